// The entry points for names (RFC 2743 §2.4) and their attributes (RFC 6680).
#include <pwd.h>
#include <unistd.h>

#include <climits>
#include <cstring>

#include "libtoken/ecma/certified.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::gss {
namespace {

constexpr der::OidConstant kUserName{1, 2, {840, 113554, 1, 2, 1, 1}};
constexpr der::OidConstant kHostBased{1, 2, {840, 113554, 1, 2, 1, 4}};
constexpr der::OidConstant kOldHostBased{1, 3, {6, 1, 5, 6, 2}};
constexpr der::OidConstant kPrincipalName{1, 2, {840, 113554, 1, 2, 2, 1}};
constexpr der::OidConstant kExportedName{1, 3, {6, 1, 5, 6, 4}};
constexpr der::OidConstant kCompositeName{1, 3, {6, 1, 5, 6, 6}};

// RFC 2025 §4.1.2 and §4.1.3, RFC 2743 §4.5, and the syntax of RFC 4517 §3.3.9.
constexpr der::OidConstant kMachineUid{1, 2, {840, 113554, 1, 2, 1, 2}};
constexpr der::OidConstant kStringUid{1, 2, {840, 113554, 1, 2, 1, 3}};
constexpr der::OidConstant kAnonymousName{1, 3, {6, 1, 5, 6, 3}};
constexpr der::OidConstant kDistinguishedName{1, 3, {6, 1, 4, 1, 1466, 115, 121, 1, 12}};

template <const der::OidConstant& kType>
gss_OID name_type() {
  static gss_OID_desc type = as_gss_oid(kType);
  return &type;
}

constexpr std::uint16_t kExportedTokenId = 0x0401;   // RFC 2743 §3.2
constexpr std::uint16_t kCompositeTokenId = 0x0402;  // RFC 6680 §7.8

std::string this_host(const ClientSettings& settings) {
  if (!settings.pvf.host.empty()) return settings.pvf.host;
  std::array<char, HOST_NAME_MAX + 1> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "";
}

// Parses "service@host" (RFC 2743 §4.1). The host is never looked up, so that DNS cannot choose the target.
Result<krb::Principal> host_based(std::string_view text, const ClientSettings& settings) {
  const std::size_t at = text.find('@');
  std::string host = ascii_lower(at == std::string_view::npos ? this_host(settings) : text.substr(at + 1));
  if (host.ends_with('.')) host.pop_back();
  if (at == 0 || text.empty() || host.empty()) {
    return fail(cause::bad_name, quote(text), " is not of the form service@host");
  }
  return krb::Principal{{std::string(text.substr(0, at)), host}, settings.realm};
}

// The system's library gives an exported name to the mechanism that it names, and passes over interposers.
// MIT's Kerberos cannot read our attributes, so a composite name of Kerberos names the interposer.
der::Oid exporter_of(const Mechanism& mechanism, std::uint16_t id) {
  const der::Oid own = oid_in(&mechanism.oid);
  const bool is_interposed = mechanism.family->is_interposed && !interposer_oid().contents.empty();
  return is_interposed && id == kCompositeTokenId ? interposer_oid() : own;
}

// Reads an exported name. Anybody can write a composite name, so its attributes come back unauthenticated.
Result<Name> import_exported(const Mechanism& mechanism, ByteView token) {
  ByteCursor in(token);
  const auto id = in.big_endian<std::uint16_t>();
  const ByteView oid = in.counted<std::uint16_t>();
  const ByteView text = in.counted<std::uint32_t>();
  const ByteView attributes = id == kCompositeTokenId ? in.counted<std::uint32_t>() : ByteView();
  const bool is_ours = same_bytes(oid, der::encode(exporter_of(mechanism, id)));
  if (in.overran() || !in.rest().empty() || (id != kExportedTokenId && id != kCompositeTokenId) ||
      (!is_ours && !same_bytes(oid, der::encode(oid_in(&mechanism.oid))))) {
    return fail(cause::bad_name, "it is not an exported name of this mechanism");
  }
  TRY_ASSIGN(name, Name::of(mechanism, text_of(text)));
  if (id == kExportedTokenId || !is_ours) return name;  // The attributes of MIT's names mean nothing to us.
  TRY_ASSIGN(claimed, der::decode<std::vector<NameAttribute>>(attributes).with_cause(cause::bad_name));
  for (NameAttribute& attribute : claimed) name.attributes.push_back({std::move(attribute)});
  return name;
}

Bytes export_name(const Name& name, std::uint16_t id) {
  Secret token;
  token.append_big_endian(id);
  token.append_counted<std::uint16_t>(der::encode(exporter_of(*name.mechanism, id)));
  token.append_counted<std::uint32_t>(bytes_of(name.text()));
  if (id == kCompositeTokenId) {
    token.append_counted<std::uint32_t>(
        der::encode(std::vector<NameAttribute>(name.attributes.begin(), name.attributes.end())));
  }
  return to_bytes(token.view());
}

Result<std::string> user_numbered(ByteView input, bool is_text) {
  std::optional<std::uint64_t> number;
  if (is_text) {
    number = parse_number(text_of(input));
  } else if (uid_t raw = 0; input.size() == sizeof raw) {
    std::memcpy(&raw, input.data(), sizeof raw);
    number = raw;
  }
  if (!number || *number != static_cast<uid_t>(*number)) return fail(cause::bad_name, "it is not a user id");
  std::vector<char> storage(1U << 16U);
  passwd entry{};
  passwd* found = nullptr;
  getpwuid_r(static_cast<uid_t>(*number), &entry, storage.data(), storage.size(), &found);
  if (found == nullptr) return fail(cause::bad_name, "no user has the id ", *number);
  return found->pw_name;
}

// Without a sesame.toml there is no default realm, and a name that has no realm matches any realm.
Result<spkm::Name> spkm_name(ByteView input, std::string_view text, der::Oid type) {
  if (type == kAnonymousName) return spkm::Name(krb::Principal::anonymous());
  TRY_ASSIGN(settings, settings_if_any());
  if (type == kMachineUid || type == kStringUid) {
    TRY_ASSIGN(user, user_numbered(type == kStringUid ? bytes_of(text) : input, type == kStringUid));
    return spkm::Name(krb::Principal{{std::move(user)}, settings->realm});
  }
  if (type == kHostBased || type == kOldHostBased) {
    TRY_ASSIGN(service, host_based(text, *settings));
    return spkm::Name(std::move(service));
  }
  if (type == kUserName || type == kPrincipalName) return spkm::Name::parse_principal(text, settings->realm);
  TRY_ASSIGN(name, spkm::Name::parse(text, settings->realm));
  if (type == kDistinguishedName && name.principal() != nullptr)
    return fail(cause::bad_name, quote(text), " is not an X.500 name");
  return name;
}

bool is_anonymous(const Name& name) {
  return name.mechanism->family->names().has_anonymous_name && name.principal == krb::Principal::anonymous();
}

Result<Name> import_name(const Mechanism& mechanism, ByteView input, der::Oid type) {
  if (type == kExportedName || type == kCompositeName) return import_exported(mechanism, input);
  std::string_view text = text_of(input);
  // Some programs include the terminating NUL in the length.
  if (text.ends_with('\0')) text.remove_suffix(1);
  if (type != kMachineUid && text.find('\0') != std::string_view::npos) {
    return fail(cause::bad_name, "the name holds a NUL");
  }
  return mechanism.family->names().import_name(mechanism, input, text, type);
}

Result<Name> import_kerberos_name(const Mechanism& mechanism, ByteView /*input*/, std::string_view text,
                                  der::Oid type) {
  TRY_ASSIGN(settings, current_settings());
  TRY_ASSIGN(principal, type == kHostBased || type == kOldHostBased
                            ? host_based(text, *settings)
                            : krb::Principal::parse(text, settings->realm));
  return Name{&mechanism, std::move(principal)};
}

// A name may also be a directory name (SESAME §7.2). If it comes with no type, its form decides.
Result<Name> import_ecma_name(const Mechanism& mechanism, ByteView input, std::string_view text,
                              der::Oid type) {
  const bool is_directory_name =
      type == kDistinguishedName ||
      (type.contents.empty() && (text.starts_with("CN=") || text.starts_with("O=")));
  if (!is_directory_name) return import_kerberos_name(mechanism, input, text, type);
  TRY_ASSIGN(settings, current_settings());
  TRY_ASSIGN(named, ecma::principal_named(text, settings->realm));
  return Name{&mechanism, std::move(named)};
}

Result<Name> import_spkm_name(const Mechanism& mechanism, ByteView input, std::string_view text,
                              der::Oid type) {
  TRY_ASSIGN(name, spkm_name(input, text, type));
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
  return {kUserName, kHostBased, kOldHostBased, kPrincipalName, kExportedName, kCompositeName, kMore...};
}

auto find_attribute(Name& name, gss_buffer_t attribute) {
  return std::ranges::find(name.attributes, text_of(bytes_in(attribute)), &NameAttribute::name);
}

Failure no_such_attribute(gss_buffer_t attribute) {
  return fail(cause::unsupported, "the name has no attribute ", quote(text_of(bytes_in(attribute))));
}

}  // namespace

