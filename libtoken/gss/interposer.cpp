// What lets the plug-in stand in for the system's Kerberos mechanism. The other `gssi_` names are aliases of
// the `gss_` functions, which the linker makes.
#include <dlfcn.h>

#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::gss {
namespace {

// MIT's `gss_krb5_copy_ccache`, with which sshd stores a delegated login.
constexpr der::OidConstant kCopyToCache{1, 2, {840, 113554, 1, 2, 2, 5, 2}};

// The option's value is a handle of the caller's libkrb5, so only that library can say which cache it is.
Result<std::string> name_of_cache(void* handle) {
  const std::unique_ptr<void, int (*)(void*)> library(dlopen("libkrb5.so.3", RTLD_LAZY | RTLD_NOLOAD),
                                                      dlclose);
  if (!library) return fail(Cause::unsupported, "the program has not loaded MIT's libkrb5");
  using Describe = const char* (*)(void* context, void* cache);
  const auto open = reinterpret_cast<std::int32_t (*)(void**)>(dlsym(library.get(), "krb5_init_context"));
  const auto close = reinterpret_cast<void (*)(void*)>(dlsym(library.get(), "krb5_free_context"));
  const auto type = reinterpret_cast<Describe>(dlsym(library.get(), "krb5_cc_get_type"));
  const auto name = reinterpret_cast<Describe>(dlsym(library.get(), "krb5_cc_get_name"));
  void* context = nullptr;
  if (open == nullptr || close == nullptr || type == nullptr || name == nullptr || open(&context) != 0) {
    return fail(Cause::unsupported, "MIT's libkrb5 will not name the credential cache");
  }
  const std::unique_ptr<void, void (*)(void*)> closer(context, close);
  return cat(type(context, handle), ":", name(context, handle));
}

}  // namespace
}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

SESAME_SPI gss_OID_set gss_mech_interposer(gss_OID /*own*/) {
  gss_OID_set interposed = GSS_C_NO_OID_SET;
  enter(nullptr, [&]() -> Result<> {
    put_oids(&interposed, {krb::kMechanism});
    return {};
  });
  return interposed;
}

// With no credential, the system's library asks its default mechanism, which is Kerberos.
SESAME_SPI OM_uint32 gssi_inquire_cred(OM_uint32* minor, gss_cred_id_t handle, gss_name_t* name,
                                       OM_uint32* lifetime, gss_cred_usage_t* usage,
                                       gss_OID_set* mechanisms) {
  const gss_OID_desc kerberos = as_gss_oid(krb::kMechanism);
  return inquire_credential(minor, handle, &kerberos, name, lifetime, usage, mechanisms);
}

// The names of ECMA-235's statuses would mean nothing to a Kerberos program.
SESAME_SPI OM_uint32 gssi_display_status(OM_uint32* minor, OM_uint32 status, int type, gss_OID /*mechanism*/,
                                         OM_uint32* more, gss_buffer_t output) {
  return display_status(minor, status, type, more, output, false);
}

SESAME_SPI OM_uint32 gssspi_set_cred_option(OM_uint32* minor, gss_cred_id_t* handle, gss_OID option,
                                            gss_buffer_t value) {
  return enter(minor, [&]() -> Result<> {
    if (*handle == GSS_C_NO_CREDENTIAL || bytes_in(value).empty())
      return fail(Cause::unsupported, "the option has no credential or no value");
    if (oid_in(option) != kCopyToCache)
      return set_extension_option(*from_handle(*handle), oid_in(option), bytes_in(value));
    TRY_ASSIGN(name, name_of_cache(value->value));
    TRY_ASSIGN(destination, client::Cache::named(name));
    return from_handle(*handle)->store_in(*destination);
  });
}
