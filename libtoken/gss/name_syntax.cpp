// How each family of mechanisms reads a name of each type, and writes it.
#include <pwd.h>
#include <unistd.h>

#include <climits>
#include <cstring>

#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/host_realm.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/directory_names.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/name_types.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::gss {
namespace {

// A name of one label gets the domain in krb5.conf's `qualify_shortname`, and never the resolver's.
std::string normal_host(std::string_view given) {
  std::string host(given);
  if (!host.empty() && host.find_first_of(".:") == std::string::npos) {
    const auto domain = Krb5Conf::of_process()->value({"libdefaults", "qualify_shortname"});
    if (domain && !domain->empty()) host += "." + *domain;
  }
  if (host.ends_with('.')) host.pop_back();
  return ascii_lower(host);
}

std::string this_host(const ClientSettings& settings) {
  if (!settings.pvf.host.empty()) return ascii_lower(settings.pvf.host);
  std::array<char, HOST_NAME_MAX + 1> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? normal_host(name.data()) : "";
}

// Returns the ":port" or ":instance" that follows a host, as in SQL Server's names. An IPv6 address has
// several colons, and so no such suffix.
std::string_view port_suffix_of(std::string_view host) {
  const std::size_t colon = host.find(':');
  const bool has_suffix = colon != std::string_view::npos && colon == host.rfind(':') && !host.ends_with(':');
  return has_suffix ? host.substr(colon) : std::string_view();
}

// Parses "service@host" (RFC 2743 §4.1). The host is never looked up, so that DNS cannot choose the target.
// Without a host, the name is that of the service on this host, but an acceptor takes it to mean any host.
Result<Name> host_based(const Mechanism& mechanism, std::string_view text, const ClientSettings& settings) {
  const std::string_view service = text.substr(0, text.find('@'));
  const std::string_view given = text.substr(std::min(service.size() + 1, text.size()));
  const std::string_view suffix = port_suffix_of(given);
  const std::string host =
      given.empty() ? this_host(settings) : normal_host(given.substr(0, given.size() - suffix.size()));
  if (service.empty() || host.empty()) {
    return krb::with_status(krb::GssStatus::bad_service_name,
                            fail(cause::bad_name, quote(text), " is not of the form service@host"));
  }
  return Name{.mechanism = &mechanism,
              .principal = {{std::string(service), cat(host, suffix)}, client::realm_of_host(settings, host)},
              .match = given.empty() ? client::NameMatch::any_host : client::NameMatch::any_realm};
}

Result<std::string> user_numbered(ByteView input, bool is_text) {
  std::optional<std::uint64_t> number;
  if (is_text) {
    number = parse_number(text_of(input));
  } else if (uid_t raw = 0; input.size() == sizeof raw) {
    std::memcpy(&raw, input.data(), sizeof raw);
    number = raw;
  }
  if (!number || *number != static_cast<uid_t>(*number)) {
    return krb::with_status(is_text ? krb::GssStatus::bad_string_uid : krb::GssStatus::wrong_size,
                            fail(cause::bad_name, "it is not a user id"));
  }
  std::vector<char> storage(1U << 16U);
  passwd entry{};
  passwd* found = nullptr;
  getpwuid_r(static_cast<uid_t>(*number), &entry, storage.data(), storage.size(), &found);
  if (found == nullptr)
    return krb::with_status(krb::GssStatus::no_user, fail(cause::bad_name, "no user has the id ", *number));
  return found->pw_name;
}

// An enterprise name has one component, which takes in every slash and the first @. A second @ begins the
// realm. This adds the backslashes with which a principal says the same.
std::string enterprise_as_principal(std::string_view text) {
  std::string escaped;
  bool is_after_backslash = false;
  bool has_domain = false;
  for (const char c : text) {
    const bool is_separator = c == '/' || (c == '@' && !has_domain);
    if (is_separator && !is_after_backslash) {
      escaped += '\\';
      has_domain = has_domain || c == '@';
    }
    is_after_backslash = c == '\\' && !is_after_backslash;
    escaped += c;
  }
  return escaped;
}

// Reads a name of one of the types that every family reads alike. It returns nothing for any other type.
Result<std::optional<Name>> import_generic_name(const Mechanism& mechanism, ByteView input,
                                                std::string_view text, der::Oid type,
                                                const ClientSettings& settings) {
  if (type == kAnonymousName) return Name{&mechanism, krb::Principal::anonymous()};
  if (type == kHostBased || type == kOldHostBased) {
    TRY_ASSIGN(service, host_based(mechanism, text, settings));
    return service;
  }
  if (type != kMachineUid && type != kStringUid) return std::nullopt;
  TRY_ASSIGN(user, user_numbered(type == kStringUid ? bytes_of(text) : input, type == kStringUid));
  // SSSD's users may have names such as alice@OTHER.TEST, which give their own realm.
  if (user.find('@') == std::string::npos) return Name{&mechanism, {{std::move(user)}, settings.realm}};
  TRY_ASSIGN(qualified, krb::Principal::parse(user, settings.realm));
  return Name{&mechanism, std::move(qualified)};
}

Result<Name> import_kerberos_name(const Mechanism& mechanism, ByteView input, std::string_view text,
                                  der::Oid type) {
  TRY_ASSIGN(settings, current_settings());
  TRY_ASSIGN(generic, import_generic_name(mechanism, input, text, type, *settings));
  if (generic) return std::move(*generic);
  const std::string full = type == kEnterpriseName ? enterprise_as_principal(text) : std::string(text);
  TRY_ASSIGN(principal, krb::Principal::parse(full, settings->realm));
  return Name{&mechanism, std::move(principal)};
}

// Returns the type as which a name of the type gss_ses_krb5_oid is read. Only "a@b" could be of either, and
// it is a principal if b is a realm that this host knows, or is written in capitals as realms are.
Result<der::Oid> type_by_form(std::string_view text, const ClientSettings& settings) {
  std::size_t at = 0;
  while (at < text.size() && text[at] != '@') at += text[at] == '\\' ? 2U : 1U;
  if (at >= text.size()) return der::Oid(kPrincipalName);
  const std::string_view rest = text.substr(at + 1);
  if (rest.empty() || rest.find('/') != std::string_view::npos)  // SESAME §7.1, note 2
    return fail(cause::bad_name, quote(text), " must have a realm or a host after its @, with no / in it");
  if (text.find_first_of("/\\") != std::string_view::npos) return der::Oid(kPrincipalName);
  const auto is_small_letter = [](char c) { return c >= 'a' && c <= 'z'; };
  const bool is_in_capitals = ascii_lower(rest) != rest && std::ranges::none_of(rest, is_small_letter);
  const bool is_known =
      rest == settings.realm || std::ranges::count(Krb5Conf::of_process()->sections({"realms"}), rest) > 0;
  return der::Oid(is_in_capitals || is_known ? kPrincipalName : kHostBased);
}

// A name may also be a directory name (SESAME §7.2). If it comes with no type, its form decides.
Result<Name> import_ecma_name(const Mechanism& mechanism, ByteView input, std::string_view text,
                              der::Oid type) {
  TRY_ASSIGN(settings, current_settings());
  if (type == kSesameKerberosName) {
    TRY_ASSIGN(meant, type_by_form(text, *settings));
    return import_kerberos_name(mechanism, input, text, meant);
  }
  const bool is_directory_name =
      type == kDistinguishedName || (type.contents.empty() && ecma::begins_as_directory_name(text));
  if (!is_directory_name) return import_kerberos_name(mechanism, input, text, type);
  TRY_ASSIGN(named, ecma::principal_named(text, settings->realm));
  return Name{&mechanism, std::move(named)};
}

// Without a sesame.toml there is no default realm, and a name that has no realm matches any realm.
Result<Name> import_spkm_name(const Mechanism& mechanism, ByteView input, std::string_view text,
                              der::Oid type) {
  TRY_ASSIGN(settings, settings_if_any());
  TRY_ASSIGN(generic, import_generic_name(mechanism, input, text, type, *settings));
  if (generic) return std::move(*generic);
  TRY_ASSIGN(name, type == kUserName || type == kPrincipalName
                       ? spkm::Name::parse_principal(text, settings->realm)
                       : spkm::Name::parse(text, settings->realm));
  if (type == kDistinguishedName && name.principal() != nullptr)
    return fail(cause::bad_name, quote(text), " is not an X.500 name");
  return Name::of(mechanism, name);
}

Result<Name> parse_principal_name(const Mechanism& mechanism, std::string_view full_name) {
  TRY_ASSIGN(parsed, krb::Principal::parse(full_name, ""));
  return Name{&mechanism, std::move(parsed)};
}

Result<Name> parse_spkm_name(const Mechanism& mechanism, std::string_view full_name) {
  TRY_ASSIGN(parsed, spkm::Name::parse(full_name));
  return Name::of(mechanism, parsed);
}

std::string principal_text(const Name& name) {
  return name.principal.text();
}

std::string spkm_text(const Name& name) {
  return name.for_spkm().text();
}

// Returns the name types that every family takes, followed by `kMore`.
template <const der::OidConstant&... kMore>
std::vector<der::Oid> name_types_with() {
  return {kUserName,      kHostBased,  kOldHostBased, kPrincipalName, kExportedName,
          kCompositeName, kMachineUid, kStringUid,    kAnonymousName, kMore...};
}

}  // namespace

const NameSyntax& kerberos_names() {
  static constexpr NameSyntax kSyntax{name_types_with<kEnterpriseName>, import_kerberos_name,
                                      parse_principal_name, principal_text};
  return kSyntax;
}

const NameSyntax& ecma_names() {
  static constexpr NameSyntax kSyntax{
      name_types_with<kEnterpriseName, kDistinguishedName, kSesameKerberosName>, import_ecma_name,
      parse_principal_name, principal_text};
  return kSyntax;
}

const NameSyntax& spkm_names() {
  static constexpr NameSyntax kSyntax{name_types_with<kDistinguishedName>, import_spkm_name, parse_spkm_name,
                                      spkm_text};
  return kSyntax;
}

}  // namespace sesame::gss