std::string Name::text() const {
  return mechanism->family->names().text(*this);
}

Name Name::of(const Mechanism& mechanism, const spkm::Name& name) {
  if (const krb::Principal* principal = name.principal()) return {&mechanism, *principal};
  return {.mechanism = &mechanism, .directory = name};
}

Result<Name> Name::of(const Mechanism& mechanism, std::string_view full_name,
                      const std::vector<NameAttribute>& verified) {
  TRY_ASSIGN(name, mechanism.family->names().parse(mechanism, full_name));
  for (const NameAttribute& attribute : verified) name.attributes.push_back({attribute, true});
  return name;
}

bool is_our_name_type(gss_const_OID handed_out) {
  return handed_out == name_type<kPrincipalName>() || handed_out == name_type<kAnonymousName>() ||
         handed_out == name_type<kDistinguishedName>();
}

const NameSyntax& kerberos_names() {
  static constexpr NameSyntax kSyntax{name_types_with<>, import_kerberos_name, parse_principal_name,
                                      principal_text};
  return kSyntax;
}

const NameSyntax& ecma_names() {
  static constexpr NameSyntax kSyntax{name_types_with<kDistinguishedName>, import_ecma_name,
                                      parse_principal_name, principal_text};
  return kSyntax;
}

const NameSyntax& spkm_names() {
  static constexpr NameSyntax kSyntax{
      .types = name_types_with<kMachineUid, kStringUid, kAnonymousName, kDistinguishedName>,
      .import_name = import_spkm_name,
      .parse = parse_spkm_name,
      .text = spkm_text,
      .has_anonymous_name = true};
  return kSyntax;
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

SESAME_SPI OM_uint32 gssspi_import_name_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t input,
                                                gss_OID type, gss_name_t* output) {
  return enter(minor, oid_in(oid), [&]() -> Result<OM_uint32> {
    TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
    if (type != GSS_C_NO_OID && std::ranges::count(mechanism->family->names().types(), oid_in(type)) == 0) {
      return GSS_S_BAD_NAMETYPE;
    }
    TRY_ASSIGN(name, import_name(*mechanism, bytes_in(input), oid_in(type)));
    put_handle(output, std::move(name));
    return GSS_S_COMPLETE;
  });
}

