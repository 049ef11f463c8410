// The interposer's entry points that acquire, describe and store credentials.
#include "libtoken/gss/interposer.hpp"
#include "libtoken/interposer/acquisition.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::interposer {
namespace {

// This is MIT's GSS_KRB5_GET_CRED_IMPERSONATOR.
constexpr der::OidConstant kImpersonatorInquiry{1, 2, {840, 113554, 1, 2, 2, 5, 14}};

OM_uint32 acquire_for_caller(OM_uint32* minor, const Acquisition& request, gss_cred_id_t* output,
                             gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return respond(minor, [&]() -> Status {
    KerberosCredential credential;
    SESAME_RETURN_IF_FAILED(acquire(request, HostSetup(), credential));
    gss::put(lifetime, request.usage == GSS_C_ACCEPT ? GSS_C_INDEFINITE : 0);
    if (lifetime != nullptr && request.usage != GSS_C_ACCEPT) {
      const Status asked = credential.inquire(nullptr, lifetime, nullptr);
      if (asked.failed() && asked.major != GSS_S_CREDENTIALS_EXPIRED) return asked;
    }
    gss::put_oids(mechanisms, {krb::kMechanism});
    KerberosCredential::put(output, std::move(credential));
    return {};
  });
}

// A null handle stands for the default credential for initiating.
Status describe_credential(gss_cred_id_t handle, gss_name_t* name, OM_uint32* lifetime,
                           gss_cred_usage_t* usage) {
  KerberosCredential by_default;
  if (handle == GSS_C_NO_CREDENTIAL) SESAME_RETURN_IF_FAILED(acquire({}, HostSetup(), by_default));
  const KerberosCredential& credential =
      handle != GSS_C_NO_CREDENTIAL ? *KerberosCredential::behind(handle) : by_default;
  Held<gss_name_t> holder;
  SESAME_RETURN_IF_FAILED(credential.inquire(name != nullptr ? &holder : nullptr, lifetime, usage));
  // A caller's credential must have a name that can be compared with the caller's.
  return KerberosName::put(name, std::move(holder), !credential.is_callers);
}

// A MEMORY cache that a Kerberos program names is one of MIT's library.
bool is_in_mits_memory(gss_const_key_value_set_t store) {
  const auto name = gss::value_in(store, "ccache");
  return (name ? std::string(text_of(*name)) : gss::default_cache_name()).starts_with("MEMORY:");
}

}  // namespace

SESAME_SPI OM_uint32 gssi_acquire_cred_from(OM_uint32* minor, gss_name_t name, OM_uint32 wanted_lifetime,
                                            gss_OID_set /*wanted*/, gss_cred_usage_t usage,
                                            gss_const_key_value_set_t store, gss_cred_id_t* output,
                                            gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return acquire_for_caller(minor, {KerberosName::behind(name), usage, wanted_lifetime, store}, output,
                            mechanisms, lifetime);
}

SESAME_SPI OM_uint32 gssi_acquire_cred(OM_uint32* minor, gss_name_t name, OM_uint32 wanted_lifetime,
                                       gss_OID_set wanted, gss_cred_usage_t usage, gss_cred_id_t* output,
                                       gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return gssi_acquire_cred_from(minor, name, wanted_lifetime, wanted, usage, GSS_C_NO_CRED_STORE, output,
                                mechanisms, lifetime);
}

SESAME_SPI OM_uint32 gssi_acquire_cred_with_password(OM_uint32* minor, gss_name_t name, gss_buffer_t password,
                                                     OM_uint32 wanted_lifetime, gss_OID_set /*wanted*/,
                                                     int usage, gss_cred_id_t* output,
                                                     gss_OID_set* mechanisms, OM_uint32* lifetime) {
  gss_buffer_desc given = input_buffer(gss::bytes_in(password));
  return acquire_for_caller(minor,
                            {KerberosName::behind(name), usage, wanted_lifetime, GSS_C_NO_CRED_STORE, &given},
                            output, mechanisms, lifetime);
}

