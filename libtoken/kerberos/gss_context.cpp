#include "libtoken/kerberos/gss_context.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/session_messages.hpp"

SESAME_DER_DEFINE(krb::GssState);

namespace sesame::krb {
namespace {

constexpr std::size_t kMaxPseudoRandomSize = 16U << 20U;

Failure refusal_in(ByteView message) {
  const auto error = der::decode<KrbError>(message);
  if (!error) return Failure(error.error());
  const Error refusal = error_in(*error);
  return fail(refusal.cause, "the target refused: ", refusal.message);
}

// Copies the key, and makes `wire` a view of the copy.
Result<std::optional<Key>> own(std::optional<EncryptionKey>& wire) {
  if (!wire) return std::nullopt;
  TRY_ASSIGN(key, Key::of(*wire));
  wire = key.wire();
  return key;
}

}  // namespace

Bytes frame_handshake(TokenId id, ByteView message) {
  Bytes inner;
  append_big_endian(inner, static_cast<std::uint16_t>(id));
  append(inner, message);
  return frame(kMechanism, der::Any{inner});
}

Result<HandshakeToken> unframe_handshake(ByteView token) {
  TRY_ASSIGN(inner, unframe(token, kMechanism));
  ByteCursor in(inner);
  const auto id = static_cast<TokenId>(in.big_endian<std::uint16_t>());
  if (in.overran()) return fail(cause::malformed, "the token has no identifier");
  return HandshakeToken{id, in.rest()};
}

Result<std::unique_ptr<SecurityContext>> GssContext::create(GssState state) {
  auto context = std::make_unique<GssContext>();
  TRY(context->adopt(std::move(state)));
  return context;
}

Result<> GssContext::adopt(GssState state) {
  for (const std::int64_t number : {state.next_to_send, state.received.first, state.received.next}) {
    TRY(SequenceWindow::check_number(number));
  }
  if (!state.initiator_key && !state.acceptor_subkey) return fail(cause::malformed, "the context has no key");
  TRY_ASSIGN(session_key, own(state.session_key));
  TRY_ASSIGN(initiator_key, own(state.initiator_key));
  TRY_ASSIGN(acceptor_subkey, own(state.acceptor_subkey));
  state_ = std::move(state);
  session_key_ = std::move(session_key);
  initiator_key_ = std::move(initiator_key);
  acceptor_subkey_ = std::move(acceptor_subkey);
  return {};
}

// RFC 4120 §3.2.5
Result<Bytes> GssContext::advance(ByteView token) {
  if (state_.facts.is_open || !session_key_) {
    return fail(cause::bad_usage, "the context is already established");
  }
  TRY_ASSIGN(received, unframe_handshake(token));
  if (received.id == TokenId::error) return refusal_in(received.message);
  TRY_ASSIGN(reply, der::decode<ApReply>(received.message));
  if (received.id != TokenId::reply || reply.version != kVersion || reply.type != kApRep) {
    return fail(cause::malformed, "the token is not an AP-REP");
  }
  TRY_ASSIGN(part, unseal<EncApReplyPart>(*session_key_, Usage::ap_reply, reply.encrypted)
                       .within("cannot open the AP-REP"));
  if ((part->time + Duration(part->microseconds)).time_since_epoch().count() != state_.request_time) {
    return fail(cause::wrong_association, "the AP-REP answers another request");
  }
  GssState open = state_;
  open.facts.is_open = true;
  open.session_key.reset();
  open.acceptor_subkey = part->subkey;
  open.received = SequenceWindow::starting_at(part->sequence_number.value_or(0));
  TRY(adopt(std::move(open)));
  return Bytes();
}

// §2
const Key* GssContext::full_key() const {
  return acceptor_subkey_ ? &*acceptor_subkey_ : &initiator_key_.value();
}

Failure GssContext::without_shared_key() {
  return fail(
      cause::unsupported,
      "the context has no key, as the initiator sent no subkey and asked for no mutual authentication, "
      "and the session key may not leave the PVF");
}

// As under MIT and Heimdal, messages go on after the ticket has expired: long connections depend on it.
Result<GssContext::Streams*> GssContext::streams() {
  if (!state_.facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  if ((state_.facts.flags & kIntegrityFlag) == 0) return without_shared_key();
  if (!streams_) {
    const auto stream = [this](bool is_initiators) {
      return TokenStream(*full_key(), is_initiators ? Sender::initiator : Sender::acceptor,
                         acceptor_subkey_.has_value());
    };
    streams_.emplace(Streams{stream(state_.facts.initiated_here), stream(!state_.facts.initiated_here)});
  }
  return &*streams_;
}

Result<Arrival> GssContext::admit(std::uint64_t sequence_number) {
  const auto number = static_cast<std::int64_t>(sequence_number);
  TRY(SequenceWindow::check_number(number));
  return as_reported(state_.received.record(number), state_.facts.flags);
}

Result<Bytes> GssContext::get_mic(ByteView message, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  return both->sending.mic(static_cast<std::uint64_t>(state_.next_to_send++), message);
}

Result<Arrival> GssContext::verify_mic(ByteView message, ByteView token, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  TRY_ASSIGN(number, both->receiving.verify_mic(message, token));
  return admit(number);
}

Result<Bytes> GssContext::wrap(ByteView message, bool encrypt, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  return both->sending.wrap(static_cast<std::uint64_t>(state_.next_to_send++), message, encrypt);
}

Result<Unwrapped> GssContext::unwrap(ByteView token, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  TRY_ASSIGN(message, both->receiving.unwrap(token));
  TRY_ASSIGN(arrival, admit(message.sequence_number));
  return Unwrapped{std::move(message.bytes), message.was_encrypted, arrival};
}

std::size_t GssContext::wrap_overhead(bool encrypt) const {
  return TokenStream::wrap_overhead(full_key()->type(), encrypt);
}

Result<> GssContext::process_token(ByteView token) {
  TRY_ASSIGN(received, unframe_handshake(token));
  if (received.id == TokenId::error) return refusal_in(received.message);
  return fail(cause::malformed, "the Kerberos mechanism has no such token");
}

// RFC 7802 §3
Result<Secret> GssContext::pseudo_random(bool from_full_key, ByteView input, std::size_t size) const {
  if (!state_.facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  if ((state_.facts.flags & kIntegrityFlag) == 0) return without_shared_key();
  if (!from_full_key && !initiator_key_) {
    return fail(cause::unsupported, "the initiator sent no subkey, and the PVF keeps the session key");
  }
  if (size > kMaxPseudoRandomSize) {
    return fail(cause::limit_exceeded, "at most ", kMaxPseudoRandomSize, " bytes can be asked for");
  }
  const Key& key = from_full_key ? *full_key() : initiator_key_.value();
  Secret stream;
  for (std::uint32_t counter = 0; stream.size() < size; ++counter) {
    std::array<std::uint8_t, sizeof counter> prefix{};
    store_big_endian(counter, prefix);
    stream.append(key.pseudo_random({prefix, input}).view());
  }
  return Secret::copy_of(stream.view().first(size));
}

std::size_t GssContext::strength() const {
  return 8 * full_key()->type().key_size;
}

Result<Secret> GssContext::export_state() const {
  return frame<Secret>(kMechanism, state_);
}

Result<std::unique_ptr<SecurityContext>> GssContext::import_state(ByteView exported) {
  TRY_ASSIGN(inner, unframe(exported, kMechanism));
  TRY_ASSIGN(state, der::decode_versioned<GssState>(inner));
  return create(std::move(state));
}

}  // namespace sesame::krb
