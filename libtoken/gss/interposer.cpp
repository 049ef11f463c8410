// The entry points with which the plug-in replaces the system's Kerberos mechanism. The other `gssi_` names
// are aliases of the `gss_` functions, which the linker makes.
#include <dlfcn.h>

#include <atomic>

#include "libtoken/gss/kerberos_inquiries.hpp"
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

// MIT's `gss_krb5_ccache_name`, which Apache calls around a login with a password, and its argument.
constexpr der::OidConstant kSetCacheName{1, 2, {840, 113554, 1, 2, 2, 5, 3}};

struct CacheNameRequest {
  const char* name;       // Null means the process's default.
  const char** previous;  // If it is not null, it gets a string that lasts until the thread's next such call.
};

std::optional<std::string>& thread_cache_name() {
  thread_local std::optional<std::string> name;
  return name;
}

void set_thread_cache(const CacheNameRequest& request) {
  thread_local std::string previous;
  std::optional<std::string> name;
  if (request.name != nullptr && *request.name != '\0') name = request.name;
  std::swap(name, thread_cache_name());
  if (request.previous == nullptr) return;
  if (!name) name = client::Cache::default_name().value_or("");
  previous = std::move(*name);
  *request.previous = previous.c_str();
}

// It is set once, as the system's library loads the interposer, and never destroyed.
std::atomic<const Bytes*> own_oid_contents;

// The system's library begins an exported context with the identifier in the caller's handle. For ours that
// is the interposer's followed by Kerberos's, which on import means "pass over the interposer". With
// Kerberos's alone the token comes back to us. The handle is freed straight after the export.
void name_kerberos_in(gss_ctx_id_t wrapper) {
  if (wrapper == GSS_C_NO_CONTEXT) return;
  gss_OID oid = reinterpret_cast<gss_OID*>(wrapper)[1];
  const ByteView kerberos = der::Oid(krb::kMechanism).contents;
  if (!text_of(oid_in(oid).contents).ends_with(text_of(kerberos))) return;
  std::ranges::copy(kerberos, static_cast<std::uint8_t*>(oid->elements));
  oid->length = static_cast<OM_uint32>(kerberos.size());
}

}  // namespace

Result<std::shared_ptr<client::Cache>> default_cache() {
  const std::optional<std::string>& name = thread_cache_name();
  return name ? client::Cache::named(*name) : client::Cache::by_default();
}

der::Oid interposer_oid() {
  const Bytes* contents = own_oid_contents;
  return contents != nullptr ? der::Oid{*contents} : der::Oid();
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

SESAME_SPI gss_OID_set gss_mech_interposer(gss_OID own) {
  gss_OID_set interposed = GSS_C_NO_OID_SET;
  enter(nullptr, [&]() -> Result<> {
    if (own_oid_contents == nullptr && own != GSS_C_NO_OID)
      own_oid_contents = new Bytes(to_bytes(oid_in(own).contents));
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

// A name that reaches the interposer is a Kerberos name, whatever identifier the system's library passes with
// it.
SESAME_SPI OM_uint32 gssi_import_name(OM_uint32* minor, gss_buffer_t input, gss_OID type,
                                      gss_name_t* output) {
  gss_OID_desc kerberos = as_gss_oid(krb::kMechanism);
  return gssspi_import_name_by_mech(minor, &kerberos, input, type, output);
}

SESAME_SPI OM_uint32 gssi_import_name_by_mech(OM_uint32* minor, gss_OID /*mechanism*/, gss_buffer_t input,
                                              gss_OID type, gss_name_t* output) {
  return gssi_import_name(minor, input, type, output);
}

// The system's library calls this entry point to copy a credential.
SESAME_SPI OM_uint32 gssi_import_cred(OM_uint32* minor, gss_buffer_t token, gss_cred_id_t* output) {
  gss_OID_desc kerberos = as_gss_oid(krb::kMechanism);
  return gssspi_import_cred_by_mech(minor, &kerberos, token, output);
}

SESAME_SPI OM_uint32 gssi_export_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_buffer_t output) {
  const OM_uint32 major = gss_export_sec_context(minor, handle, output);
  if (major == GSS_S_COMPLETE) name_kerberos_in(wrapper_around(handle));
  return major;
}

SESAME_SPI OM_uint32 gssi_mech_invoke(OM_uint32* minor, gss_OID /*mechanism*/, gss_OID operation,
                                      gss_buffer_t value) {
  return enter(minor, [&]() -> Result<> {
    if (oid_in(operation) == kFreeLucidContext && value != GSS_C_NO_BUFFER)
      return free_lucid_context(value->value);
    if (oid_in(operation) != kSetCacheName || bytes_in(value).size() != sizeof(CacheNameRequest))
      return fail(cause::unsupported, "the operation ", quote(oid_in(operation).text()), " is not known");
    set_thread_cache(*static_cast<const CacheNameRequest*>(value->value));
    return {};
  });
}

// The names of ECMA-235's statuses would mean nothing to a Kerberos program.
SESAME_SPI OM_uint32 gssi_display_status(OM_uint32* minor, OM_uint32 status, int type, gss_OID /*mechanism*/,
                                         OM_uint32* more, gss_buffer_t output) {
  return display_status(minor, status, type, krb::kMechanism, more, output, false);
}

SESAME_SPI OM_uint32 gssspi_set_cred_option(OM_uint32* minor, gss_cred_id_t* handle, gss_OID option,
                                            gss_buffer_t value) {
  return enter(minor, [&]() -> Result<> {
    if (handle == nullptr || *handle == GSS_C_NO_CREDENTIAL || bytes_in(value).empty())
      return fail(cause::unsupported, "the option has no credential or no value");
    if (oid_in(option) != kCopyToCache)
      return set_extension_option(*from_handle(*handle), oid_in(option), bytes_in(value));
    TRY_ASSIGN(name, name_of_cache(value->value));
    TRY_ASSIGN(destination, client::Cache::named(name));
    return from_handle(*handle)->store_in(*destination);
  });
}
