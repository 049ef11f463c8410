// The entry points for credentials (RFC 2743 §2.1). Only a password makes one go to the network.
#include "libbase/der/define.hpp"
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {
namespace {

// Format 1 of an exported credential. A cache in a file goes by its path, and one in memory goes whole.
struct ExportedCredential {
  std::int32_t version = 1;
  std::int32_t usage = 0;
  std::optional<std::string> initiator;
  std::optional<std::string> acceptor;
  std::optional<std::string> cache_path;
  std::optional<ByteView> cache_contents;
  std::optional<std::string> keytab;

  static constexpr auto schema() {
    using T = ExportedCredential;
    using der::Field;
    return der::sequence("ExportedCredential", Field<0, &T::version>{"version"}, Field<1, &T::usage>{"usage"},
                         Field<2, &T::initiator>{"initiator"}, Field<3, &T::acceptor>{"acceptor"},
                         Field<4, &T::cache_path>{"cachePath"}, Field<5, &T::cache_contents>{"cacheContents"},
                         Field<6, &T::keytab>{"keytab"});
  }
};

struct Wish {
  const Mechanism* mechanism;
  const Name* name = nullptr;
  gss_cred_usage_t usage = GSS_C_INITIATE;
  std::optional<ByteView> cache_name;
  std::optional<ByteView> password;
  std::optional<ByteView> keytab;
};

std::optional<ByteView> value_in(gss_const_key_value_set_t store, std::string_view key) {
  if (store == GSS_C_NO_CRED_STORE) return std::nullopt;
  for (const gss_key_value_element_desc& element : std::span(store->elements, store->count)) {
    if (key == element.key) return bytes_of(element.value);
  }
  return std::nullopt;
}

Result<std::shared_ptr<client::Cache>> cache_named(const std::optional<ByteView>& name) {
  return name ? client::Cache::named(text_of(*name)) : client::Cache::by_default();
}

Result<std::shared_ptr<client::Cache>> cache_for(const Wish& wish, const Settings& settings) {
  if (!wish.password) return cache_named(wish.cache_name);
  if (wish.name == nullptr) return fail(Cause::bad_name, "a password needs a name to go with it");
  auto cache = client::Cache::in_memory();
  const krb::Principal& client = wish.name->principal;
  TRY(client::Login::start(settings, *cache, client, client::KeySource::password(client, *wish.password),
                           {}));
  return cache;
}

Result<Credential> acquire(const Wish& wish) {
  if (wish.usage != GSS_C_INITIATE && wish.usage != GSS_C_ACCEPT && wish.usage != GSS_C_BOTH) {
    return fail(Cause::bad_usage, "the credential usage ", wish.usage, " is not known");
  }
  TRY_ASSIGN(settings, current_settings());
  Credential credential{wish.mechanism, wish.usage};
  if (wish.name != nullptr && wish.usage != GSS_C_INITIATE) credential.acceptor.name = wish.name->principal;
  if (wish.keytab) credential.acceptor.keytab = text_of(*wish.keytab);
  if (wish.usage == GSS_C_ACCEPT) return credential;

  if (wish.name != nullptr) credential.initiator = wish.name->principal;
  TRY_ASSIGN(cache, cache_for(wish, *settings));
  credential.cache = std::move(cache);
  TRY_ASSIGN(login, credential.login());
  credential.initiator = login.client();
  return credential;
}

Result<OM_uint32> lifetime_of(const Credential& credential) {
  if (credential.usage == GSS_C_ACCEPT) return GSS_C_INDEFINITE;
  TRY_ASSIGN(login, credential.login());
  return seconds_until(login.expires());
}

Result<> hand_over(const Wish& wish, gss_cred_id_t* output, gss_OID_set* mechanisms, OM_uint32* lifetime) {
  TRY_ASSIGN(credential, acquire(wish));
  if (lifetime != nullptr) {
    TRY_ASSIGN(seconds, lifetime_of(credential));
    *lifetime = seconds;
  }
  put_oids(mechanisms, {oid_in(&wish.mechanism->oid)});
  put_handle(output, std::move(credential));
  return {};
}

Result<Credential> given_or_default(gss_cred_id_t handle, gss_const_OID oid) {
  if (handle != GSS_C_NO_CREDENTIAL) return *from_handle(handle);
  TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
  return Credential::by_default(*mechanism);
}

void put_holder(gss_name_t* output, const Credential& credential) {
  put(output, nullptr);
  if (const auto& principal = credential.initiator ? credential.initiator : credential.acceptor.name) {
    put_handle(output, Name{credential.mechanism, *principal});
  }
}

Result<std::optional<krb::Principal>> principal_in(const std::optional<std::string>& text) {
  if (!text) return std::nullopt;
  TRY_ASSIGN(principal, krb::Principal::parse(*text, ""));
  return principal;
}

Result<std::shared_ptr<client::Cache>> cache_in(const ExportedCredential& exported) {
  if (exported.cache_path) return client::Cache::named("FILE:" + *exported.cache_path);
  auto cache = client::Cache::in_memory();
  TRY(cache->replace(exported.cache_contents.value_or(ByteView())));
  return cache;
}

}  // namespace

Result<Credential> Credential::by_default(const Mechanism& mechanism) {
  return acquire({&mechanism});
}

Result<Credential> Credential::delegated(const Mechanism& mechanism, ByteView contents) {
  const auto cache = client::Cache::in_memory();
  TRY(cache->replace(contents));
  TRY_ASSIGN(stored, cache->read());
  return Credential{&mechanism, GSS_C_INITIATE, stored->owner, {}, cache};
}

Result<> Credential::store_in(client::Cache& destination) const {
  TRY(login());
  TRY_ASSIGN(contents, cache->read());
  return destination.replace(contents.storage.view());
}

OM_uint32 inquire_credential(OM_uint32* minor, gss_cred_id_t handle, gss_const_OID oid, gss_name_t* name,
                             OM_uint32* lifetime, gss_cred_usage_t* usage, gss_OID_set* mechanisms) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(credential, given_or_default(handle, oid));
    TRY_ASSIGN(seconds, lifetime_of(credential));
    put(lifetime, seconds);
    put(usage, credential.usage);
    put_holder(name, credential);
    put_oids(mechanisms, {oid_in(&credential.mechanism->oid)});
    return {};
  });
}

