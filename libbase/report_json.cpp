#include <nlohmann/json.hpp>

#include "libbase/report.hpp"

namespace sesame {

struct JsonPrinter {
  using Json = nlohmann::ordered_json;

  static Json convert(const Report& report) {
    if (report.kind_ == Report::Kind::text) return report.text_;
    if (report.kind_ == Report::Kind::number) return report.number_;
    if (report.kind_ == Report::Kind::boolean) return report.number_ != 0;
    Json json = report.kind_ == Report::Kind::list ? Json::array() : Json::object();
    for (const Report& child : report.children_) {
      (json.is_array() ? json.emplace_back() : json[child.name_]) = convert(child);
    }
    return json;
  }
};

std::string Report::to_json() const {
  return JsonPrinter::convert(*this).dump(-1, ' ', /*ensure_ascii=*/true,
                                          JsonPrinter::Json::error_handler_t::replace);
}

}  // namespace sesame
