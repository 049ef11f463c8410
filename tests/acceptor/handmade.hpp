// First tokens as file-sharing clients build them, without a GSS-API library.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::test {

// What goes into such a token besides the ticket.
struct Handmade {
  std::optional<krb::Checksum> checksum;
  std::optional<krb::EncryptionKey> subkey;
  bool wants_reply = false;
  std::optional<krb::AuthorizationData> authorization;

  // Returns the AP-REQ, with a new authenticator each time.
  Bytes request(const krb::Credential& ticket) const {
    const Instant now = current_time();
    const krb::Authenticator authenticator{.client_realm = ticket.client.realm,
                                           .client = ticket.client.wire(),
                                           .checksum = checksum,
                                           .microseconds = microseconds_of(now),
                                           .time = now,
                                           .subkey = subkey,
                                           .authorization = authorization};
    der::Flags<krb::ApOption> options;
    options.set(krb::ApOption::mutual_required, wants_reply);
    return der::encode(krb::ApRequest{
        .options = options,
        .ticket = {ticket.ticket},
        .authenticator = krb::seal(ticket.session_key, krb::Usage::authenticator, authenticator)});
  }

  // Returns the AP-REQ in its frame.
  std::string token(const krb::Credential& ticket) const {
    return std::string(text_of(krb::frame_handshake(krb::TokenId::request, request(ticket))));
  }
};

// Returns the initiator's end of a context that has had no AP-REP, and whose key is `key`.
inline std::unique_ptr<SecurityContext> initiators_end(const krb::Key& key) {
  return std::move(
      krb::GssContext::create({.facts = {.flags = kIntegrityFlag, .initiated_here = true, .is_open = true},
                               .initiator_key = key.wire()})
          .value());
}

}  // namespace sesame::test
