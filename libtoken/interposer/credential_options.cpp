// The `gss_krb5_` calls on a credential, which reach a mechanism as options.
#include <dlfcn.h>

#include "libtoken/interposer/credential.hpp"

namespace sesame::interposer {
namespace {

// These stand for gss_krb5_copy_ccache, gss_krb5_set_allowable_enctypes and gss_krb5_set_cred_rcache, and the
// last is GSS_KRB5_CRED_NO_CI_FLAGS_X.
constexpr der::OidConstant kCopyToCache{1, 2, {840, 113554, 1, 2, 2, 5, 2}};
constexpr der::OidConstant kAllowEnctypes{1, 2, {840, 113554, 1, 2, 2, 5, 4}};
constexpr der::OidConstant kSetReplayCache{1, 2, {840, 113554, 1, 2, 2, 5, 11}};
constexpr der::OidConstant kNoImpliedFlags{1, 2, {752, 43, 13, 29}};

// The value of `kAllowEnctypes`. A null list lifts the restriction.
struct EnctypeList {
  OM_uint32 count;
  const std::int32_t* types;
};

// The option's value is a handle of the caller's libkrb5, so only that library can say which cache it is.
Result<std::string> name_of_cache(void* handle) {
  const std::unique_ptr<void, int (*)(void*)> library(dlopen("libkrb5.so.3", RTLD_LAZY | RTLD_NOLOAD),
                                                      dlclose);
  if (!library) return fail(cause::unsupported, "the program has not loaded MIT's libkrb5");
  using Describe = const char* (*)(void* context, void* cache);
  const auto open = reinterpret_cast<std::int32_t (*)(void**)>(dlsym(library.get(), "krb5_init_context"));
  const auto close = reinterpret_cast<void (*)(void*)>(dlsym(library.get(), "krb5_free_context"));
  const auto type = reinterpret_cast<Describe>(dlsym(library.get(), "krb5_cc_get_type"));
  const auto name = reinterpret_cast<Describe>(dlsym(library.get(), "krb5_cc_get_name"));
  void* context = nullptr;
  if (open == nullptr || close == nullptr || type == nullptr || name == nullptr || open(&context) != 0) {
    return fail(cause::unsupported, "MIT's libkrb5 will not name the credential cache");
  }
  const std::unique_ptr<void, void (*)(void*)> closer(context, close);
  return cat(type(context, handle), ":", name(context, handle));
}

Status set_on_mit(gss_cred_id_t credential, gss_OID option, gss_buffer_t value) {
  return call(SESAME_SYSTEM(gss_set_cred_option), &credential, option, value);
}

// This is how sshd stores a delegated login. Our side writes a file itself, which needs no /proc.
Status copy_to_cache(const KerberosCredential& credential, gss_OID option, gss_buffer_t value) {
  if (gss::bytes_in(value).empty()) return {GSS_S_CALL_INACCESSIBLE_READ};
  if (credential.main_side() == Side::own) {
    const auto name = name_of_cache(value->value);
    if (!name) return Status::of(name.error());
    if (name->starts_with("FILE:")) {
      const auto destination = client::Cache::named(*name);
      if (!destination) return Status::of(destination.error());
      const auto stored = credential.own.value().store_in(**destination);
      return stored ? Status() : Status::of(stored.error());
    }
  }
  SharedLogin storage;
  gss_cred_id_t source = GSS_C_NO_CREDENTIAL;
  SESAME_RETURN_IF_FAILED(credential.mit_initiator(storage, source));
  return set_on_mit(source, option, value);
}

// Our side's initiator has neither of the options that change a first token, so MIT's takes over its login.
Status set_for_contexts(KerberosCredential& credential, gss_OID option, gss_buffer_t value) {
  if (credential.own_initiates()) {
    if (!HostSetup().has_mit()) return {GSS_S_UNAVAILABLE};
    gss_cred_id_t login = GSS_C_NO_CREDENTIAL;
    SESAME_RETURN_IF_FAILED(credential.mit_initiator(credential.with_options, login));
    SESAME_RETURN_IF_FAILED(set_on_mit(login, option, value));
  }
  return credential.mit ? set_on_mit(credential.mit.get(), option, value) : Status();
}

Status allow_enctypes(KerberosCredential& credential, gss_OID option, gss_buffer_t value) {
  if (gss::bytes_in(value).size() != sizeof(EnctypeList)) return {GSS_S_CALL_BAD_STRUCTURE};
  SESAME_RETURN_IF_FAILED(set_for_contexts(credential, option, value));
  const auto& list = *static_cast<const EnctypeList*>(value->value);
  credential.allowed_enctypes.clear();
  if (list.types == nullptr) return {};
  // The list ends at a zero, if it has one. Our copy always does, so that an empty list allows nothing.
  const std::span<const std::int32_t> types(list.types, list.count);
  credential.allowed_enctypes.assign(types.begin(), std::ranges::find(types, 0));
  credential.allowed_enctypes.push_back(0);
  return {};
}

}  // namespace

SESAME_SPI OM_uint32 gssi_set_cred_option(OM_uint32* minor, gss_cred_id_t* handle, gss_OID option,
                                          gss_buffer_t value) {
  if (handle == nullptr || *handle == GSS_C_NO_CREDENTIAL) return gss::missing(minor, GSS_S_NO_CRED);
  return respond(minor, [&]() -> Status {
    KerberosCredential& credential = *KerberosCredential::behind(*handle);
    const der::Oid kind = gss::oid_in(option);
    if (kind == kCopyToCache) return copy_to_cache(credential, option, value);
    if (kind == kAllowEnctypes) return allow_enctypes(credential, option, value);
    if (kind == kNoImpliedFlags) return set_for_contexts(credential, option, value);
    if (credential.mit) return set_on_mit(credential.mit.get(), option, value);
    // The PVF has a replay memory of its own, which a program cannot replace.
    return {kind == kSetReplayCache ? GSS_S_COMPLETE : GSS_S_UNAVAILABLE};
  });
}

}  // namespace sesame::interposer
