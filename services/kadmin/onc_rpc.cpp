#include "services/kadmin/onc_rpc.hpp"

namespace sesame::kadmin {
namespace {

constexpr std::uint32_t kCallMessage = 0;
constexpr std::uint32_t kReplyMessage = 1;
constexpr std::uint32_t kAccepted = 0;
constexpr std::uint32_t kDenied = 1;
constexpr std::uint32_t kAuthError = 1;
constexpr std::uint32_t kMaxAuthSize = 400;  // §8.2

OpaqueAuth read_auth(XdrReader& in) {
  return {static_cast<AuthFlavor>(in.number()), in.opaque(kMaxAuthSize)};
}

}  // namespace

bool is_rpc_call(ByteView message) {
  XdrReader in(message);
  in.number();
  return in.number() == kCallMessage && in.number() == kRpcVersion;
}

Result<RpcCall> RpcCall::decode(ByteView message) {
  XdrReader in(message);
  RpcCall call{.id = in.number()};
  in.require(in.number() == kCallMessage);
  in.require(in.number() == kRpcVersion);
  call.program = in.number();
  call.version = in.number();
  call.procedure = in.number();
  call.credential = read_auth(in);
  call.header = message.first(message.size() - in.rest().size());
  call.verifier = read_auth(in);
  call.arguments = in.rest();
  if (in.is_broken()) return fail(cause::malformed, "the message is not a call of ONC RPC version 2");
  return call;
}

Secret accepted_reply(std::uint32_t id, AcceptStatus status, const OpaqueAuth& verifier, ByteView body) {
  XdrWriter out;
  out.number(id).number(kReplyMessage).number(kAccepted);
  return out.number(verifier.flavor).opaque(verifier.body).number(status).raw(body).take();
}

Secret rejected_reply(std::uint32_t id, AuthStatus status) {
  return XdrWriter()
      .number(id)
      .number(kReplyMessage)
      .number(kDenied)
      .number(kAuthError)
      .number(status)
      .take();
}

}  // namespace sesame::kadmin
