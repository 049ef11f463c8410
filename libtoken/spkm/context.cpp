#include "libtoken/spkm/context.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/spkm/outline.hpp"

namespace sesame::spkm {
namespace {

// §3.2.1.2 has four bytes for a sequence number. Both directions share a key, and AES-GCM allows 2^32 nonces
// under one, of which a message takes at most two.
constexpr std::int64_t kLastNumberSent = (std::int64_t{1} << 30U) - 1;

// This is format 1 of an exported SPKM context. Algorithms are stored by name, and an empty name keeps the
// position of one that is not used.
struct ExportedContext {
  std::int32_t version = 1;
  Context::State state;
  ByteView context_key;
  std::vector<std::string_view> integrity;
  std::vector<std::string_view> confidentiality;
  std::string_view one_way;

  static constexpr auto schema() {
    using T = ExportedContext;
    using der::Field;
    return der::sequence("ExportedSpkmContext", Field<0, &T::version>{"version"},
                         Field<1, &T::state>{"state"}, Field<2, &T::context_key>{"contextKey"},
                         Field<3, &T::integrity>{"integrity"},
                         Field<4, &T::confidentiality>{"confidentiality"}, Field<5, &T::one_way>{"oneWay"});
  }
};

std::vector<std::string_view> names_of(const Algorithms& list) {
  std::vector<std::string_view> names;
  for (const Algorithm* each : list) names.push_back(each != nullptr ? each->name : "");
  return names;
}

Algorithms algorithms_named(const std::vector<std::string_view>& names, const Algorithms& allowed) {
  Algorithms list;
  for (const std::string_view name : names)
    list.push_back(includes(allowed, Algorithm::named(name)) ? Algorithm::named(name) : nullptr);
  return list;
}

// A header omits the default algorithm, which is the first of its list.
std::optional<AlgorithmId> unless_default(const Algorithm& algorithm, const Algorithms& agreed) {
  return &algorithm == agreed.front() ? std::nullopt : std::optional<AlgorithmId>(algorithm.identifier);
}

Failure altered_message() {
  return fail(cause::bad_integrity, "the message was altered, or is not from the peer");
}

}  // namespace

Context::Context(der::Oid mechanism, bool initiated_here)
    : mechanism_(mechanism == kSpkm1 ? kSpkm1 : kSpkm2) {
  state_.facts.initiated_here = initiated_here;
}

Result<> Context::open(Agreed agreed, Secret context_key, const crypto::Identity* own,
                       const crypto::Certificate* peer) {
  std::optional<crypto::PublicKey> peer_key;
  if (peer != nullptr) {
    TRY_ASSIGN(key, peer->public_key());
    peer_key = std::move(key);
    state_.peer_certificate = peer->to_der();
  }
  if (own != nullptr) state_.own_certificate = to_bytes(own->certificate().fingerprint());
  protection_.emplace(std::move(agreed), std::move(context_key),
                      own != nullptr ? std::optional(own->key) : std::nullopt, std::move(peer_key));
  state_.facts.is_open = true;
  return {};
}

void Context::end(Error why) {
  protection_.reset();
  end_reason_ = std::move(why);
  state_.facts.is_open = false;
}

Result<> Context::check_open() const {
  if (end_reason_) return Failure(*end_reason_);
  if (!protection_) return fail(cause::context_incomplete, "the handshake has not finished");
  return {};
}

Result<> Context::check_live(Instant now) const {
  TRY(check_open());
  return check_usable(state_.facts, now);
}

Result<Bytes> Context::advance(ByteView /*token*/) {
  TRY(check_open());
  return refuse(Status::context_established, cause::bad_usage, "the context is already established");
}

// If the caller asks for encryption, the message is never sent in the clear, although RFC 2743 §2.3.3 allows
// that.
Result<Context::Choice> Context::choose(Qop qop, bool encrypt) const {
  Choice choice;
  if (encrypt) {
    choice.cipher = select_by_qop(static_cast<std::uint16_t>(qop >> 16U), agreed().confidentiality,
                                  [](const Algorithm&) { return true; });
    if (choice.cipher == nullptr) {
      return fail(cause::bad_qop, "this context has no confidentiality algorithm for quality of protection ",
                  qop);
    }
  }
  choice.integrity =
      select_by_qop(static_cast<std::uint16_t>(qop), agreed().integrity,
                    [&](const Algorithm& each) { return protection_.value().can_send(each, choice.cipher); });
  if (choice.integrity == nullptr) {
    return fail(cause::bad_qop, "this end has no integrity algorithm for quality of protection ", qop);
  }
  return choice;
}

Result<SeqNum> Context::take_number() {
  if (state_.next_to_send > kLastNumberSent) {
    return fail(cause::context_expired, "the context has protected as many messages as its key may");
  }
  return SeqNum{state_.next_to_send++, !state_.facts.initiated_here};
}

// Our own tokens always carry a direction, so a token without one cannot be a reflection of ours.
Result<> Context::check_origin(ByteView context_id, const std::optional<SeqNum>& sequence) const {
  if (!same_bytes(context_id, state_.id))
    return fail(cause::wrong_association, "the token belongs to another context");
  if (sequence && sequence->from_acceptor != state_.facts.initiated_here) {
    return fail(cause::reflected, "the token is one of this end's own, reflected");
  }
  if (!sequence && (state_.facts.flags & (kReplayFlag | kSequenceFlag)) != 0) {
    return fail(cause::malformed, "the token has no sequence number, and this context detects replays");
  }
  return {};
}

Result<const Algorithm*> Context::agreed_algorithm(const std::optional<AlgorithmId>& named, bool is_cipher) {
  const Algorithms& list = is_cipher ? agreed().confidentiality : agreed().integrity;
  const Algorithm* algorithm = list.empty() ? nullptr : list.front();
  if (named) algorithm = Algorithm::identified_by(*named);
  if (includes(list, algorithm)) return algorithm;
  return refuse(is_cipher ? Status::bad_conf_alg_type : Status::bad_int_alg_type, cause::malformed,
                "the token's ", is_cipher ? "confidentiality" : "integrity",
                " algorithm is not one of this context's");
}

// Call this only for an authentic message. The peer's numbers may wrap around after four bytes.
Arrival Context::admit(const std::optional<SeqNum>& sequence, const Choice& used) {
  details_.qop = (used.cipher != nullptr ? Qop{used.cipher->qop} << 16U : 0) | used.integrity->qop;
  state_.may_be_aborted = false;
  if (!sequence) return Arrival::in_order;
  const std::uint32_t count =
      static_cast<std::uint32_t>(sequence->number) - static_cast<std::uint32_t>(state_.peers_first_number);
  // A number below the peer's first gives a count that is far ahead, and must not move the window (§3.2.1.3).
  const bool is_below_first = count - state_.received.next > INT32_MAX;
  return as_reported(is_below_first ? Arrival::too_old : state_.received.record(count), state_.facts.flags);
}

Result<Bytes> Context::get_mic_with(Qop qop, ByteView message, Instant now) {
  TRY(check_live(now));
  TRY_ASSIGN(choice, choose(qop, false));
  TRY_ASSIGN(sequence, take_number());
  // A signature names its algorithm even as the default, for a third party that never saw the handshake.
  const Algorithm& integrity = *choice.integrity;
  const auto named = integrity.is_signature() ? AlgorithmId(integrity.identifier)
                                              : unless_default(integrity, agreed().integrity);
  const Bytes header =
      der::encode(MicHeader{.context_id = state_.id, .integrity = named, .sequence = sequence});
  const Bytes checksum = protection().checksum(integrity, header, message);
  return encode_token(mechanism_, {.mic = Mic{{header}, checksum}});
}

Result<Arrival> Context::verify_mic(ByteView message, ByteView token, Instant now) {
  TRY(check_live(now));
  TRY_ASSIGN(mic, decode_token(mechanism_, token, &Token::mic));
  TRY(check_origin(mic.header->context_id, mic.header->sequence));
  TRY_ASSIGN(integrity, agreed_algorithm(mic.header->integrity, false));
  if (!protection().verify(*integrity, mic.header.bytes, message, mic.checksum)) return altered_message();
  return admit(mic.header->sequence, {integrity});
}

Bytes Context::wrap_header(const Choice& choice, SeqNum sequence) const {
  WrapHeader header{.context_id = state_.id,
                    .integrity = unless_default(*choice.integrity, agreed().integrity),
                    .sequence = sequence};
  if (choice.cipher == nullptr) {
    header.confidentiality = ConfAlg{.none = der::Null()};
  } else if (const auto named = unless_default(*choice.cipher, agreed().confidentiality)) {
    header.confidentiality = ConfAlg{named};
  }
  return der::encode(header);
}

Result<Bytes> Context::wrap_with(Qop qop, ByteView message, bool encrypt, Instant now) {
  TRY(check_live(now));
  TRY_ASSIGN(choice, choose(qop, encrypt));
  TRY_ASSIGN(sequence, take_number());
  const Bytes header = wrap_header(choice, sequence);
  if (!encrypt) {
    const Bytes checksum = protection().checksum(*choice.integrity, header, message);
    return encode_token(mechanism_, {.wrap = Wrap{{header}, {checksum, message}}});
  }
  const auto encrypted = protection().encrypt(*choice.integrity, *choice.cipher, header, message);
  return encode_token(mechanism_, {.wrap = Wrap{{header}, {encrypted.checksum, encrypted.data}}});
}

Result<Unwrapped> Context::unwrap(ByteView token, Instant now) {
  TRY(check_live(now));
  TRY_ASSIGN(wrapped, decode_token(mechanism_, token, &Token::wrap));
  const WrapHeader& header = wrapped.header.value;
  TRY(check_origin(header.context_id, header.sequence));
  TRY_ASSIGN(integrity, agreed_algorithm(header.integrity, false));
  if (header.confidentiality ? header.confidentiality->none.has_value() : agreed().confidentiality.empty()) {
    if (!protection().verify(*integrity, wrapped.header.bytes, wrapped.body.data, wrapped.body.checksum))
      return altered_message();
    return Unwrapped{Secret::copy_of(wrapped.body.data), false, admit(header.sequence, {integrity})};
  }
  TRY_ASSIGN(cipher, agreed_algorithm(header.confidentiality.value_or(ConfAlg()).algorithm, true));
  auto message = protection().decrypt(*integrity, *cipher, wrapped.header.bytes, wrapped.body);
  if (!message) return altered_message();
  return Unwrapped{std::move(*message), true, admit(header.sequence, {integrity, cipher})};
}

Result<std::size_t> Context::wrap_overhead_with(Qop qop, bool encrypt) const {
  constexpr std::size_t kFraming = 41;  // The mechanism, and five tags with the longest lengths.
  TRY(check_open());
  TRY_ASSIGN(choice, choose(qop, encrypt));
  return kFraming + wrap_header(choice, {kLastNumberSent}).size() +
         protection_.value().growth(*choice.integrity);
}

Bytes Context::delete_token(Instant /*now*/) {
  if (!protection_) return {};
  const auto choice = choose(0, false);
  if (!choice) return {};
  const Bytes header =
      der::encode(DelHeader{.context_id = state_.id,
                            .integrity = unless_default(*choice->integrity, agreed().integrity),
                            .sequence = SeqNum{state_.next_to_send++, !state_.facts.initiated_here}});
  const Bytes checksum = protection().checksum(*choice->integrity, header, {});
  return encode_token(mechanism_, {.del = Del{{header}, checksum}});
}

// A peer that aborts a handshake signs whatever context-id it was sent (§3.1.4), and gives no sequence
// number. Such a token must not end a context that the peer is known to have accepted.
Result<> Context::check_deletion(ByteView token) {
  TRY_ASSIGN(del, decode_token(mechanism_, token, &Token::del));
  TRY_ASSIGN(integrity, agreed_algorithm(del.header->integrity, false));
  const bool is_abort = integrity->is_signature() && !del.header->sequence;
  if (is_abort && !state_.may_be_aborted)
    return fail(cause::bad_delete_token, "the token aborts a handshake that has succeeded");
  TRY(check_origin(del.header->context_id,
                   is_abort ? SeqNum{0, state_.facts.initiated_here} : del.header->sequence));
  if (!protection().verify(*integrity, del.header.bytes, {}, del.checksum)) return altered_message();
  return {};
}

// §3.2.3
Result<> Context::process_token(ByteView token) {
  TRY(check_open());
  auto checked = check_deletion(token);
  details_.minor_status =
      static_cast<std::uint32_t>(checked ? Status::context_deleted : Status::bad_delete_token_recd);
  if (checked) end({cause::context_deleted, "the peer has deleted the context"});
  return checked;
}

std::size_t Context::strength() const {
  constexpr std::size_t kDesBits = 56;
  const auto choice = protection_ ? choose(0, true) : fail(cause::context_incomplete);
  if (!choice) return 0;
  return choice->cipher->is_legacy ? kDesBits : 8 * choice->cipher->key_size;
}

Result<Secret> Context::export_state() const {
  TRY(check_open());
  return frame<Secret>(mechanism_, ExportedContext{.state = state_,
                                                   .context_key = protection_.value().context_key(),
                                                   .integrity = names_of(agreed().integrity),
                                                   .confidentiality = names_of(agreed().confidentiality),
                                                   .one_way = agreed().one_way->name});
}

Result<std::unique_ptr<SecurityContext>> Context::import_state(
    ByteView exported, const std::optional<crypto::Identity>& identity, bool allow_legacy) {
  TRY_ASSIGN(framed, unframe(exported));
  TRY_ASSIGN(saved, der::decode_versioned<ExportedContext>(framed.inner));
  const Suite allowed = Suite::everything(allow_legacy);
  Agreed agreed{algorithms_named(saved.integrity, allowed.integrity),
                algorithms_named(saved.confidentiality, allowed.confidentiality),
                Algorithm::named(saved.one_way)};
  if (!is_spkm(framed.mechanism) || agreed.integrity.empty() ||
      saved.context_key.size() < agreed.longest_subkey()) {
    return fail(cause::malformed, "it is not an exported SPKM context");
  }
  if (!includes(allowed.one_way, agreed.one_way) || agreed.integrity.front() == nullptr) {
    return fail(cause::legacy_algorithm, "the context rests on an algorithm that is not allowed here");
  }
  for (const std::int64_t number :
       {saved.state.next_to_send, saved.state.received.first, saved.state.received.next}) {
    TRY(SequenceWindow::check_number(number));
  }
  std::optional<crypto::Certificate> peer;
  if (saved.state.peer_certificate) {
    TRY_ASSIGN(certificate, crypto::Certificate::from_der(*saved.state.peer_certificate));
    peer = std::move(certificate);
  }
  const bool is_own =
      identity && saved.state.own_certificate == to_bytes(identity->certificate().fingerprint());
  auto context = std::make_unique<Context>(framed.mechanism, saved.state.facts.initiated_here);
  context->state_ = std::move(saved.state);
  TRY(context->open(std::move(agreed), Secret::copy_of(saved.context_key), is_own ? &*identity : nullptr,
                    peer ? &*peer : nullptr));
  return context;
}

}  // namespace sesame::spkm
