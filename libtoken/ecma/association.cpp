#include "libtoken/ecma/association.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/ecma/wrap_layout.hpp"

namespace sesame::ecma {
namespace {

// Both directions share the key, so each may send half of the messages that are safe with random nonces.
constexpr std::int64_t kMaxEncrypted = std::int64_t{1} << 31U;

// A message sits inside six elements, and the length of each grows by at most four bytes.
constexpr std::size_t kLengthGrowth = std::size_t{6} * 4;

Failure altered() {
  return fail(cause::bad_integrity, "the token's seal is wrong: it or its message was altered");
}

MessageContents with_plaintext(MessageContents header, ByteView message) {
  header.data = UserData{.plaintext = message};
  return header;
}

}  // namespace

Bytes Association::message_token(const MessageContents& contents, ByteView seal) const {
  return frame(mechanism_->oid, MessageToken{{.value = contents}, {seal}});
}

Association::Association(const Mechanism& mechanism, AssociationState state, DialogueKeys keys)
    : mechanism_(&mechanism), state_(std::move(state)), keys_(std::move(keys)) {
  if (mechanism.profile->secrecy == Symmetric::none) state_.facts.flags &= ~kConfidentialityFlag;
  state_.integrity_key = keys_.integrity.view();
  state_.confidentiality_key = keys_.confidentiality.view();
}

Sealer& Association::sealer() {
  return sealer_ ? *sealer_ : sealer_.emplace(keys_.integrity.view(), *mechanism_);
}

crypto::AesGcm* Association::cipher() {
  if (mechanism_->profile->secrecy != Symmetric::aes256_gcm) return nullptr;
  return cipher_ ? &*cipher_ : &cipher_.emplace(keys_.confidentiality.view());
}

ByteView Association::associated_data(const MessageContents& header, ByteView bound) {
  const auto allocator = [this](std::size_t size) {
    associated_.resize(size);
    return MutableBytes(associated_);
  };
  der::write_into(allocator, [&](der::Writer& out) {
    out.prepend(bound);
    der::DefaultForm::write(out, header);
    out.prepend(mechanism_->encoded_oid);
  });
  return associated_;
}

Bytes Association::seal_of(ByteView contents, ByteView bound) {
  if (bound.empty()) return sealer().seal(contents);
  Secret whole = Secret::copy_of(contents);
  whole.append(bound);
  return sealer().seal(whole.view());
}

Handshake Association::initiate(FirstToken first, ContextFacts facts, rpc::Holders holders,
                                std::function<void(Cause)> on_refusal) {
  facts.flags = first.flags | kTransferableFlag;
  facts.initiated_here = true;
  facts.is_open = (first.flags & kMutualFlag) == 0;
  AssociationState state{.facts = std::move(facts),
                         .id = first.association_id,
                         .next_to_send = first.sequence_number,
                         .holders = std::move(holders)};
  auto association = std::make_unique<Association>(*first.mechanism, std::move(state), std::move(first.keys));
  association->on_refusal_ = std::move(on_refusal);
  association->sealer_ = std::move(first.sealer);
  return {std::move(association), std::move(first.token)};
}

Handshake Association::accept(const rpc::Proposed& validated, DialogueKeys keys, ContextFacts facts,
                              Instant now, rpc::Holders holders, const Mechanism& mechanism) {
  facts.flags |= (validated.flags & ~kDelegationFlag) | kTransferableFlag;
  facts.is_open = true;
  AssociationState state{.facts = std::move(facts),
                         .id = to_bytes(validated.association_id),
                         .received = SequenceWindow::starting_at(validated.sequence_number),
                         .holders = std::move(holders)};
  auto association = std::make_unique<Association>(mechanism, std::move(state), std::move(keys));
  if ((validated.flags & kMutualFlag) == 0) return {std::move(association), {}};

  AssociationState& own = association->state_;  // §4.3
  append(own.id, crypto::random_bytes(kAssociationIdSize));
  Bytes reply =
      association->sealer().token<TargetResultToken>(ResultContents{.association_id = own.id,
                                                                    .time = now,
                                                                    .microseconds = microseconds_of(now),
                                                                    .sequence_number = own.next_to_send});
  return {std::move(association), std::move(reply)};
}

Result<> Association::check_error_token(ByteView token) const {
  auto refusal = refusal_in(token, *mechanism_);
  if (!refusal) return {};
  if (on_refusal_) on_refusal_(refusal->cause);
  return Failure(std::move(*refusal));
}

// The dialogue key is new with each first token, so a result sealed with it is fresh whatever its time says.
Result<Bytes> Association::advance(ByteView token) {
  if (state_.facts.is_open) return fail(cause::bad_usage, "the context is already established");
  auto decoded = decode_token<TargetResultToken>(token, *mechanism_);
  if (!decoded) TRY(check_error_token(token));
  TRY_ASSIGN(result, std::move(decoded));
  if (result.contents->token_id != kResultTokenId) {
    return fail(cause::malformed, "the token is not a TargetResultToken");
  }
  if (!sealer().verify(result.contents.bytes, result.seal)) {
    return fail(cause::bad_integrity,
                "the result token's seal is wrong: it was altered, or is not from the target");
  }
  if (!text_of(result.contents->association_id).starts_with(text_of(state_.id))) {
    return fail(cause::wrong_association, "the result token is for another association");
  }
  const std::int64_t first_number = result.contents->sequence_number.value_or(0);
  TRY(SequenceWindow::check_number(first_number));
  state_.id = to_bytes(result.contents->association_id);
  state_.received = SequenceWindow::starting_at(first_number);
  state_.facts.is_open = true;
  return Bytes();
}

Result<> Association::check_live(Instant now) const {
  if (state_.is_deleted) return fail(cause::context_deleted, "the peer has deleted the context");
  return check_usable(state_.facts, now);
}

MessageContents Association::header_for(std::int32_t token_id) const {
  return {token_id, state_.id, state_.next_to_send, std::nullopt, !state_.facts.initiated_here};
}

Result<MessageContents> Association::next_header(std::int32_t token_id, Instant now) {
  TRY(check_live(now));
  const MessageContents header = header_for(token_id);
  ++state_.next_to_send;
  return header;
}

Result<MessageToken> Association::receive(ByteView token, std::int32_t token_id, Instant now) const {
  TRY(check_live(now));
  TRY_ASSIGN(received, decode_token<MessageToken>(token, *mechanism_));
  if (received.contents->token_id != token_id ||
      received.contents->data.has_value() != (token_id == kWrapTokenId)) {
    return fail(cause::malformed, "the token is not a ", token_id == kWrapTokenId ? "WrapToken" : "MICToken");
  }
  if (!same_bytes(received.contents->association_id, state_.id)) {
    return fail(cause::wrong_association, "the token is for another association");
  }
  return received;
}

// §4.5
Result<Arrival> Association::admit(const MessageContents& authentic) {
  if (authentic.from_target != state_.facts.initiated_here) {
    return fail(cause::reflected, "the token is one that this side sent");
  }
  TRY(SequenceWindow::check_number(authentic.sequence_number));
  return as_reported(state_.received.record(authentic.sequence_number), state_.facts.flags);
}

// §4.5.1
Result<Bytes> Association::get_mic(ByteView message, Instant now) {
  TRY_ASSIGN(header, next_header(kMicTokenId, now));
  return message_token(header, sealer().seal(der::encode(with_plaintext(header, message))));
}

Result<Arrival> Association::verify_mic(ByteView message, ByteView token, Instant now) {
  TRY_ASSIGN(mic, receive(token, kMicTokenId, now));
  if (!sealer().verify(der::encode(with_plaintext(mic.contents.value, message)), mic.seal)) return altered();
  return admit(mic.contents.value);
}

Result<MessageContents> Association::next_encrypted_header(Instant now) {
  if (state_.encrypted_count >= kMaxEncrypted) {
    return fail(cause::context_expired,
                "the context has encrypted as many messages as is safe; open a new one");
  }
  TRY_ASSIGN(header, next_header(kWrapTokenId, now));
  ++state_.encrypted_count;
  return header;
}

Result<Bytes> Association::wrap(ByteView message, bool encrypt, Instant now) {
  return wrap_binding(message, {}, encrypt, now);
}

// §4.5.2
Result<Bytes> Association::wrap_binding(ByteView message, ByteView bound, bool encrypt, Instant now) {
  const Symmetric secrecy = mechanism_->profile->secrecy;
  if (!encrypt || secrecy == Symmetric::none) {
    TRY_ASSIGN(header, next_header(kWrapTokenId, now));
    const Bytes contents = der::encode(with_plaintext(header, message));
    const Bytes seal = seal_of(contents, bound);
    return frame(mechanism_->oid, MessageToken{{contents}, {seal}});
  }
  if (cipher() != nullptr) {
    Bytes token;
    TRY(wrap_with_gcm([&](std::size_t size) { return MutableBytes(token = Bytes(size)); }, message, bound,
                      now));
    return token;
  }
  TRY_ASSIGN(contents, next_encrypted_header(now));
  const Bytes seal = seal_of(der::encode<Secret>(with_plaintext(contents, message)).view(), bound);
  const Bytes ciphertext = encrypt_legacy(secrecy, keys_.confidentiality.view(), message);
  contents.data = UserData{.ciphertext = ciphertext};
  return message_token(contents, seal);
}

Result<> Association::wrap_into(const OutputAllocator& allocator, Qop qop, ByteView message, bool encrypt,
                                Instant now) {
  if (qop == 0 && encrypt && cipher() != nullptr) return wrap_with_gcm(allocator, message, {}, now);
  return SecurityContext::wrap_into(allocator, qop, message, encrypt, now);
}

// Profile 5 uses AES-GCM in place of a confounder and a seal of the plaintext. A short message costs more to
// encode than to encrypt, so here and in `unwrap_into` the codec is inlined.
[[gnu::flatten]] Result<> Association::wrap_with_gcm(const OutputAllocator& allocator, ByteView message,
                                                     ByteView bound, Instant now) {
  TRY_ASSIGN(contents, next_encrypted_header(now));
  const auto sealed = cipher()->seal({associated_data(contents, bound)}, message);
  contents.data = UserData{.ciphertext = sealed.ciphertext};
  const MessageToken token{{.value = contents}, {sealed.tag}};
  der::write_into(allocator, [&](der::Writer& out) { write_frame(out, mechanism_->oid, token); });
  return {};
}

Result<> Association::open(const MessageToken& token, SignOnlyList sign_only,
                           const OutputAllocator& allocator) {
  MessageContents header = token.contents.value;
  const UserData data = std::exchange(header.data, std::nullopt).value_or(UserData{});
  const auto deliver = [&allocator](ByteView message) {
    copy_bytes(message, allocator(message.size()));
    return Result<>();
  };
  const auto bound = [sign_only](ByteView message) {
    return sign_only.empty() ? Bytes() : encode_sign_only(sign_only, message.size());
  };
  const auto is_sealed = [&](ByteView contents, ByteView message) {
    return same_secret(seal_of(contents, bound(message)), token.seal.value);
  };
  if (data.ciphertext && cipher() == nullptr) {
    auto message =
        decrypt_legacy(mechanism_->profile->secrecy, keys_.confidentiality.view(), *data.ciphertext);
    const ByteView claimed = message ? message->view() : *data.ciphertext;
    if (is_sealed(der::encode<Secret>(with_plaintext(header, claimed)).view(), claimed) && message)
      return deliver(claimed);
  } else if (data.ciphertext) {
    const std::size_t size = data.ciphertext->size();
    const MutableBytes message = allocator(size - std::min(size, crypto::AesGcm::kNonceSize));
    if (cipher()->open({associated_data(header, bound(message))}, *data.ciphertext, token.seal.value,
                       message))
      return {};
  } else if (data.plaintext && is_sealed(token.contents.bytes, *data.plaintext)) {
    return deliver(*data.plaintext);
  }
  return altered();
}

[[gnu::flatten]] Result<Unwrapped> Association::unwrap_into(const OutputAllocator& allocator, ByteView token,
                                                            Instant now) {
  TRY_ASSIGN(reordered, begins_with_trailer(token) ? with_trailer_last(token) : Result<Bytes>());
  TRY_ASSIGN(wrapped, receive(reordered.empty() ? token : reordered, kWrapTokenId, now));
  TRY(open(wrapped, {}, allocator));
  TRY_ASSIGN(arrival, admit(wrapped.contents.value));
  const auto& data = wrapped.contents.value.data;
  return Unwrapped{{}, data && data->ciphertext, arrival};
}

Result<Unwrapped> Association::unwrap(ByteView token, Instant now) {
  Secret message;
  TRY_ASSIGN(unwrapped,
             unwrap_into([&](std::size_t size) { return (message = Secret(size)).span(); }, token, now));
  unwrapped.message = std::move(message);
  return unwrapped;
}

Result<WrapLayout> Association::wrap_layout(std::size_t message_size, WrapForm form) const {
  if (!state_.facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  return layout_of(*mechanism_, header_for(kWrapTokenId), message_size, form);
}

Result<std::size_t> Association::mic_size() const {
  if (!state_.facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  return message_token(header_for(kMicTokenId), Bytes(seal_size_of(*mechanism_))).size();
}

Result<Bytes> Association::wrap_iov(ByteView message, SignOnlyList sign_only, WrapForm form, Instant now) {
  TRY_ASSIGN(layout, wrap_layout(message.size(), {form.encrypt}));
  TRY_ASSIGN(token, wrap_binding(message, encode_sign_only(sign_only, message.size()), form.encrypt, now));
  if (!form.has_trailer) {
    std::ranges::rotate(token, token.end() - static_cast<std::ptrdiff_t>(layout.trailer_size));
  }
  return token;
}

Result<LocatedMessage> Association::unwrap_iov(ByteView token, SignOnlyList sign_only,
                                               std::optional<std::size_t> room, Instant now) {
  TRY_ASSIGN(reordered, begins_with_trailer(token) ? with_trailer_last(token) : Result<Bytes>());
  TRY_ASSIGN(wrapped, receive(reordered.empty() ? token : reordered, kWrapTokenId, now));
  Secret message;
  TRY(open(wrapped, sign_only, [&](std::size_t size) { return (message = Secret(size)).span(); }));
  TRY(check_message_size(message.size(), room));
  TRY_ASSIGN(arrival, admit(wrapped.contents.value));
  const auto& data = wrapped.contents.value.data;
  const bool was_encrypted = data && data->ciphertext;
  TRY_ASSIGN(layout, wrap_layout(message.size(), {was_encrypted, reordered.empty()}));
  const std::size_t offset = token.size() - layout.trailer_size - message.size();
  return LocatedMessage{{std::move(message), was_encrypted, arrival}, offset};
}

std::size_t Association::wrap_overhead(bool encrypt) const {
  const bool is_gcm = mechanism_->profile->secrecy == Symmetric::aes256_gcm;
  const Bytes nonce(is_gcm ? crypto::AesGcm::kNonceSize : kMaxLegacyGrowth);
  const UserData empty = encrypt ? UserData{.ciphertext = nonce} : UserData{.plaintext = ByteView()};
  const Bytes seal(encrypt ? crypto::AesGcm::kTagSize : kSealSize);
  return message_token({kWrapTokenId, state_.id, SequenceWindow::kLastNumber, empty}, seal).size() +
         kLengthGrowth;
}

// §4.6
Bytes Association::delete_token(Instant now) {
  if (!state_.facts.is_open || state_.is_deleted) return {};
  return sealer().token<ContextDeleteToken>(
      DeleteContents{kDeleteTokenType, state_.id, now, microseconds_of(now), state_.next_to_send});
}

// Anybody can make an ErrorToken, so one is reported and changes nothing.
Result<> Association::process_token(ByteView token) {
  TRY(check_error_token(token));
  TRY_ASSIGN(deletion,
             decode_token<ContextDeleteToken>(token, *mechanism_).with_cause(cause::bad_delete_token));
  if (!same_bytes(deletion.contents->token_type, kDeleteTokenType) ||
      !same_bytes(deletion.contents->association_id, state_.id) ||
      !sealer().verify(deletion.contents.bytes, deletion.seal)) {
    return fail(cause::bad_delete_token, "the delete token was altered, or is for another association");
  }
  state_.is_deleted = true;
  return {};
}

Result<Secret> Association::export_state() const {
  return frame<Secret>(mechanism_->oid, state_);
}

Result<std::unique_ptr<SecurityContext>> Association::import_state(ByteView exported) {
  TRY_ASSIGN(mechanism, Mechanism::of(exported));
  TRY_ASSIGN(inner, unframe(exported, mechanism->oid));
  TRY_ASSIGN(state, der::decode_versioned<AssociationState>(inner));
  if (state.integrity_key.size() != key_size_of(mechanism->profile->sealing) ||
      state.confidentiality_key.size() != key_size_of(mechanism->profile->secrecy)) {
    return fail(cause::malformed, "the exported context's keys have the wrong length");
  }
  for (const std::int64_t number :
       {state.next_to_send, state.encrypted_count, state.received.first, state.received.next}) {
    TRY(SequenceWindow::check_number(number));
  }
  TRY(state.holders.decoded());
  DialogueKeys keys{Secret::copy_of(state.integrity_key), Secret::copy_of(state.confidentiality_key)};
  return std::make_unique<Association>(*mechanism, std::move(state), std::move(keys));
}

}  // namespace sesame::ecma
