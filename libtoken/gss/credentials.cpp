// The entry points for credentials (RFC 2743 §2.1). Only a password makes one go to the network.

#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/gss/cache_choice.hpp"
#include "libtoken/gss/credential_store.hpp"
#include "libtoken/gss/kerberos_guard.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/password_login.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::gss {
namespace {

Result<std::shared_ptr<client::Cache>> cache_named(const std::optional<ByteView>& name) {
  return name ? client::Cache::named(text_of(*name)) : default_cache();
}

Result<std::shared_ptr<client::Cache>> cache_for(const CredentialRequest& request,
                                                 const ClientSettings& settings) {
  if (!request.password) return cache_for_name(cache_named(request.cache_name), request.name);
  if (request.name == nullptr) return fail(cause::bad_name, "a password needs a name to go with it");
  TRY_ASSIGN(cache, log_in_with_password(settings, request.name->principal, *request.password));
  TRY(verify_if_asked(request, settings, cache));
  return cache;
}

// Finds the initiator in the cache. If the cache does not hold a service, this host's PVF may log in for it,
// but only when the caller has named that service.
Result<client::Initiator> initiator_for(const CredentialRequest& request, const ClientSettings& settings) {
  const auto in_cache = [&]() -> Result<client::Initiator> {
    TRY_ASSIGN(cache, cache_for(request, settings));
    const auto keytab = value_in(request.store, "client_keytab");
    TRY_ASSIGN(found,
               client::Initiator::in_or_by_keytab(
                   cache, request.name != nullptr ? std::optional(request.name->principal) : std::nullopt,
                   keytab ? std::optional<std::string>(text_of(*keytab)) : std::nullopt));
    const Credential held{.initiator = found};
    if (request.name == nullptr || held.owner() == request.name->principal) return found;
    // The AS answers an enterprise name with the account's own.
    if (request.password && request.name->principal.wire().type == krb::kEnterpriseNameType) return found;
    return krb::with_status(krb::GssStatus::ccache_no_match,
                            fail(cause::no_credentials, "the credential cache holds the login of ",
                                 quote(held.owner().value_or(krb::Principal()).text()), ", not of ",
                                 quote(request.name->principal.text())));
  };
  auto found = in_cache();
  if (found || request.name == nullptr || request.password || request.name->principal.components.size() < 2)
    return found;
  const auto served = client::check_served_initiator(settings, request.name->principal);
  if (served) return client::Initiator{request.name->principal};
  found.error().message += cat("; and ", served.error().message);
  return found;
}

Result<client::Initiator> certificate_holder_for(const CredentialRequest& request) {
  if (request.password) return refuse_password("the mechanism");
  const auto path = value_in(request.store, "identity");
  const auto name = request.name != nullptr ? std::optional(request.name->principal) : std::nullopt;
  const auto cache = cache_for_name(cache_named(request.cache_name), request.name);
  return client::Initiator::certified(cache.value_or(client::Cache::in_memory()), name,
                                      path ? std::optional<std::string>(text_of(*path)) : std::nullopt,
                                      *request.mechanism->with_pacs);
}

Result<std::optional<krb::Principal>> check_accepts(const Credential& credential,
                                                    const ClientSettings& settings) {
  return client::check_acceptor(settings, credential.acceptor,
                                credential.mechanism->family->accepts_with_keytab);
}

// Whether the credential belongs to a user. Some language bindings ask for both usages by default. A user
// cannot accept, and then gets a credential for initiating alone.
bool is_users(const Credential& credential) {
  const auto owner = credential.owner();
  return owner && owner->components.size() == 1;
}

// An acceptor that is named "service" goes by the name in its certificate, if that is of the service.
std::optional<spkm::Name> spkm_name_for(const CredentialRequest& request) {
  if (request.name == nullptr) return std::nullopt;
  const auto acceptor = client::Acceptor::named(request.name->principal, request.name->match);
  if (request.usage != GSS_C_INITIATE && acceptor.match == client::NameMatch::any_host) {
    const auto unnamed = SpkmCredential::acquire(std::nullopt, GSS_C_ACCEPT, request.store);
    const auto holder = unnamed ? unnamed->holder() : Failure(unnamed.error());
    if (holder && holder->principal() != nullptr && acceptor.admits(*holder->principal())) return *holder;
  }
  return request.name->for_spkm();
}

Result<Credential> acquire(const CredentialRequest& request) {
  if (request.usage != GSS_C_INITIATE && request.usage != GSS_C_ACCEPT && request.usage != GSS_C_BOTH) {
    return krb::with_status(krb::GssStatus::bad_usage,
                            fail(cause::bad_usage, "the credential usage ", request.usage, " is not known"));
  }
  TRY(check_credential_store(request));
  return request.mechanism->family->credentials.acquire(request);
}

Result<OM_uint32> lifetime_of(const Credential& credential) {
  if (credential.usage == GSS_C_ACCEPT && !credential.mechanism->family->credentials.acceptor_expires)
    return GSS_C_INDEFINITE;
  TRY_ASSIGN(expires, credential.expires());
  return expires == Instant::max() ? GSS_C_INDEFINITE : seconds_until(expires);
}

Result<> acquire_into(const CredentialRequest& request, gss_cred_id_t* output, gss_OID_set* mechanisms,
                      OM_uint32* lifetime) {
  restore_default_kerberos_cache();
  const client::MechanismRound round(
      cat("acquire ", geteuid(), " ", request.usage, request.password ? " by password" : ""),
      request.mechanism);
  TRY_ASSIGN(credential, acquire(request));
  if (lifetime != nullptr) {
    TRY_ASSIGN(seconds, lifetime_of(credential));
    *lifetime = seconds;
  }
  put_oids(mechanisms, {oid_in(&request.mechanism->oid)});
  put_handle(output, std::move(credential));
  return {};
}

Result<Credential> given_or_default(gss_cred_id_t handle, gss_const_OID oid) {
  if (handle != GSS_C_NO_CREDENTIAL) return *from_handle(handle);
  TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
  return Credential::by_default(*mechanism);
}

// An acceptor with no name of its own goes by that of one service for which it accepts.
Result<std::optional<krb::Principal>> principal_of(const Credential& credential) {
  if (credential.usage != GSS_C_ACCEPT) return credential.owner();
  if (credential.acceptor.name) return credential.acceptor.name;
  TRY_ASSIGN(settings, current_settings());
  return check_accepts(credential, *settings);
}

// Fails if the credential has no name, as the system's library would go on to display a null one.
Result<> put_holder(gss_name_t* output, const Credential& credential) {
  put(output, nullptr);
  if (output == nullptr) return {};
  TRY_ASSIGN(name, credential.mechanism->family->credentials.name(credential));
  put_handle(output, std::move(name));
  return {};
}

}  // namespace

