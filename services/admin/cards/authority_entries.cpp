#include "services/admin/cards/authority_entries.hpp"

#include "libbase/crypto/certificate_names.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/admin/policy/administration_reader.hpp"
#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

using cards::NameSource;

// `crypto::Trust` takes no more intermediates than this.
constexpr std::size_t kMaxCardIntermediates = 8;
constexpr std::size_t kMaxCardAuthorities = 32;

// An item is a file, or the PEM text that `export` writes.
Result<std::vector<crypto::Certificate>> certificates_in_item(const TomlTable& table,
                                                              const std::string& item) {
  TRY_ASSIGN(found,
             item.find("-----BEGIN") != std::string::npos
                 ? crypto::Certificate::read_all(bytes_of(item))
                 : crypto::Certificate::load_all(path_in(folder_for_paths_in(table.file_path()), item)));
  for (const crypto::Certificate& each : found) {
    if (each.is_authority()) continue;
    return fail(cause::bad_settings, "the certificate of ", quote(each.subject_text()),
                " is not an authority's; list the root and the issuing authorities, and not the cards");
  }
  return found;
}

std::vector<Bytes> read_card_certificates(TomlTable& table) {
  const std::optional<store::Names> items = table.texts("certificates");
  if (!table.has("certificates") || (items && items->empty())) {
    table.mistake("certificates",
                  R"(no authority is listed; add certificates = ["root.pem", "issuing.pem"])");
  }
  std::vector<crypto::Certificate> listed;
  for (const std::string& item : items.value_or(store::Names())) {
    const auto found = certificates_in_item(table, item);
    if (!found) table.mistake_in_list("certificates", item, found.error().message);
    for (const crypto::Certificate& each : found.value_or(std::vector<crypto::Certificate>())) {
      if (std::ranges::count(listed, each) == 0) listed.push_back(each);
    }
  }
  std::vector<Bytes> encoded;
  std::size_t intermediates = 0;
  for (const crypto::Certificate& each : listed) {
    encoded.push_back(each.to_der());
    if (!cards::is_anchor(each, listed)) ++intermediates;
  }
  if (intermediates > kMaxCardIntermediates || listed.size() > kMaxCardAuthorities) {
    table.mistake("certificates",
                  cat("an entry takes up to ", kMaxCardAuthorities, " authorities, of which ",
                      kMaxCardIntermediates, " may be intermediates; divide it into several"));
  } else if (intermediates > 0 && intermediates == listed.size()) {
    table.mistake("certificates", "these authorities only certify each other; add their root");
  }
  return encoded;
}

// Returns the attribute's type as `crypto::components_of` spells it.
Result<std::string> subject_attribute(const std::string& text) {
  // To OpenSSL, "uid" in lower case is uniqueIdentifier, which is not what LDAP means by it.
  TRY_ASSIGN(name, crypto::parse_name(cat(ascii_lower(text) == "uid" ? "UID" : text, "=xx")));
  TRY_ASSIGN(components, crypto::components_of(name));
  if (components.size() != 1) return fail(cause::bad_name, "it is not one attribute");
  return components.front().type;
}

void read_card_subject(TomlTable& table, cards::Authority& entry) {
  const bool maps_subject = entry.source() == NameSource::subject;
  entry.subject_base = table.text("subject_base").value_or("");
  if (maps_subject || table.has("subject_base")) {
    if (!plain_text(entry.subject_base) || !crypto::parse_name(entry.subject_base))
      table.mistake("subject_base", R"('subject_base' must be an X.500 name, such as "OU=People,O=Example")");
  }
  const auto attribute = subject_attribute(table.text("attribute").value_or(""));
  if (maps_subject && attribute) {
    entry.attribute = *attribute;
  } else if (maps_subject) {
    table.mistake("attribute",
                  R"('attribute' must be the subject's attribute that names the user, such as "UID")");
  } else if (entry.source() && table.has("attribute")) {
    table.mistake("attribute", R"('attribute' goes only with map = "subject")");
  }
}

void read_card_mapping(TomlTable& table, const std::string& realm, cards::Authority& entry) {
  entry.map = table.text("map").value_or("");
  const std::optional<NameSource> source = entry.source();
  if (!source) table.mistake("map", R"('map' must be "principal", "upn", "email" or "subject")");
  entry.domain = table.text("domain").value_or(source == NameSource::principal ? realm : "");
  if (source == NameSource::subject && table.has("domain")) {
    table.mistake("domain", R"(with map = "subject", use 'subject_base' in place of 'domain')");
  } else if (source && source != NameSource::subject &&
             (!label(entry.domain) || entry.domain.find_first_of("* ") != std::string::npos)) {
    table.mistake("domain",
                  R"('domain' must be what follows the @ in the cards' names, such as "example.com")");
  }
  read_card_subject(table, entry);
}

