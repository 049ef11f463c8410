// The calls and replies of ONC RPC version 2 (RFC 5531 §9).
#pragma once

#include "services/kadmin/xdr.hpp"

namespace sesame::kadmin {

// The version of ONC RPC.
inline constexpr std::uint32_t kRpcVersion = 2;

// The flavors of authentication that we name. The last is the one that MIT used before RPCSEC_GSS.
enum class AuthFlavor : std::uint32_t { none = 0, rpcsec_gss = 6, auth_gssapi = 300001 };

// A credential or a verifier.
struct OpaqueAuth {
  AuthFlavor flavor = AuthFlavor::none;
  ByteView body;
};

// What became of a call that was accepted.
enum class AcceptStatus : std::uint32_t {
  success = 0,
  program_unavailable = 1,
  program_mismatch = 2,
  procedure_unavailable = 3,
  garbage_arguments = 4,
  system_error = 5,
};

// Why a call's authentication was rejected. The last two are from RFC 2203 §5.3.3.3.
enum class AuthStatus : std::uint32_t {
  bad_credential = 1,
  too_weak = 5,
  gss_credential_problem = 13,
  gss_context_problem = 14,
};

// A call, which borrows from its message.
struct RpcCall {
  std::uint32_t id = 0;
  std::uint32_t program = 0;
  std::uint32_t version = 0;
  std::uint32_t procedure = 0;
  OpaqueAuth credential;
  ByteView header;  // This is the message up to the end of the credential, which the verifier covers.
  OpaqueAuth verifier;
  ByteView arguments;

  // Decodes everything but the arguments.
  static Result<RpcCall> decode(ByteView message);
};

// Says whether a message has the type and the RPC version of a call. No message of our own protocol has.
bool is_rpc_call(ByteView message);

// Encodes the reply to a call that was accepted. `body` is what follows the status.
Secret accepted_reply(std::uint32_t id, AcceptStatus status, const OpaqueAuth& verifier = {},
                      ByteView body = {});

// Encodes the reply to a call whose authentication was rejected.
Secret rejected_reply(std::uint32_t id, AuthStatus status);

}  // namespace sesame::kadmin