Result<Credential> acquire_domain_credential(const CredentialRequest& request) {
  TRY_ASSIGN(settings, current_settings());
  if (request.mechanism->with_pacs != nullptr) {
    TRY(client::check_has_settings_file(*settings));
    TRY(request.mechanism->with_pacs->check_allowed(settings->allow_legacy_algorithms));
  }
  Credential credential{request.mechanism, request.usage};
  if (request.name != nullptr && request.usage != GSS_C_INITIATE)
    credential.acceptor = client::Acceptor::named(request.name->principal, request.name->match);
  if (request.keytab) credential.acceptor.keytab = text_of(*request.keytab);
  if (request.usage != GSS_C_ACCEPT) {
    TRY(set_initiator(credential, request,
                      request.mechanism->needs_certificate() ? certificate_holder_for(request)
                                                             : initiator_for(request, *settings)));
  }
  if (request.usage != GSS_C_INITIATE) {
    const auto accepts = check_accepts(credential, *settings);
    if (!accepts && !is_users(credential)) return Failure(accepts.error());
    if (!accepts) credential.usage = GSS_C_INITIATE;
  }
  credential.delegation_mark = mark_delegation(credential);
  return credential;
}

// Some programs test a password by acquiring a credential with it.
Result<Credential> acquire_spkm_credential(const CredentialRequest& request) {
  if (request.password) return refuse_password("SPKM");
  TRY_ASSIGN(certified, SpkmCredential::acquire(spkm_name_for(request), request.usage, request.store));
  return Credential{
      .mechanism = request.mechanism, .usage = request.usage, .certified = std::move(certified)};
}

Result<Name> name_of_domain_credential(const Credential& credential) {
  if (credential.follows_target) *credential.follows_target = false;
  TRY_ASSIGN(principal, principal_of(credential));
  if (!principal) return fail(cause::no_credentials, "the credential has no name; acquire it with one");
  const bool is_acceptors = credential.usage == GSS_C_ACCEPT && credential.acceptor.name;
  return Name{.mechanism = credential.mechanism,
              .principal = *principal,
              .match = is_acceptors ? credential.acceptor.match : client::NameMatch::exact};
}

Result<Name> name_of_spkm_credential(const Credential& credential) {
  TRY_ASSIGN(name, credential.certified.value().holder());
  return Name::of(*credential.mechanism, name);
}

Result<Credential> Credential::by_default(const Mechanism& mechanism) {
  return acquire({&mechanism});
}

OM_uint32 inquire_credential(OM_uint32* minor, gss_cred_id_t handle, gss_const_OID oid, gss_name_t* name,
                             OM_uint32* lifetime, gss_cred_usage_t* usage, gss_OID_set* mechanisms) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(credential, given_or_default(handle, oid));
    TRY_ASSIGN(seconds, lifetime_of(credential));
    put(lifetime, seconds);
    put(usage, credential.usage);
    TRY(put_holder(name, credential));
    put_oids(mechanisms, {oid_in(&credential.mechanism->oid)});
    return {};
  });
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_acquire_cred_from(OM_uint32* minor, gss_name_t name, OM_uint32 /*wanted_lifetime*/,
                                gss_OID_set wanted, gss_cred_usage_t usage, gss_const_key_value_set_t store,
                                gss_cred_id_t* output, gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return enter(minor, first_oid_in(wanted), [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(wanted));
    return acquire_into({mechanism, from_handle(name), usage, value_in(store, "ccache"),
                         value_in(store, "password"), value_in(store, "keytab"), store},
                        output, mechanisms, lifetime);
  });
}

