// The first token of the Kerberos mechanism: making one, and accepting one (RFC 4121 §4.1).
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::krb {

struct GssProposal {
  const Credential& ticket;
  const Credential* delegated = nullptr;  // A forwarded TGT.
  std::uint32_t flags = 0;
  Bindings bindings;
  Instant now;      // By the realm's clock.
  Instant expires;  // By this host's.
};

Result<Handshake> initiate_gss(const GssProposal& proposal);

// A first token with an identifier that is not known is `unknown_token`.
Result<ApRequest> ap_request_in(ByteView token);

Bytes gss_error_token(Cause cause);

// A first token that has passed every check but the one for replay, which needs the caller's memory.
class GssAcceptance {
 public:
  static Result<GssAcceptance> verify(const ApRequest& request, OpenTicket ticket, const Bindings& acceptors,
                                      const Clock& clock);

  const OpenTicket& ticket() const { return request_.ticket; }
  Instant made() const { return request_.time; }
  const crypto::Sha256& fingerprint() const { return fingerprint_; }

  // It borrows from this. Where the session key may not go, a context that would need it is refused.
  Result<GssState> state(const std::string& target, bool may_hold_session_key) const;

  Bytes reply_token() const;

  // A credential cache, or nothing.
  Secret delegated() const;

 private:
  explicit GssAcceptance(AuthenticRequest request) : request_(std::move(request)) {}

  Result<> read_checksum(const Bindings& acceptors);
  Result<> check_bindings(ByteView sent, const Bindings& acceptors);
  Result<> receive_delegation(ByteView message);

  AuthenticRequest request_;
  crypto::Sha256 fingerprint_{};
  std::uint32_t flags_ = 0;
  std::optional<Key> subkey_;  // Ours, if there is a reply to carry it.
  std::uint32_t first_number_ = 0;
  std::optional<Credential> delegated_;
};

}  // namespace sesame::krb
