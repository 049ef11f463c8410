// Putting a request or its outcome into a message and taking it out, in the clear or under a ticket.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::rpc {

// Encodes a Request that is not authenticated.
Bytes encode_request(Operation operation, ByteView body);

// Decodes a Request, which borrows from the message.
Result<Request> decode_request(ByteView message);

// Returns the failure for an operation that this server does not offer.
Failure unknown_operation(const Request& request);

// Encodes a Reply that holds the body, or the failure as a refusal.
Secret encode_reply(const Result<Secret>& outcome);

// Returns the reply's body, or its refusal as a failure.
Result<Secret> decode_reply(ByteView message);

// The client's side of one authenticated call. Its subkey is new, so only the ticket's server can read the
// request or answer it, and no other call's reply will pass. A replay gains nothing: no operation changes any
// state.
class Call {
 public:
  Call(const krb::Credential& ticket, Operation operation, ByteView body, Instant now);

  // Returns the message to send.
  ByteView message() const { return message_; }
  // Decrypts the server's reply, and returns its body.
  Result<Secret> open_reply(ByteView message) const;

 private:
  krb::Key subkey_;
  Bytes message_;
};

// The server's side of one authenticated call.
struct AuthenticCall {
  krb::OpenTicket ticket;
  krb::Key subkey;
  Opened<Request> request;

  // Verifies the message's AP-REQ, and decrypts the request inside it.
  static Result<AuthenticCall> open(ByteView message, const krb::Principal& server, const krb::KeySet& keys,
                                    const krb::Clock& clock, krb::RecentTickets* recent = nullptr);

  // Encrypts the outcome for the caller.
  Secret reply(const Result<Secret>& outcome) const;
};

}  // namespace sesame::rpc
