#include "libtoken/kerberos/dce_style.hpp"

#include "libbase/causes/context.hpp"

namespace sesame::krb {

bool is_bare_request(ByteView token) {
  return !token.empty() && token.front() == der::application(kApReq);
}

Bytes make_dce_confirmation(const Key& session_key, std::uint32_t acceptors_number, Instant now) {
  const EncApReplyPart part{now, microseconds_of(now), std::nullopt, acceptors_number};
  return der::encode(ApReply{.encrypted = seal(session_key, Usage::ap_reply, part)});
}

// The acceptor's own AP-REP has the same key, usage and number. Only its subkey tells it apart.
Result<> verify_dce_confirmation(ByteView token, const Key& session_key, std::uint32_t acceptors_number) {
  TRY_ASSIGN(part, open_ap_reply(token, session_key));
  if (part->subkey) return fail(cause::reflected, "the third token is an acceptor's AP-REP");
  if (part->sequence_number.value_or(0) != acceptors_number) {
    return fail(cause::wrong_association, "the third token answers another AP-REP");
  }
  return {};
}

Result<Opened<EncApReplyPart>> open_ap_reply(ByteView message, const Key& session_key) {
  TRY_ASSIGN(reply, der::decode<ApReply>(message));
  if (reply.version != kVersion || reply.type != kApRep) {
    return fail(cause::malformed, "the token is not an AP-REP");
  }
  return unseal<EncApReplyPart>(session_key, Usage::ap_reply, reply.encrypted)
      .within("cannot open the AP-REP");
}

}  // namespace sesame::krb
