// The client's side of FAST in an AS exchange (RFC 6113 §5.4).
#pragma once

#include "libtoken/client/as_exchange.hpp"
#include "libtoken/kerberos/fast_messages.hpp"

namespace sesame::client {

// The armor of one conversation. It borrows its TGT.
class Armor {
 public:
  // Draws the subkey from which the armor key is made.
  explicit Armor(const InitialTicket& tgt);

  // Returns the armor key, which is the same for each request of the conversation.
  const krb::Key& key() const { return key_; }

  // Returns the PA-FX-FAST that holds `padata` and the encoded request body.
  krb::PaData wrap(const krb::MethodData& padata, ByteView body) const;

  // Opens the PA-FX-FAST among the padata of a reply or of an error, and checks its nonce.
  Result<Opened<krb::FastResponse>> open(const krb::MethodData& outer, std::int64_t nonce) const;

  // Checks that the response vouches for the reply's ticket, and gives the reply the response's name for the
  // client. The reply then borrows from the response.
  Result<> finish(const krb::FastResponse& response, krb::KdcReply& reply) const;

 private:
  const InitialTicket* tgt_;
  krb::Key subkey_;
  krb::Key key_;
};

// Returns the key under which an armored reply is encrypted (§5.4.3).
Result<krb::Key> strengthen(const krb::Key& reply_key, const krb::FastResponse& response);

}  // namespace sesame::client