Result<std::string> card_purpose(const std::string& text) {
  const bool is_named =
      std::ranges::any_of(cards::kPurposes, [&](const auto& row) { return row.first == text; });
  if (is_named || crypto::is_dotted_identifier(text)) return text;
  return fail(cause::not_found, "there is no purpose ", quote(text),
              R"(; give "pkinit", "smartcard-logon" or a dotted identifier)");
}

store::Names default_card_purposes() {
  store::Names names;
  for (const auto& [name, identifier] : cards::kPurposes) names.emplace_back(name);
  return names;
}

cards::Authority read_card_authority(TomlTable& table, const std::string& realm) {
  if (const auto named = label(table.key()); !named) table.mistake("", named.error().message);
  cards::Authority entry{.certificates = read_card_certificates(table)};
  read_card_mapping(table, realm, entry);
  entry.purposes =
      table.has("purposes") ? read_checked_list(table, "purposes", card_purpose) : default_card_purposes();
  entry.users =
      read_checked_list(table, "users", [&](const std::string& text) { return account_name(text, realm); });
  entry.groups = read_checked_list(table, "groups", label);
  if (!table.has("users") && !table.has("groups")) {
    table.mistake(
        "", cat(quote(table.key()), R"( does not say for whom it vouches; add groups, or users = ["*"])"));
  }
  for (const auto& [key, flag] : cards::kAuthorityFlags)
    entry.*flag = table.boolean(key).value_or(entry.*flag);
  entry.crl_grace = table.duration("crl_grace").value_or(Seconds(0)).count();
  const std::optional<Seconds> lifetime = table.duration("login_lifetime");
  if (lifetime == Seconds(0)) table.mistake("login_lifetime", "'login_lifetime' must be more than zero");
  entry.login_lifetime = lifetime.value_or(Seconds(0)).count();
  return entry;
}

std::string card_span(std::int64_t seconds) {
  for (const auto& [unit, suffix] : {std::pair{86400, "d"}, std::pair{3600, "h"}, std::pair{60, "m"}}) {
    if (seconds % unit == 0) return toml_string(cat(seconds / unit, suffix));
  }
  return toml_string(cat(seconds, "s"));
}

// Returns every field but the certificates.
EntryFields card_settings(const cards::Authority& authority) {
  EntryFields fields{{"map", toml_string(authority.map)}};
  if (!authority.domain.empty()) fields.emplace_back("domain", toml_string(authority.domain));
  if (!authority.attribute.empty()) fields.emplace_back("attribute", toml_string(authority.attribute));
  if (!authority.subject_base.empty())
    fields.emplace_back("subject_base", toml_string(authority.subject_base));
  if (authority.purposes != default_card_purposes())
    fields.emplace_back("purposes", toml_list(authority.purposes));
  if (!authority.users.empty()) fields.emplace_back("users", toml_list(authority.users));
  if (!authority.groups.empty()) fields.emplace_back("groups", toml_list(authority.groups));
  for (const auto& [key, flag] : cards::kAuthorityFlags) {
    if (authority.*flag != cards::Authority().*flag)
      fields.emplace_back(key, authority.*flag ? "true" : "false");
  }
  if (authority.crl_grace != 0) fields.emplace_back("crl_grace", card_span(authority.crl_grace));
  if (authority.login_lifetime != 0)
    fields.emplace_back("login_lifetime", card_span(authority.login_lifetime));
  return fields;
}

}  // namespace

cards::Authorities read_card_authorities(TomlTable& top, const std::string& realm) {
  cards::Authorities entries;
  for (TomlTable* table : top.table("card_authorities").named_tables())
    entries.emplace(table->key(), read_card_authority(*table, realm));
  return entries;
}

EntryFields fields_of(const cards::Authority& authority) {
  store::Names described;
  for (const Bytes& encoded : authority.certificates) {
    const auto certificate = crypto::Certificate::from_der(encoded);
    described.push_back(cat(certificate ? printable(certificate->subject_text()) : "damaged",
                            " with the fingerprint ", to_hex(crypto::sha256({encoded}))));
  }
  EntryFields fields = card_settings(authority);
  fields.emplace(fields.begin(), "certificates", toml_list(described));
  return fields;
}

Result<std::string> card_authority_lines(const cards::Authority& authority) {
  std::string out;
  for (const auto& [key, value] : card_settings(authority)) out += cat(key, " = ", value, "\n");
  TRY_ASSIGN(certificates, authority.parsed());
  out += "certificates = [\n";
  for (const crypto::Certificate& each : certificates)
    out += cat("# ", printable(each.subject_text()), "\n'''\n", each.to_pem(), "''',\n");
  return out + "]\n";
}

}  // namespace sesame::admin
