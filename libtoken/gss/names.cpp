// The entry points for names (RFC 2743 §2.4).
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/name_types.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::gss {
namespace {

template <const der::OidConstant& kType>
gss_OID name_type() {
  static gss_OID_desc type = as_gss_oid(kType);
  return &type;
}

constexpr std::uint16_t kExportedTokenId = 0x0401;   // RFC 2743 §3.2
constexpr std::uint16_t kCompositeTokenId = 0x0402;  // RFC 6680 §7.8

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

bool is_anonymous(const Name& name) {
  return name.principal == krb::Principal::anonymous();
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
