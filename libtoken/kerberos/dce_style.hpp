// The handshake of DCE RPC (GSS_C_DCE_STYLE). Its tokens are Kerberos messages with no frame, and there is a
// third: the initiator answers the AP-REP with one of her own, which repeats the acceptor's sequence number.
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/session_messages.hpp"

namespace sesame::krb {

// Says whether a first token begins as an AP-REQ with no frame does.
bool is_bare_request(ByteView token);

// Makes the initiator's last token.
Bytes make_dce_confirmation(const Key& session_key, std::uint32_t acceptors_number, Instant now);

// Fails unless the token is the initiator's answer to the AP-REP that had this sequence number.
Result<> verify_dce_confirmation(ByteView token, const Key& session_key, std::uint32_t acceptors_number);

// Decodes an AP-REP and decrypts its encrypted part.
Result<Opened<EncApReplyPart>> open_ap_reply(ByteView message, const Key& session_key);

}  // namespace sesame::krb
