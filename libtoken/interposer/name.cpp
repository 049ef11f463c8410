#include "libtoken/interposer/name.hpp"

#include <cstring>

#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/name_types.hpp"

namespace sesame::interposer {
namespace {

// Returns a name that has the principal in `name`, written in full.
Status in_full(const Held<gss_name_t>& name, std::unique_ptr<KerberosName>& output) {
  OutputBuffer text;
  SESAME_RETURN_IF_FAILED(call(SESAME_ON(name.side(), gss_display_name), name.get(), text.slot(), nullptr));
  output = std::make_unique<KerberosName>(text.view(), gss::kPrincipalName);
  return {};
}

// These are libkrb5's `krb5_data` and `krb5_principal_data`, and the type of a name that points to the
// latter.
struct Krb5Data {
  std::int32_t magic = 0;
  unsigned length = 0;
  const char* data = "";
};

struct Krb5Principal {
  std::int32_t magic = 0;
  Krb5Data realm;
  const Krb5Data* components = nullptr;
  std::int32_t count = 0;
  std::int32_t type = 0;
};

constexpr der::OidConstant kKrb5PrincipalType{1, 2, {840, 113554, 1, 2, 2, 2}};

// MIT's acceptor tries all of a service's keys only if its name is host-based and has no realm, and otherwise
// just the first of the ticket's version. This is the one way to make such a name without a lookup in DNS.
// The result is only for acquiring a credential, as its text is a pointer that does not outlive this call.
Status host_based_on_mit(const krb::Principal& service, Held<gss_name_t>& output) {
  constexpr std::int32_t kServiceAndHost = 3;  // RFC 4120 §6.2
  std::vector<Krb5Data> parts;
  parts.reserve(service.components.size());
  for (const std::string& part : service.components)
    parts.push_back({.length = static_cast<unsigned>(part.size()), .data = part.c_str()});
  const Krb5Principal principal{
      .components = parts.data(), .count = static_cast<std::int32_t>(parts.size()), .type = kServiceAndHost};
  const void* pointer = &principal;
  gss_buffer_desc text{sizeof pointer, static_cast<void*>(&pointer)};
  gss_OID_desc type = gss::as_gss_oid(kKrb5PrincipalType);
  Held<gss_name_t> generic(Side::mit);
  output = Held<gss_name_t>(Side::mit);
  SESAME_RETURN_IF_FAILED(call(SESAME_SYSTEM(gss_import_name), &text, &type, generic.slot()));
  return call(SESAME_SYSTEM(gss_canonicalize_name), generic.get(), mechanism_of(Side::mit), output.slot());
}

}  // namespace

KerberosName KerberosName::of(const client::Acceptor& acceptor) {
  if (!acceptor.name) return {{}, {}};
  const std::vector<std::string>& parts = acceptor.name->components;
  if (acceptor.match == client::NameMatch::exact || parts.size() != 2)
    return {bytes_of(acceptor.name->text()), gss::kPrincipalName};
  const bool has_host = acceptor.match == client::NameMatch::any_realm;
  return {bytes_of(has_host ? cat(parts.front(), "@", parts.back()) : parts.front()), gss::kHostBased};
}

Status KerberosName::put(gss_name_t* output, Held<gss_name_t> name, bool may_become_mits) {
  gss::put(output, nullptr);
  if (output == nullptr || !name) return {};
  std::unique_ptr<KerberosName> made;
  SESAME_RETURN_IF_FAILED(in_full(name, made));
  made->held_ = std::move(name);
  made->may_become_mits_ = may_become_mits;
  *output = handle_for(std::move(made));
  return {};
}

KerberosName* KerberosName::behind(gss_name_t handle) {
  if (handle == GSS_C_NO_NAME) return nullptr;
  const void* first_word = nullptr;
  std::memcpy(static_cast<void*>(&first_word), handle, sizeof first_word);
  return first_word == handle ? reinterpret_cast<KerberosName*>(handle) : nullptr;
}

Status KerberosName::import_on(Side side, Held<gss_name_t>& output) const {
  output = Held<gss_name_t>(side);
  gss_buffer_desc text = input_buffer(text_);
  gss_OID_desc type = gss::as_gss_oid(der::Oid{type_});
  gss_OID given_type = type_.empty() ? GSS_C_NO_OID : &type;
  if (side == Side::own)
    return call(gssspi_import_name_by_mech, mechanism_of(side), &text, given_type, output.slot());
  Held<gss_name_t> generic(side);
  SESAME_RETURN_IF_FAILED(call(SESAME_SYSTEM(gss_import_name), &text, given_type, generic.slot()));
  return call(SESAME_SYSTEM(gss_canonicalize_name), generic.get(), mechanism_of(side), output.slot());
}

// Says whether our side reads the name first, so that MIT's neither asks DNS nor adds the wrong realm.
bool KerberosName::is_completed_by_us(const HostSetup& setup, gss_cred_usage_t usage) const {
  const der::Oid type{type_};
  if (type == gss::kHostBased || type == gss::kOldHostBased) {
    const std::size_t at = text_of(text_).find('@');
    const bool has_host = at != std::string_view::npos && at + 1 < text_.size() && text_[at + 1] != 0;
    return has_host && !setup.lets_mit_read_hosts(usage);
  }
  const bool is_principal = type_.empty() || type == gss::kUserName || type == gss::kPrincipalName;
  return is_principal ? setup.side_for_names() == Side::own : is_our_composite();
}

Status KerberosName::on(Side side, const HostSetup& setup, Held<gss_name_t>& output,
                        gss_cred_usage_t usage) const {
  if (held_ && held_.side() == side) {
    output = Held<gss_name_t>(side);
    return call(SESAME_ON(side, gss_duplicate_name), held_.get(), output.slot());
  }
  if (side == Side::own || !is_completed_by_us(setup, usage)) return import_on(side, output);
  Held<gss_name_t> ours;
  SESAME_RETURN_IF_FAILED(import_on(Side::own, ours));
  // MIT's mechanism looks for a name that has no realm in its default realm.
  const gss::Name& read = *gss::from_handle(ours.get());
  if (usage == GSS_C_ACCEPT && read.match == client::NameMatch::any_realm && setup.domain() != nullptr &&
      setup.side_for_names() == Side::mit && read.principal.realm == setup.domain()->realm)
    return host_based_on_mit(read.principal, output);
  std::unique_ptr<KerberosName> completed;
  SESAME_RETURN_IF_FAILED(in_full(ours, completed));
  return completed->import_on(Side::mit, output);
}

Status KerberosName::keep_on(Side side, const HostSetup& setup) {
  if (held_) return {};
  Held<gss_name_t> made;
  SESAME_RETURN_IF_FAILED(on(side, setup, made));
  held_ = std::move(made);
  return {};
}

Status KerberosName::duplicate(gss_name_t* output) const {
  auto copy = std::make_unique<KerberosName>(text_, der::Oid{type_});
  if (held_) {
    copy->held_ = Held<gss_name_t>(held_.side());
    SESAME_RETURN_IF_FAILED(
        call(SESAME_ON(held_.side(), gss_duplicate_name), held_.get(), copy->held_.slot()));
  }
  if (output != nullptr) *output = handle_for(std::move(copy));
  return {};
}

bool KerberosName::is_our_composite() const {
  const der::Oid type{type_};
  if (type != gss::kExportedName && type != gss::kCompositeName) return false;
  ByteCursor token(text_);
  token.big_endian<std::uint16_t>();
  return same_bytes(token.counted<std::uint16_t>(), der::encode(gss::interposer_oid()));
}

}  // namespace sesame::interposer
