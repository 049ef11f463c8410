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

  static std::optional<Report> read(const Json& json, int depth) {
    constexpr int kMaxDepth = 16;
    if (json.is_string()) return Report(json.get<std::string>());
    if (json.is_boolean()) return Report(json.get<bool>());
    if (json.is_number_integer()) return Report(json.get<std::int64_t>());
    if (!json.is_structured() || depth == kMaxDepth) return std::nullopt;
    Report report = json.is_array() ? Report::list() : Report();
    for (auto item = json.begin(); item != json.end(); ++item) {
      std::optional<Report> child = read(*item, depth + 1);
      if (!child) return std::nullopt;
      if (json.is_object()) child->name_ = item.key();
      report.children_.push_back(std::move(*child));
    }
    return report;
  }
};

std::optional<Report> Report::from_json(std::string_view json) {
  return JsonPrinter::read(JsonPrinter::Json::parse(json, nullptr, /*allow_exceptions=*/false), 0);
}

std::string Report::to_json() const {
  return JsonPrinter::convert(*this).dump(-1, ' ', /*ensure_ascii=*/true,
                                          JsonPrinter::Json::error_handler_t::replace);
}

}  // namespace sesame
