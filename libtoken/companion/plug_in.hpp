// Reaching the plug-in behind the handles of the system's GSS-API library.
#pragma once

#pragma GCC visibility push(default)
#include "libtoken/companion/include/sesame/gssapi_ecma.h"
extern "C" {  // MIT's header forgets this for the functions of RFC 5587.
#include <gssapi/gssapi_ext.h>
}
#pragma GCC visibility pop

#include <memory>

#include "libtoken/rpc/extension.hpp"

namespace sesame::companion {

// The major and minor status of a call that failed.
struct Status {
  OM_uint32 major = GSS_S_FAILURE;
  OM_uint32 minor = 0;
};

// A value, or the statuses of a failure.
template <class T = void>
using Outcome = tl::expected<T, Status>;

// Returns a failure with that major status and no minor status.
inline tl::unexpected<Status> refuse(OM_uint32 major) {
  return tl::unexpected(Status{major});
}

// Calls a GSS-API function and supplies its minor status, as in `call(gss_export_cred, credential, &token)`.
template <class Function, class... Arguments>
Outcome<> call(Function function, Arguments... arguments) {
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor, arguments...);
  if (GSS_ERROR(major) == 0) return {};
  return tl::unexpected(Status{major, minor});
}

// Runs the body of an entry point, and turns its outcome or its exception into statuses.
template <class Body>
OM_uint32 enter(OM_uint32* minor, Body body) noexcept {
  if (minor == nullptr) return GSS_S_CALL_INACCESSIBLE_WRITE;
  try {
    const Outcome<> outcome = body();
    *minor = outcome ? 0 : outcome.error().minor;
    return outcome ? GSS_S_COMPLETE : outcome.error().major;
  } catch (...) {
    *minor = 0;
    return GSS_S_FAILURE;
  }
}

// The deleter of an OwnedCredential.
struct ReleaseCredential {
  void operator()(gss_cred_id_t credential) const;
};

// A credential of the system's library, which is released with this object.
using OwnedCredential = std::unique_ptr<std::remove_pointer_t<gss_cred_id_t>, ReleaseCredential>;

// The plug-in's own export of a credential, for one of its mechanisms that have PACs.
struct Exported {
  Bytes mechanism;
  Secret token;

  // Exports the credential, or the default one for GSS_C_NO_CREDENTIAL.
  static Outcome<Exported> of(gss_cred_id_t credential);
  // Makes a credential that has only this mechanism.
  Outcome<OwnedCredential> import() const;
};

// These three convert between C's structures and our views. Each result borrows from its argument.
ByteView bytes_in(const gss_buffer_desc& buffer);
der::Oid oid_in(gss_const_OID oid);
gss_OID_desc as_gss_oid(der::Oid oid);

// The library's public gss_OID constants point to these.
template <const der::OidConstant& kOid>
// NOLINTNEXTLINE(bugprone-throwing-static-initialization,cert-err58-cpp): it is constinit.
constinit gss_OID_desc constant{static_cast<OM_uint32>(der::Oid(kOid).contents.size()),
                                const_cast<std::uint8_t*>(der::Oid(kOid).contents.data())};

// Sends an option to the plug-in with gss_set_cred_option.
Outcome<> set_option(gss_cred_id_t credential, der::Oid option, ByteView value);

// Asks the plug-in about a context with gss_inquire_sec_context_by_oid.
Outcome<std::vector<Bytes>> inquire(gss_ctx_id_t context, der::Oid question);

// Returns the PAC of the credential if there is one, else of the context if there is one, else of the default
// credential (§9.1.2).
Outcome<rpc::Holder> holder_of(gss_cred_id_t credential, gss_ctx_id_t context);

// Applies a change to the credential. It changes a copy if `makes_new` is set or the credential is the
// default one. It fails unless each of the `attributes`, from which the change was made, names no defining
// authority or the credential's own domain.
Outcome<> change(gss_cred_id_t credential, const rpc::CredentialChange& asked,
                 std::span<const gss_sec_attr> attributes, bool makes_new, gss_cred_id_t* output);

}  // namespace sesame::companion
