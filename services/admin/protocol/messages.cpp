#include "services/admin/protocol/messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(admin::Argument);
SESAME_DER_DEFINE(admin::Request);
SESAME_DER_DEFINE(admin::Call);
SESAME_DER_DEFINE(admin::EncodedReply);

namespace sesame::admin {

Request& Request::with(std::string name, std::vector<std::string> values) {
  if (!values.empty()) arguments.push_back({std::move(name), std::move(values)});
  return *this;
}

Request& Request::with(std::string name, const std::string& value) {
  return with(std::move(name), std::vector{value});
}

Request& Request::with(std::string name, const std::optional<std::string>& value) {
  return value ? with(std::move(name), *value) : *this;
}

Request& Request::with_flag(std::string name, bool is_set) {
  if (is_set) arguments.push_back({std::move(name)});
  return *this;
}

bool Request::has(std::string_view name) const {
  return std::ranges::count(arguments, name, &Argument::name) > 0;
}

std::vector<std::string> Request::values(std::string_view name) const {
  const auto found = std::ranges::find(arguments, name, &Argument::name);
  return found == arguments.end() ? std::vector<std::string>() : found->values;
}

std::optional<std::string> Request::value(std::string_view name) const {
  std::vector<std::string> all = values(name);
  return all.empty() ? std::nullopt : std::optional(std::move(all.front()));
}

Secret Reply::encode() const {
  const std::string json = report.to_json();
  return der::encode<Secret>(
      EncodedReply{.report = bytes_of(json), .file = file.view(), .problems = problems});
}

Result<Reply> Reply::decode(ByteView body) {
  TRY_ASSIGN(encoded, der::decode_versioned<EncodedReply>(body));
  std::optional<Report> report = Report::from_json(text_of(encoded.report));
  if (!report) return fail(cause::malformed, "the server's report is not JSON");
  for (std::string& problem : encoded.problems) problem = printable(problem);
  return Reply{std::move(*report), Secret::copy_of(encoded.file), std::move(encoded.problems)};
}

}  // namespace sesame::admin