OM_uint32 gss_import_name(OM_uint32* minor, gss_buffer_t input, gss_OID type, gss_name_t* output) {
  return gssspi_import_name_by_mech(minor, GSS_C_NO_OID, input, type, output);
}

OM_uint32 gss_release_name(OM_uint32* minor, gss_name_t* name) {
  return release(minor, name);
}

OM_uint32 gss_duplicate_name(OM_uint32* minor, gss_name_t name, gss_name_t* output) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    put_handle(output, *from_handle(name));
    return {};
  });
}

OM_uint32 gss_display_name(OM_uint32* minor, gss_name_t name, gss_buffer_t output, gss_OID* type) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const Name& shown = *from_handle(name);
    put_bytes(output, bytes_of(shown.text()));
    put(type, shown.directory ? name_type<kDistinguishedName>() : name_type<kPrincipalName>());
    if (is_anonymous(shown)) put(type, name_type<kAnonymousName>());
    return {};
  });
}

OM_uint32 gss_compare_name(OM_uint32* minor, gss_name_t first, gss_name_t second, int* are_equal) {
  if (first == GSS_C_NO_NAME || second == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const Name& a = *from_handle(first);
    const Name& b = *from_handle(second);
    put(are_equal,
        a.principal == b.principal && a.directory == b.directory && !is_anonymous(a));  // RFC 2743 §2.4.3
    return {};
  });
}

