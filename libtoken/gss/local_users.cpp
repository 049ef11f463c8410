// The entry points that relate a name to the users of this host.
#include "libtoken/gss/local_users.hpp"

#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/local_names.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/name_types.hpp"

namespace sesame::gss {
namespace {

// krb5.conf alone says nothing of which certificates stand for the users of its realm.
Result<std::shared_ptr<const ClientSettings>> settings_for_mapping(const Name& name) {
  if (name.directory) return fail(cause::unsupported, quote(name.text()), " is not a user of this domain");
  TRY_ASSIGN(settings, current_settings());
  if (!name.mechanism->family->is_interposed) TRY(client::check_has_settings_file(*settings));
  return settings;
}

}  // namespace
}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_localname(OM_uint32* minor, gss_name_t name, gss_const_OID /*mechanism*/, gss_buffer_t output) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(settings, settings_for_mapping(*from_handle(name)));
    TRY_ASSIGN(local, client::local_name_of(*settings, from_handle(name)->principal));
    put_bytes(output, bytes_of(local));
    return {};
  });
}

// After GSS_S_UNAVAILABLE the system's library compares the two names. Under our mechanisms that serves a
// program that has users of its own, and a host that leaves the decision to a module.
SESAME_SPI OM_uint32 gssspi_authorize_localname(OM_uint32* minor, gss_name_t name, gss_const_buffer_t user,
                                                gss_const_OID type) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<OM_uint32> {
    if (type != GSS_C_NO_OID && oid_in(type) != kUserName) return GSS_S_BAD_NAMETYPE;
    const Name& asking = *from_handle(name);
    TRY_ASSIGN(settings, settings_for_mapping(asking));
    Result<> allowed =
        client::authorize_local_user(*settings, asking.principal, std::string(text_of(bytes_in(user))));
    if (allowed.failed_with(cause::not_found) && !asking.mechanism->family->is_interposed)
      return GSS_S_UNAVAILABLE;
    TRY(std::move(allowed).with_cause(cause::forbidden));
    return GSS_S_COMPLETE;
  });
}
