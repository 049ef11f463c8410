#include "libtoken/rpc/envelope.hpp"

#include "libtoken/kerberos/wrap_token.hpp"

namespace sesame::rpc {

Bytes encode_request(Operation operation, ByteView body) {
  return der::encode(Request{.operation = operation, .body = body});
}

Result<Request> decode_request(ByteView message) {
  return der::decode_versioned<Request>(message);
}

Failure unknown_operation(const Request& request) {
  return fail(cause::unsupported, "operation ", static_cast<int>(request.operation), " is not offered here");
}

Secret encode_reply(const Result<Secret>& outcome) {
  if (outcome) return der::encode<Secret>(Reply{.body = outcome->view()});
  return der::encode<Secret>(
      Reply{.refusal = Refusal{name_of(outcome.error().cause), outcome.error().message}});
}

Result<Secret> decode_reply(ByteView message) {
  TRY_ASSIGN(reply, der::decode_versioned<Reply>(message));
  if (reply.refusal) return fail(cause_named(reply.refusal->cause), printable(reply.refusal->message));
  if (!reply.body) return fail(cause::malformed, "the reply is empty");
  return Secret::copy_of(*reply.body);
}

Call::Call(const krb::Credential& ticket, Operation operation, ByteView body, Instant now)
    : subkey_(krb::Key::random(ticket.session_key.type())) {
  const Bytes ap_request = krb::make_ap_request(ticket, {.subkey = subkey_.wire()}, now);
  const Bytes wrapped = krb::wrap(subkey_, krb::Sender::initiator, 0,
                                  der::encode<Secret>(Request{.operation = operation, .body = body}).view());
  message_ =
      der::encode(Request{.operation = Operation::authenticated, .ap_request = ap_request, .body = wrapped});
}

Result<Secret> Call::open_reply(ByteView message) const {
  TRY_ASSIGN(wrapped, decode_reply(message));
  TRY_ASSIGN(inner, krb::unwrap(subkey_, krb::Sender::acceptor, 0, wrapped.view()));
  return decode_reply(inner.view());
}

Result<AuthenticCall> AuthenticCall::open(ByteView message, const krb::Principal& server,
                                          const krb::KeySet& keys, const krb::Clock& clock,
                                          krb::RecentTickets* recent) {
  TRY_ASSIGN(outer, decode_request(message));
  if (outer.operation != Operation::authenticated || !outer.ap_request) {
    return fail(cause::forbidden, "the request is not authenticated");
  }
  TRY_ASSIGN(authentic, krb::verify_ap_request(*outer.ap_request, server, keys, krb::Usage::authenticator,
                                               clock, recent));
  if (!authentic.subkey) return fail(cause::forbidden, "the authenticator has no subkey");
  TRY_ASSIGN(inner, krb::unwrap(*authentic.subkey, krb::Sender::initiator, 0, outer.body));
  TRY_ASSIGN(request, decode_request(inner.view()));
  return AuthenticCall{
      std::move(authentic.ticket), std::move(*authentic.subkey), {std::move(inner), request}};
}

Secret AuthenticCall::reply(const Result<Secret>& outcome) const {
  return encode_reply(
      Secret::copy_of(krb::wrap(subkey, krb::Sender::acceptor, 0, encode_reply(outcome).view())));
}

}  // namespace sesame::rpc
