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

struct Status {
  OM_uint32 major = GSS_S_FAILURE;
  OM_uint32 minor = 0;
};

template <class T = void>
using Outcome = tl::expected<T, Status>;

inline tl::unexpected<Status> refuse(OM_uint32 major) {
  return tl::unexpected(Status{major});
}

// call(gss_export_cred, credential, &token): the minor status is supplied.
template <class Function, class... Arguments>
Outcome<> call(Function function, Arguments... arguments) {
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor, arguments...);
  if (GSS_ERROR(major) == 0) return {};
  return tl::unexpected(Status{major, minor});
}

// Runs the body of an entry point.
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

struct ReleaseCredential {
  void operator()(gss_cred_id_t credential) const;
};

using OwnedCredential = std::unique_ptr<std::remove_pointer_t<gss_cred_id_t>, ReleaseCredential>;

// The plug-in's own export of a credential, for one of its mechanisms that have PACs.
struct Exported {
  Bytes mechanism;
  Secret token;

  static Outcome<Exported> of(gss_cred_id_t credential);  // The default one, for GSS_C_NO_CREDENTIAL.
  Outcome<OwnedCredential> import() const;
};

ByteView bytes_in(const gss_buffer_desc& buffer);
der::Oid oid_in(gss_const_OID oid);
gss_OID_desc as_gss_oid(der::Oid oid);

// What an exported gss_OID points to.
template <const der::OidConstant& kOid>
// NOLINTNEXTLINE(bugprone-throwing-static-initialization,cert-err58-cpp): it is constinit.
constinit gss_OID_desc constant{static_cast<OM_uint32>(der::Oid(kOid).contents.size()),
                                const_cast<std::uint8_t*>(der::Oid(kOid).contents.data())};

Outcome<> set_option(gss_cred_id_t credential, der::Oid option, ByteView value);
Outcome<std::vector<Bytes>> inquire(gss_ctx_id_t context, der::Oid question);

// Of the credential if there is one, else of the context if there is one, else of the default credential
// (§9.1.2).
Outcome<rpc::Holder> holder_of(gss_cred_id_t credential, gss_ctx_id_t context);

Outcome<> change(gss_cred_id_t credential, const rpc::CredentialChange& asked, bool makes_new,
                 gss_cred_id_t* output);

}  // namespace sesame::companion
