#include "tests/support/json.hpp"

#include <nlohmann/json.hpp>

#include "libbase/text.hpp"

namespace sesame::test {
namespace {

std::string flatten(const nlohmann::json& value, const std::string& path, Fields& fields) {
  if (!value.is_structured())
    return fields[path] = value.is_string() ? value.get<std::string>() : value.dump();
  std::vector<std::string> parts;
  for (const auto& item : value.items()) {
    parts.push_back(flatten(item.value(), cat(path, path.empty() ? "" : ".", item.key()), fields));
  }
  return value.is_array() ? fields[path] = join(parts, ",") : "";
}

}  // namespace

Fields fields_of(std::string_view json) {
  Fields fields;
  flatten(nlohmann::json::parse(json), "", fields);
  return fields;
}

}  // namespace sesame::test
