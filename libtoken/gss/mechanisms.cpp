// The table of mechanisms, and the entry points that describe them.
#include "libtoken/gss/mechanisms.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/gss/spkm_credential.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "libtoken/spkm/status.hpp"
#include "libtoken/spkm/tokens.hpp"

namespace sesame::gss {
namespace {

// GSS_ECMA_S_G_MEMORY_ALLOC is the seventh of ECMA-235 §8.1.
constexpr std::uint32_t kEcmaMemoryAlloc = ecma::kFirstMinorStatus + 6;

std::uint32_t ecma_minor_status(const Error& error) {
  return ecma::minor_status(error.cause).code;
}

// RFC 4121 §5.1 leaves to the implementation whatever its own statuses do not describe.
std::uint32_t kerberos_minor_status(const Error& error) {
  const auto status = krb::gss_status_for(error);
  return status ? static_cast<std::uint32_t>(*status) : ecma_minor_status(error);
}

std::uint32_t spkm_minor_status(const Error& error) {
  return static_cast<std::uint32_t>(spkm::status_for(error.cause));
}

constexpr CredentialOperations kDomainCredentials{.acquire = acquire_domain_credential,
                                                  .name = name_of_domain_credential,
                                                  .export_token = export_domain_credential,
                                                  .import_token = import_domain_credential,
                                                  .initiate = initiate_in_domain,
                                                  .accept = accept_in_domain};

constexpr CredentialOperations kSpkmCredentials{.acquire = acquire_spkm_credential,
                                                .name = name_of_spkm_credential,
                                                .export_token = export_spkm_credential,
                                                .import_token = import_spkm_credential,
                                                .initiate = initiate_spkm,
                                                .accept = accept_spkm,
                                                .acceptor_expires = true};

constexpr Family kEcmaFamily{.names = ecma_names,
                             .credentials = kDomainCredentials,
                             .minor_status = ecma_minor_status,
                             .out_of_memory_status = kEcmaMemoryAlloc};

constexpr Family kKerberosFamily{
    .names = kerberos_names,
    .credentials = kDomainCredentials,
    .minor_status = kerberos_minor_status,
    .out_of_memory_status = static_cast<std::uint32_t>(krb::GssStatus::buffer_alloc),
    .accepts_with_keytab = true,
    .is_interposed = true,
    .ignores_qop = true};

constexpr Family kSpkmFamily{.names = spkm_names,
                             .credentials = kSpkmCredentials,
                             .minor_status = spkm_minor_status,
                             .out_of_memory_status = static_cast<std::uint32_t>(spkm::Status::memory_alloc),
                             .indexes_contexts = true};

// The attributes of RFC 5587 are listed by their last arcs. Every one of ours is a concrete mechanism with
// framed tokens, which authenticates both sides, protects messages, delegates, detects replays and disorder,
// takes channel bindings and exports contexts.
std::vector<der::OidConstant> usual_attributes() {
  const std::vector<std::uint32_t> arcs{1, 9, 10, 11, 16, 17, 18, 19, 20, 22, 23, 24, 27};
  std::vector<der::OidConstant> oids;
  oids.reserve(arcs.size());
  for (const std::uint32_t arc : arcs) oids.push_back(der::OidConstant{1, 3, {6, 1, 5, 5, 13}}.child(arc));
  return oids;
}

Result<Handshake> initiate_kerberos(const ClientSettings& settings, const client::Initiator& who,
                                    const krb::Principal& target, std::uint32_t flags,
                                    const Bindings& bindings, const client::WantedLifetime& lifetime) {
  TRY_ASSIGN(
      login,
      who.delegated
          ? client::Login::open(who.delegated)
                .within(
                    "a delegated PAC cannot be used with plain Kerberos unless it came with a confined login")
          : who.login(settings));
  return client::initiate_kerberos(settings, login, target, flags, bindings, lifetime);
}

// SPKM does not delegate, and its initiator may be anonymous.
std::vector<der::OidConstant> spkm_attributes() {
  static constexpr der::OidConstant kDelegates{1, 3, {6, 1, 5, 5, 13, 16}};
  std::vector<der::OidConstant> oids = usual_attributes();
  std::erase_if(oids, [](der::Oid each) { return each == kDelegates; });
  oids.push_back({1, 3, {6, 1, 5, 5, 13, 14}});
  return oids;
}

Mechanism row_for(const ecma::Mechanism& each) {
  static constexpr der::OidConstant kConfidentialityAttribute{1, 3, {6, 1, 5, 5, 13, 18}};

  std::vector<der::OidConstant> attributes = usual_attributes();

  if (each.profile->secrecy == ecma::Symmetric::none)
    std::erase_if(attributes, [](der::Oid oid) { return oid == kConfidentialityAttribute; });
  const auto initiate = [&each](const ClientSettings& settings, const client::Initiator& who,
                                const krb::Principal& target, std::uint32_t flags, const Bindings& bindings,
                                const client::WantedLifetime& lifetime) {
    return client::initiate_ecma(settings, who, target, flags, bindings, each, lifetime);
  };
  return {as_gss_oid(each.oid),
          &kEcmaFamily,
          initiate,
          client::accept_ecma_as,
          [&each](Cause cause) { return ecma::error_token(cause, each); },
          ecma::Association::import_state,
          std::move(attributes),
          &each};
}

const std::vector<Mechanism>& mechanisms() {
  static const std::vector<Mechanism> kMechanisms = [] {
    std::vector<Mechanism> rows;
    for (const ecma::Mechanism& each : ecma::Mechanism::all()) rows.push_back(row_for(each));
    rows.push_back({as_gss_oid(krb::kMechanism), &kKerberosFamily, initiate_kerberos, client::accept_kerberos,
                    krb::gss_error_token, krb::GssContext::import_state, usual_attributes()});
    for (const der::OidConstant* oid : {&spkm::kSpkm1, &spkm::kSpkm2}) {
      rows.push_back({.oid = as_gss_oid(*oid),
                      .family = &kSpkmFamily,
                      .import_state = import_spkm_context,
                      .attributes = spkm_attributes()});
    }
    return rows;
  }();
  return kMechanisms;
}

}  // namespace

const Family& family_of(der::Oid oid) {
  const auto row =
      std::ranges::find_if(mechanisms(), [oid](const Mechanism& each) { return oid_in(&each.oid) == oid; });
  return *(row == mechanisms().end() ? mechanisms().front() : *row).family;
}

Result<const Mechanism*> find_mechanism(der::Oid oid) {
  // To an interposer, the system's library sometimes gives the mechanism's identifier after the interposer's
  // own.
  if (text_of(oid.contents).ends_with(text_of(der::Oid(krb::kMechanism).contents))) oid = krb::kMechanism;
  for (const Mechanism& mechanism : mechanisms()) {
    if (oid.contents.empty() || oid_in(&mechanism.oid) == oid) return &mechanism;
  }
  return fail(cause::unsupported, ecma::Mechanism::find(oid).error().message);
}

Result<const Mechanism*> find_mechanism(gss_const_OID_set set) {
  return find_mechanism(first_oid_in(set));
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_indicate_mechs(OM_uint32* minor, gss_OID_set* output) {
  return enter(minor, [&]() -> Result<> {
    std::vector<der::Oid> oids;
    for (const Mechanism& mechanism : mechanisms()) oids.push_back(oid_in(&mechanism.oid));
    put_oids(output, oids);
    return {};
  });
}

OM_uint32 gss_inquire_names_for_mech(OM_uint32* minor, gss_OID mechanism, gss_OID_set* output) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(found, find_mechanism(oid_in(mechanism)));
    put_oids(output, found->family->names().types());
    return {};
  });
}

