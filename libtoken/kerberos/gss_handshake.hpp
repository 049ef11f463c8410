// The first token of the Kerberos mechanism: making one, and accepting one (RFC 4121 §4.1).
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::krb {

// What an initiator puts in her first token.
struct GssProposal {
  const Credential& ticket;
  const Credential* delegated = nullptr;  // A forwarded TGT.
  std::uint32_t flags = 0;
  Bindings bindings;
  Instant now;  // By the realm's clock.
  // The context ends at this time, by this host's clock.
  Instant expires;
};

// Makes an initiator's context and its first token.
Result<Handshake> initiate_gss(const GssProposal& proposal);

// Decodes the AP-REQ in a first token. It fails with `unknown_token` if the token's identifier is not known.
// A caller that can finish a handshake of DCE style says with `is_bare` whether the token lacks a frame.
Result<ApRequest> ap_request_in(ByteView token, bool is_bare = false);

// Makes the token that tells an initiator why she was refused.
Bytes gss_error_token(Cause cause);

// A first token that has passed every check but the one for replay, which needs the caller's memory.
class GssAcceptance {
 public:
  // Checks the authenticator and its checksum. `acceptors` are the acceptor's channel bindings. The checksum
  // must ask for DCE style if the token `is_bare`, and only then.
  static Result<GssAcceptance> verify(const ApRequest& request, OpenTicket ticket, const Bindings& acceptors,
                                      const Clock& clock, bool is_bare = false);

  const OpenTicket& ticket() const { return request_.ticket; }
  // Returns the authenticator's time.
  Instant made() const { return request_.time; }
  // Returns the value by which a replay memory knows this token.
  const crypto::Sha256& fingerprint() const { return fingerprint_; }

  // Returns the acceptor's state, which borrows from this object. Unless `may_hold_session_key` is set, a
  // context that would need the session key only authenticates: it can protect no message, and its flags say
  // so.
  GssState state(const std::string& target, bool may_hold_session_key) const;

  // Returns what the application may learn of the ticket. One that lacks the service's key is not shown the
  // entries that the KDC made for the PVF and the PAS.
  TicketDetails ticket_details(bool has_service_key) const;

  // Returns the token with the AP-REP, which is empty if the initiator asked for none.
  Bytes reply_token() const;

  // Returns a credential cache with the delegated TGT, or nothing.
  Secret delegated() const;

 private:
  explicit GssAcceptance(AuthenticRequest request) : request_(std::move(request)) {}

  Result<> read_checksum(const Bindings& acceptors);
  Result<> check_framing(bool is_bare) const;
  Result<> do_without_checksum(const ApRequest& request, const Bindings& acceptors);
  Result<> check_bindings(ByteView sent, const Bindings& acceptors);
  Result<> receive_delegation(ByteView message);

  AuthenticRequest request_;
  crypto::Sha256 fingerprint_{};
  std::uint32_t flags_ = 0;
  std::optional<Key> subkey_;        // Ours, if there is a reply to carry it.
  std::optional<Key> unshared_key_;  // A random key, for a context that has none but the session key.
  std::uint32_t first_number_ = 0;
  std::optional<Credential> delegated_;
};

}  // namespace sesame::krb