OM_uint32 gss_export_name(OM_uint32* minor, gss_name_t name, gss_buffer_t output) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    put_bytes(output, export_name(*from_handle(name), kExportedTokenId));
    return {};
  });
}

OM_uint32 gss_export_name_composite(OM_uint32* minor, gss_name_t name, gss_buffer_t output) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    put_bytes(output, export_name(*from_handle(name), kCompositeTokenId));
    return {};
  });
}

OM_uint32 gss_localname(OM_uint32* minor, gss_name_t name, gss_const_OID /*mechanism*/, gss_buffer_t output) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(settings, current_settings());
    const krb::Principal& principal = from_handle(name)->principal;
    // A part that needs an escape could read as another user's name.
    if (from_handle(name)->directory || principal.realm != settings->realm || principal.components.empty() ||
        principal.name() != principal.components.front()) {
      return fail(cause::unsupported, quote(from_handle(name)->text()), " is not a user of this domain");
    }
    put_bytes(output, bytes_of(principal.name()));
    return {};
  });
}

OM_uint32 gss_inquire_name(OM_uint32* minor, gss_name_t name, int* is_mechanism_name, gss_OID* mechanism,
                           gss_buffer_set_t* attributes) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    std::vector<std::string> names;
    for (const Name::Attribute& attribute : from_handle(name)->attributes) names.push_back(attribute.name);
    put(is_mechanism_name, 1);
    put(mechanism, from_handle(name)->mechanism->handle());
    put_texts(attributes, names);
    return {};
  });
}

// `more` comes in as -1 for the first value, and goes out as the index of the next, or 0 after the last.
OM_uint32 gss_get_name_attribute(OM_uint32* minor, gss_name_t name, gss_buffer_t attribute,
                                 int* is_authenticated, int* is_complete, gss_buffer_t value,
                                 gss_buffer_t display_value, int* more) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const auto index = static_cast<std::size_t>(more == nullptr ? 0 : std::max(std::exchange(*more, 0), 0));
    const auto found = find_attribute(*from_handle(name), attribute);
    if (found == from_handle(name)->attributes.end() || index >= found->values.size()) {
      return no_such_attribute(attribute);
    }
    put(is_authenticated, found->is_authenticated);
    put(is_complete, found->is_authenticated);
    put_bytes(value, bytes_of(found->values[index]));
    put_bytes(display_value, bytes_of(found->values[index]));
    if (index + 1 < found->values.size()) put(more, index + 1);
    return {};
  });
}

// An attribute stops being authenticated once the caller has added a value to it.
OM_uint32 gss_set_name_attribute(OM_uint32* minor, gss_name_t name, int /*is_complete*/,
                                 gss_buffer_t attribute, gss_buffer_t value) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    std::vector<Name::Attribute>& attributes = from_handle(name)->attributes;
    auto found = find_attribute(*from_handle(name), attribute);
    if (found == attributes.end()) {
      found = attributes.insert(found, {NameAttribute{std::string(text_of(bytes_in(attribute)))}});
    }
    found->is_authenticated = false;
    found->values.emplace_back(text_of(bytes_in(value)));
    return {};
  });
}

OM_uint32 gss_delete_name_attribute(OM_uint32* minor, gss_name_t name, gss_buffer_t attribute) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const auto found = find_attribute(*from_handle(name), attribute);
    if (found == from_handle(name)->attributes.end()) return no_such_attribute(attribute);
    from_handle(name)->attributes.erase(found);
    return {};
  });
}
