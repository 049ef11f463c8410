#include "libtoken/kerberos/gss_context.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/kerberos/dce_style.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "libtoken/kerberos/session_messages.hpp"

SESAME_DER_DEFINE(krb::TicketDetails);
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

// Returns the AP-REP in an acceptor's token, or the refusal that it holds. In DCE style an AP-REP has no
// frame, and a KRB-ERROR may have one.
Result<ByteView> ap_reply_in(ByteView token, bool is_dce_style) {
  if (is_dce_style && !token.empty() && token.front() != der::application(0)) {
    if (token.front() == der::application(kError)) return refusal_in(token);
    return token;
  }
  TRY_ASSIGN(received, unframe_handshake(token));
  if (received.id == TokenId::error) return refusal_in(received.message);
  if (received.id != TokenId::reply) return fail(cause::malformed, "the token is not an AP-REP");
  return received.message;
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

Result<std::unique_ptr<SecurityContext>> GssContext::create(GssState state, Confirm confirm) {
  auto context = std::make_unique<GssContext>();
  TRY(context->adopt(std::move(state)));
  context->confirm_ = std::move(confirm);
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
  // Whoever has the ticket's key can open other contexts, so an export holds it only while it must.
  if (state.facts.is_open || !state.facts.initiated_here) state.session_key.reset();
  state_ = std::move(state);
  session_key_ = std::move(session_key);
  initiator_key_ = std::move(initiator_key);
  acceptor_subkey_ = std::move(acceptor_subkey);
  return {};
}

Result<Bytes> GssContext::advance(ByteView token) {
  if (state_.facts.is_open || (!session_key_ && !confirm_)) {
    return with_status(GssStatus::context_established,
                       fail(cause::bad_usage, "the context is already established"));
  }
  return state_.facts.initiated_here ? take_reply(token) : take_confirmation(token);
}

// RFC 4120 §3.2.5
Result<Bytes> GssContext::take_reply(ByteView token) {
  TRY_ASSIGN(reply, ap_reply_in(token, is_dce_style()));
  TRY_ASSIGN(part, open_ap_reply(reply, session_key_.value()));
  if ((part->time + Duration(part->microseconds)).time_since_epoch().count() != state_.request_time) {
    return fail(cause::wrong_association, "the AP-REP answers another request");
  }
  GssState open = state_;
  open.facts.is_open = true;
  open.acceptor_subkey = part->subkey;
  open.received = SequenceWindow::starting_at(part->sequence_number.value_or(0));
  TRY(adopt(std::move(open)));
  if (!is_dce_style()) return Bytes();
  return make_dce_confirmation(session_key_.value(), part->sequence_number.value_or(0), current_time());
}

Result<Bytes> GssContext::take_confirmation(ByteView token) {
  const auto number = static_cast<std::uint32_t>(state_.next_to_send);
  TRY(confirm_ ? confirm_(token, number) : verify_dce_confirmation(token, session_key_.value(), number));
  state_.facts.is_open = true;
  confirm_ = nullptr;
  return Bytes();
}

// §2
const Key* GssContext::full_key() const {
  return acceptor_subkey_ ? &*acceptor_subkey_ : &initiator_key_.value();
}

Failure GssContext::without_shared_key() {
  return with_status(
      GssStatus::no_subkey,
      fail(cause::unsupported,
           "the context has no key, as the initiator sent no subkey and asked for no mutual authentication, "
           "and the session key may not leave the PVF"));
}

// As under MIT and Heimdal, messages go on after the ticket has expired: long connections depend on it.
Result<const Key*> GssContext::message_key() const {
  if (!state_.facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  if (!state_.has_shared_key()) return without_shared_key();
  return full_key();
}

Result<GssContext::Streams*> GssContext::streams() {
  if (!streams_) {
    TRY(message_key());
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
  TRY_ASSIGN(message, both->receiving.unwrap(token, {.is_dce_style = is_dce_style()}));
  TRY_ASSIGN(arrival, admit(message.sequence_number));
  return Unwrapped{std::move(message.bytes), message.was_encrypted, arrival};
}

Result<WrapLayout> GssContext::wrap_layout(std::size_t /*message_size*/, WrapForm form) const {
  TRY_ASSIGN(key, message_key());
  return TokenStream::layout(key->type(), form.encrypt, {{}, form.has_trailer, is_dce_style()});
}

Result<std::size_t> GssContext::mic_size() const {
  TRY_ASSIGN(key, message_key());
  return TokenStream::mic_size(key->type());
}

Result<Bytes> GssContext::wrap_iov(ByteView message, SignOnlyList sign_only, WrapForm form, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  return both->sending.wrap(static_cast<std::uint64_t>(state_.next_to_send++), message, form.encrypt,
                            {sign_only, form.has_trailer, is_dce_style()});
}

Result<LocatedMessage> GssContext::unwrap_iov(ByteView token, SignOnlyList sign_only,
                                              std::optional<std::size_t> room, Instant /*now*/) {
  TRY_ASSIGN(both, streams());
  TRY_ASSIGN(message,
             both->receiving.unwrap(token, {.sign_only = sign_only, .is_dce_style = is_dce_style()}));
  TRY(check_message_size(message.bytes.size(), room));
  TRY_ASSIGN(arrival, admit(message.sequence_number));
  return LocatedMessage{{std::move(message.bytes), message.was_encrypted, arrival}, message.offset};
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
  TRY(message_key());
  if (!from_full_key && !initiator_key_) {
    return with_status(
        GssStatus::no_subkey,
        fail(cause::unsupported, "the initiator sent no subkey, and the PVF keeps the session key"));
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
  if (!state_.facts.is_open && !state_.facts.initiated_here) {
    return fail(cause::unsupported,
                "an acceptor's context cannot be exported before its handshake has finished");
  }
  GssState exported = state_;
  if (!exports_ticket_details_ && !is_dce_style() && !state_.protects_without_flags) exported.ticket.reset();
  return frame<Secret>(kMechanism, exported);
}

Result<std::unique_ptr<SecurityContext>> GssContext::import_state(ByteView exported) {
  TRY_ASSIGN(inner, unframe(exported, kMechanism));
  TRY_ASSIGN(state, der::decode_versioned<GssState>(inner));
  auto context = std::make_unique<GssContext>();
  TRY(context->adopt(std::move(state)));
  context->export_ticket_details();
  return context;
}

}  // namespace sesame::krb