Result<client::Login> Credential::login() const {
  if (usage == GSS_C_ACCEPT) return fail(Cause::no_credentials, "the credential is only for accepting");
  TRY_ASSIGN(opened, client::Login::open(cache));
  if (initiator && opened.client() != *initiator) {
    return fail(Cause::no_credentials, "the credential cache holds the login of ",
                quote(opened.client().text()), ", not of ", quote(initiator->text()));
  }
  return opened;
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_acquire_cred_from(OM_uint32* minor, gss_name_t name, OM_uint32 /*wanted_lifetime*/,
                                gss_OID_set wanted, gss_cred_usage_t usage, gss_const_key_value_set_t store,
                                gss_cred_id_t* output, gss_OID_set* mechanisms, OM_uint32* lifetime) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(wanted));
    return hand_over({mechanism, from_handle(name), usage, value_in(store, "ccache"),
                      value_in(store, "password"), value_in(store, "keytab")},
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
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(wanted));
    return hand_over({mechanism, from_handle(name), usage, std::nullopt, bytes_in(password)}, output,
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
    put(acceptor_lifetime, credential.usage == GSS_C_INITIATE ? 0 : GSS_C_INDEFINITE);
    put(usage, credential.usage);
    put_holder(name, credential);
    return {};
  });
}

OM_uint32 gss_store_cred_into(OM_uint32* minor, gss_cred_id_t handle, gss_cred_usage_t /*usage*/,
                              gss_OID /*mechanism*/, OM_uint32 may_overwrite, OM_uint32 /*make_default*/,
                              gss_const_key_value_set_t store, gss_OID_set* mechanisms,
                              gss_cred_usage_t* usage_stored) {
  return enter(minor, [&]() -> Result<> {
    const Credential& credential = *from_handle(handle);

    TRY_ASSIGN(destination, cache_named(value_in(store, "ccache")));
    if (may_overwrite == 0 && destination->read()) {
      return fail(Cause::already_exists, "the credential cache is in use");
    }
    TRY(credential.store_in(*destination));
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
  return enter(minor, [&]() -> Result<> {
    const Credential& credential = *from_handle(handle);
    ExportedCredential exported{.usage = credential.usage};
    if (credential.initiator) exported.initiator = credential.initiator->text();
    if (credential.acceptor.name) exported.acceptor = credential.acceptor.name->text();
    exported.keytab = credential.acceptor.keytab;
    if (credential.cache) exported.cache_path = credential.cache->path();
    Secret whole;
    if (credential.cache && !exported.cache_path) {
      TRY_ASSIGN(contents, credential.cache->read());
      whole = std::move(contents.storage);
      exported.cache_contents = whole.view();
    }
    put_bytes(output, der::encode<Secret>(exported).view());
    return {};
  });
}

SESAME_SPI OM_uint32 gssspi_import_cred_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t token,
                                                gss_cred_id_t* output) {
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
    TRY_ASSIGN(exported, der::decode_versioned<ExportedCredential>(bytes_in(token)));
    TRY_ASSIGN(initiator, principal_in(exported.initiator));
    TRY_ASSIGN(acceptor, principal_in(exported.acceptor));
    TRY_ASSIGN(cache, cache_in(exported));
    put_handle(output, Credential{mechanism,
                                  exported.usage,
                                  std::move(initiator),
                                  {std::move(acceptor), exported.keytab},
                                  std::move(cache)});
    return {};
  });
}

OM_uint32 gss_import_cred(OM_uint32* minor, gss_buffer_t token, gss_cred_id_t* output) {
  return gssspi_import_cred_by_mech(minor, GSS_C_NO_OID, token, output);
}