OM_uint32 gss_acquire_cred(OM_uint32* minor, gss_name_t name, OM_uint32 wanted_lifetime, gss_OID_set wanted,
                           gss_cred_usage_t usage, gss_cred_id_t* output, gss_OID_set* mechanisms,
                           OM_uint32* lifetime) {
  return gss_acquire_cred_from(minor, name, wanted_lifetime, wanted, usage, GSS_C_NO_CRED_STORE, output,
                               mechanisms, lifetime);
}

SESAME_SPI OM_uint32 gssspi_acquire_cred_with_password(OM_uint32* minor, gss_name_t name,
                                                       gss_buffer_t password, OM_uint32 /*wanted_lifetime*/,
                                                       gss_OID_set wanted, int usage, gss_cred_id_t* output,
                                                       gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return enter(minor, first_oid_in(wanted), [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(wanted));
    return acquire_into({mechanism, from_handle(name), usage, std::nullopt, bytes_in(password)}, output,
                        mechanisms, lifetime);
  });
}

OM_uint32 gss_release_cred(OM_uint32* minor, gss_cred_id_t* credential) {
  return release(minor, credential);
}

OM_uint32 gss_inquire_cred(OM_uint32* minor, gss_cred_id_t handle, gss_name_t* name, OM_uint32* lifetime,
                           gss_cred_usage_t* usage, gss_OID_set* mechanisms) {
  return inquire_credential(minor, handle, GSS_C_NO_OID, name, lifetime, usage, mechanisms);
}

OM_uint32 gss_inquire_cred_by_mech(OM_uint32* minor, gss_cred_id_t handle, gss_OID mechanism,
                                   gss_name_t* name, OM_uint32* initiator_lifetime,
                                   OM_uint32* acceptor_lifetime, gss_cred_usage_t* usage) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(credential, given_or_default(handle, mechanism));
    TRY_ASSIGN(seconds, lifetime_of(credential));
    put(initiator_lifetime, credential.usage == GSS_C_ACCEPT ? 0 : seconds);
    const OM_uint32 for_accepting =
        credential.mechanism->family->credentials.acceptor_expires ? seconds : GSS_C_INDEFINITE;
    put(acceptor_lifetime, credential.usage == GSS_C_INITIATE ? 0 : for_accepting);
    put(usage, credential.usage);
    TRY(put_holder(name, credential));
    return {};
  });
}

OM_uint32 gss_store_cred_into(OM_uint32* minor, gss_cred_id_t handle, gss_cred_usage_t /*usage*/,
                              gss_OID /*mechanism*/, OM_uint32 may_overwrite, OM_uint32 make_default,
                              gss_const_key_value_set_t store, gss_OID_set* mechanisms,
                              gss_cred_usage_t* usage_stored) {
  if (handle == GSS_C_NO_CREDENTIAL) return missing(minor, GSS_S_NO_CRED);
  return enter(minor, [&]() -> Result<> {
    const Credential& credential = *from_handle(handle);
    TRY_ASSIGN(named, cache_named(value_in(store, "ccache")));
    TRY(store_credential(credential, named, may_overwrite != 0, make_default != 0));
    put_oids(mechanisms, {oid_in(&credential.mechanism->oid)});
    put(usage_stored, GSS_C_INITIATE);
    return {};
  });
}

OM_uint32 gss_store_cred(OM_uint32* minor, gss_cred_id_t handle, gss_cred_usage_t usage, gss_OID mechanism,
                         OM_uint32 may_overwrite, OM_uint32 make_default, gss_OID_set* mechanisms,
                         gss_cred_usage_t* usage_stored) {
  return gss_store_cred_into(minor, handle, usage, mechanism, may_overwrite, make_default,
                             GSS_C_NO_CRED_STORE, mechanisms, usage_stored);
}

OM_uint32 gss_export_cred(OM_uint32* minor, gss_cred_id_t handle, gss_buffer_t output) {
  if (handle == GSS_C_NO_CREDENTIAL) return missing(minor, GSS_S_NO_CRED);
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(exported, from_handle(handle)->exported());
    put_bytes(output, exported.view());
    return {};
  });
}

SESAME_SPI OM_uint32 gssspi_import_cred_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t token,
                                                gss_cred_id_t* output) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
    TRY_ASSIGN(credential, Credential::imported(*mechanism, bytes_in(token)));
    put_handle(output, std::move(credential));
    return {};
  });
}

OM_uint32 gss_import_cred(OM_uint32* minor, gss_buffer_t token, gss_cred_id_t* output) {
  return gssspi_import_cred_by_mech(minor, GSS_C_NO_OID, token, output);
}
