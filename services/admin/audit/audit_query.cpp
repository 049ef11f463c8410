#include "services/admin/audit/audit_query.hpp"

#include <nlohmann/json.hpp>

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxAuditFields = 256;

// These are the fields in which a daemon names who asked or was acted for, and what was asked for.
constexpr auto kAuditUserFields = std::to_array<std::string_view>(
    {"client", "for", "about", "audit_identity", "asserted_by", "through", "subject"});
constexpr auto kAuditServiceFields = std::to_array<std::string_view>({"service", "issued", "subject"});

// Takes the fields of one flat object from the JSON parser, and stops it at anything else.
class AuditFieldReader final : public nlohmann::json_sax<nlohmann::json> {
 public:
  explicit AuditFieldReader(std::vector<AuditLine::Field>& fields) : fields_(&fields) {}

  bool start_object(std::size_t /*size*/) override { return fields_->empty(); }
  bool end_object() override { return true; }
  bool key(std::string& name) override {
    fields_->push_back({name, "", false});
    return fields_->size() <= kMaxAuditFields;
  }
  bool string(std::string& text) override { return set_value(text, false); }
  bool number_unsigned(std::uint64_t number) override { return set_value(cat(number), true); }

  bool null() override { return false; }
  bool boolean(bool /*value*/) override { return false; }
  bool number_integer(std::int64_t /*value*/) override { return false; }
  bool number_float(double /*value*/, const std::string& /*text*/) override { return false; }
  bool binary(binary_t& /*value*/) override { return false; }
  bool start_array(std::size_t /*size*/) override { return false; }
  bool end_array() override { return false; }
  bool parse_error(std::size_t /*position*/, const std::string& /*token*/,
                   const nlohmann::json::exception& /*error*/) override {
    return false;
  }

 private:
  bool set_value(const std::string& text, bool is_number) {
    if (fields_->empty()) return false;
    fields_->back().text = text;
    fields_->back().is_number = is_number;
    return true;
  }

  std::vector<AuditLine::Field>* fields_;
};

// Returns a name's two parts. An '@' that follows a backslash belongs to the first.
std::pair<std::string_view, std::string_view> split_at_realm(std::string_view name) {
  for (std::size_t at = 0; at < name.size(); at += name[at] == '\\' ? 2U : 1U) {
    if (name[at] == '@') return {name.substr(0, at), name.substr(at + 1)};
  }
  return {name, ""};
}

bool is_logged_name(std::string_view logged, std::string_view wanted, std::string_view local_realm) {
  const auto [name, stated_realm] = split_at_realm(logged);
  const auto [wanted_name, wanted_realm] = split_at_realm(wanted);
  const std::string_view realm = stated_realm.empty() ? local_realm : stated_realm;
  return name == wanted_name && (wanted_realm.empty() || realm.empty() || realm == wanted_realm);
}

bool has_logged_name(const AuditLine& line, std::span<const std::string_view> fields, std::string_view wanted,
                     std::string_view local_realm) {
  constexpr std::string_view kSeparator = ", ";
  for (const std::string_view field : fields) {
    // Only `through` is a list. A stranger chooses the name in `client`, and could make it look like one.
    for (std::string_view rest = line.text_of_field(field); !rest.empty();) {
      const std::string_view item = field == "through" ? rest.substr(0, rest.find(kSeparator)) : rest;
      if (is_logged_name(item, wanted, local_realm)) return true;
      rest.remove_prefix(std::min(rest.size(), item.size() + kSeparator.size()));
    }
  }
  return false;
}

}  // namespace

std::optional<AuditLine> AuditLine::parse(std::string_view text) {
  AuditLine line;
  AuditFieldReader reader(line.fields);
  if (!nlohmann::json::sax_parse(text, &reader)) return std::nullopt;
  const std::optional<Instant> written = parse_time(line.text_of_field("time"));
  if (!written || line.text_of_field("version") != "1") return std::nullopt;
  line.time = *written;
  return line;
}

std::string_view AuditLine::text_of_field(std::string_view name) const {
  const auto found = std::ranges::find(fields, name, &Field::name);
  return found == fields.end() ? std::string_view() : found->text;
}

bool AuditQuery::matches(const AuditLine& line) const {
  if ((since && line.time < *since) || (until && line.time >= *until)) return false;
  if (verdict && line.text_of_field("verdict") != *verdict) return false;
  if (event && line.text_of_field("event") != *event && line.text_of_field("of") != *event) return false;
  return (!user || has_logged_name(line, kAuditUserFields, *user, local_realm)) &&
         (!service || has_logged_name(line, kAuditServiceFields, *service, local_realm));
}

}  // namespace sesame::admin