// With no list of known attributes, the system's library supplies its own.
OM_uint32 gss_inquire_attrs_for_mech(OM_uint32* minor, gss_const_OID mechanism, gss_OID_set* attributes,
                                     gss_OID_set* known) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(found, find_mechanism(oid_in(mechanism)));
    put(known, nullptr);
    put_oids(attributes, {found->attributes.begin(), found->attributes.end()});
    return {};
  });
}

OM_uint32 gss_display_status(OM_uint32* minor, OM_uint32 status, int type, gss_OID mechanism, OM_uint32* more,
                             gss_buffer_t output) {
  return display_status(minor, status, type, oid_in(mechanism), more, output, true);
}

// Claims the identifiers that we hand out, so that `gss_release_oid` does not free them.
SESAME_SPI OM_uint32 gss_internal_release_oid(OM_uint32* minor, gss_OID* oid) {
  return enter(minor, [&]() -> Result<OM_uint32> {
    if (oid == nullptr) return GSS_S_CONTINUE_NEEDED;
    const auto is_its = [&](const Mechanism& mechanism) { return mechanism.handle() == *oid; };
    if (!is_our_name_type(*oid) && std::ranges::none_of(mechanisms(), is_its)) {
      return GSS_S_CONTINUE_NEEDED;
    }
    *oid = GSS_C_NO_OID;
    return GSS_S_COMPLETE;
  });
}