// S4U2Self is always MIT's, even for a service whose login came from the PVF.
SESAME_SPI OM_uint32 gssi_acquire_cred_impersonate_name(OM_uint32* minor, gss_cred_id_t impersonator,
                                                        gss_name_t name, OM_uint32 wanted_lifetime,
                                                        gss_OID_set /*wanted*/, gss_cred_usage_t usage,
                                                        gss_cred_id_t* output, gss_OID_set* mechanisms,
                                                        OM_uint32* lifetime) {
  if (impersonator == GSS_C_NO_CREDENTIAL) return gss::missing(minor, GSS_S_NO_CRED);
  if (KerberosName::behind(name) == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return respond(minor, [&]() -> Status {
    const HostSetup setup;
    if (!setup.has_mit()) return {GSS_S_UNAVAILABLE};
    SharedLogin storage;
    gss_cred_id_t service = GSS_C_NO_CREDENTIAL;
    SESAME_RETURN_IF_FAILED(KerberosCredential::behind(impersonator)->mit_initiator(storage, service));
    Held<gss_name_t> user;
    SESAME_RETURN_IF_FAILED(KerberosName::behind(name)->on(Side::mit, setup, user));
    KerberosCredential made;
    SESAME_RETURN_IF_FAILED(call(SESAME_SYSTEM(gss_acquire_cred_impersonate_name), service, user.get(),
                                 wanted_lifetime, mechanisms_of(Side::mit), usage, made.mit.slot(), nullptr,
                                 lifetime));
    gss::put_oids(mechanisms, {krb::kMechanism});
    KerberosCredential::put(output, std::move(made));
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_release_cred(OM_uint32* minor, gss_cred_id_t* handle) {
  gss::put(minor, 0);
  if (handle != nullptr) delete KerberosCredential::behind(std::exchange(*handle, nullptr));
  return GSS_S_COMPLETE;
}

SESAME_SPI OM_uint32 gssi_inquire_cred(OM_uint32* minor, gss_cred_id_t handle, gss_name_t* name,
                                       OM_uint32* lifetime, gss_cred_usage_t* usage,
                                       gss_OID_set* mechanisms) {
  return respond(minor, [&]() -> Status {
    SESAME_RETURN_IF_FAILED(describe_credential(handle, name, lifetime, usage));
    gss::put_oids(mechanisms, {krb::kMechanism});
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_inquire_cred_by_mech(OM_uint32* minor, gss_cred_id_t handle, gss_OID /*mechanism*/,
                                               gss_name_t* name, OM_uint32* initiator_lifetime,
                                               OM_uint32* acceptor_lifetime, gss_cred_usage_t* usage) {
  return respond(minor, [&]() -> Status {
    OM_uint32 lifetime = 0;
    gss_cred_usage_t granted = GSS_C_BOTH;
    SESAME_RETURN_IF_FAILED(describe_credential(handle, name, &lifetime, &granted));
    gss::put(initiator_lifetime, granted == GSS_C_ACCEPT ? 0 : lifetime);
    gss::put(acceptor_lifetime, granted == GSS_C_INITIATE ? 0 : GSS_C_INDEFINITE);
    gss::put(usage, granted);
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_inquire_cred_by_oid(OM_uint32* minor, gss_cred_id_t handle, gss_OID question,
                                              gss_buffer_set_t* answer) {
  if (handle == GSS_C_NO_CREDENTIAL) return gss::missing(minor, GSS_S_NO_CRED);
  return respond(minor, [&]() -> Status {
    const KerberosCredential& credential = *KerberosCredential::behind(handle);
    const Side side = credential.main_side();
    if (side == Side::mit || gss::oid_in(question) != kImpersonatorInquiry)
      return call(SESAME_ON(side, gss_inquire_cred_by_oid), credential.handle_on(side), question, answer);
    gss::put_texts(answer, {});  // None of our credentials comes from S4U2Self.
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_store_cred_into(OM_uint32* minor, gss_cred_id_t handle, gss_cred_usage_t usage,
                                          gss_OID /*mechanism*/, OM_uint32 may_overwrite,
                                          OM_uint32 make_default, gss_const_key_value_set_t store,
                                          gss_OID_set* mechanisms, gss_cred_usage_t* usage_stored) {
  if (handle == GSS_C_NO_CREDENTIAL) return gss::missing(minor, GSS_S_NO_CRED);
  return respond(minor, [&]() -> Status {
    const KerberosCredential& credential = *KerberosCredential::behind(handle);
    Side side = credential.main_side();
    gss_cred_id_t source = credential.handle_on(side);
    SharedLogin storage;
    if (credential.own_initiates() && is_in_mits_memory(store) && HostSetup().has_mit()) {
      side = Side::mit;
      SESAME_RETURN_IF_FAILED(credential.mit_initiator(storage, source));
    }
    return call(SESAME_ON(side, gss_store_cred_into), source, usage, mechanism_of(side), may_overwrite,
                make_default, store, mechanisms, usage_stored);
  });
}

SESAME_SPI OM_uint32 gssi_store_cred(OM_uint32* minor, gss_cred_id_t handle, gss_cred_usage_t usage,
                                     gss_OID mechanism, OM_uint32 may_overwrite, OM_uint32 make_default,
                                     gss_OID_set* mechanisms, gss_cred_usage_t* usage_stored) {
  return gssi_store_cred_into(minor, handle, usage, mechanism, may_overwrite, make_default,
                              GSS_C_NO_CRED_STORE, mechanisms, usage_stored);
}

}  // namespace sesame::interposer
