// The initiator's side of the handshake: SPKM-REQ out, SPKM-REP-TI in, SPKM-REP-IT out (RFC 2025 §3.1).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/spkm/handshake.hpp"
#include "libtoken/spkm/key_establishment.hpp"

namespace sesame::spkm {
namespace {

// The algorithms in the reply must be a subset of those that were offered, in the same order (§2.5).
std::optional<Algorithms> part_of_offer(const std::vector<AlgorithmId>& answer, const Algorithms& offered) {
  Algorithms agreed = recognise(answer, offered);
  auto next = offered.begin();
  for (const Algorithm* each : agreed) {
    next = std::find(next, offered.end(), each);
    if (next == offered.end()) return std::nullopt;
  }
  return agreed;
}

class Initiator final : public Handshaker {
 public:
  Initiator(der::Oid mechanism, std::shared_ptr<const LocalConfig> config, const InitiateOptions& requested)
      : Handshaker(mechanism, Role::initiator, std::move(config), requested.bindings,
                   (requested.flags & kAnonymousFlag) != 0),
        target_(requested.target),
        lifetime_(std::clamp(requested.lifetime, Seconds(1), kMaxLifetime)) {
    options_.set(Option::mutual, (requested.flags & kMutualFlag) != 0);
    options_.set(Option::replay_detection, (requested.flags & kReplayFlag) != 0);
    options_.set(Option::sequence, (requested.flags & kSequenceFlag) != 0);
    options_.set(Option::confidentiality, !this->config().suite.confidentiality.empty());
    options_.set(Option::integrity);
    options_.set(Option::target_certification_required, expects_reply());
  }

  Result<Bytes> start(const std::string& own_name, Instant now) {
    state().facts.initiator = own_name;
    state().facts.target = target_.text();
    TRY(check_integrity_set(config().suite.integrity));
    if (identity() != nullptr) {
      TRY(choose_signature(config().suite.integrity));
      source_name_ = identity()->certificate().subject_name();
    }
    // If the target's certificate is known, the request names its subject, as the target may understand only
    // X.500 names.
    const auto known =
        std::ranges::find_if(config().peers, [&](const auto& each) { return target_.in(each).has_value(); });
    target_name_ = known != config().peers.end() ? known->subject_name() : target_.wire();
    return request(now);
  }

 private:
  bool expects_reply() const { return !uses_timestamps() || options_.has(Option::mutual); }
  bool peer_is_waiting() const override { return !uses_timestamps() && options_.has(Option::mutual); }

  std::optional<der::Any> source_name() const {
    return source_name_.empty() ? std::nullopt : std::optional(der::Any{source_name_});
  }

  Result<Bytes> step(const Outline& outline, ByteView token, Instant now) override {
    if (outline.kind == TokenKind::error) {
      TRY(count_restart());
      return request(now);
    }
    TRY_ASSIGN(reply, decode_token(mechanism(), token, &Token::rep_ti));
    // The target knows the context by the id in its reply, so we adopt that id even if we then refuse the
    // reply.
    if (text_of(reply.token.contents->context_id).starts_with(text_of(random_id_))) {
      state().id = to_bytes(outline.context_id.value_or(random_id_));
    }
    return take_reply(reply, now);
  }

  // With no reply to wait for, or with a MAC to compute, the key must be ours and must go in the request.
  Result<> offer_transported_key(Instant now) {
    const Algorithms& ours = config().suite.key_establishment;
    const auto transport = std::ranges::find(ours, Algorithm::Kind::transport, &Algorithm::kind);
    const char* why = expects_reply() ? "an anonymous initiator" : "SPKM-2 without mutual authentication";
    if (transport == ours.end()) {
      return refuse(Status::bad_key_estb_alg_set, cause::no_common_algorithm, why,
                    " needs a key transport algorithm");
    }
    TRY_ASSIGN(recipient, certified_key(config(), {}, target_, crypto::KeyUsage::key_transport, now)
                              .within(why, " needs the target's certificate beforehand"));
    TRY_ASSIGN(part, KeyPart::for_transport(**transport, recipient.key));
    key_part_ = std::move(part);
    recipient_ = std::move(recipient);
    key_algorithms_ = {*transport};
    one_way_ = {config().suite.one_way.at(0)};
    return {};
  }

  // The request's key part is for the first algorithm (§2.5). A request without one asks the target for the
  // key.
  Result<> offer_keys(Instant now) {
    key_part_ = {};
    key_algorithms_.clear();
    if (!expects_reply() || identity() == nullptr) return offer_transported_key(now);
    one_way_ = config().suite.one_way;
    for (const Algorithm* each : config().suite.key_establishment) {
      const bool agrees = each->kind == Algorithm::Kind::agreement;
      if (key_algorithms_.empty() && agrees) {
        key_part_ = KeyPart::for_agreement(*each);
      } else if (key_algorithms_.empty()) {
        if (const auto recipient =
                certified_key(config(), {}, target_, crypto::KeyUsage::key_transport, now)) {
          TRY_ASSIGN(part, KeyPart::for_transport(*each, recipient->key));
          key_part_ = std::move(part);
        }
      }
      if (agrees || can_receive_a_key() || (key_algorithms_.empty() && !key_part_.sent.empty()))
        key_algorithms_.push_back(each);
    }
    if (!key_algorithms_.empty()) return {};
    return refuse(Status::bad_key_estb_alg_set, cause::no_common_algorithm,
                  "key transport needs an RSA certificate for it: our own, or the target's in SESAME_PEERS");
  }

  Agreed offered() const {
    return {config().suite.integrity, config().suite.confidentiality, one_way_.front()};
  }

  // An anonymous initiator's tokens have a MAC where others have a signature.
  template <class Contents>
  Result<Protected<Contents>> protect(ByteView contents, const Agreed& lists, ByteView key,
                                      Bytes& integrity) {
    if (identity() != nullptr) {
      integrity = sign(contents);
      return Protected<Contents>{{contents}, signature_algorithm().identifier, integrity};
    }
    Protection protection(lists, Secret::copy_of(key));
    const Algorithm* mac = select_by_qop(
        0, lists.integrity, [&](const Algorithm& each) { return protection.can_send(each, nullptr); });
    if (mac == nullptr) {
      return refuse(Status::bad_int_alg_set, cause::no_common_algorithm,
                    "an anonymous initiator needs a MAC");
    }
    integrity = protection.checksum(*mac, contents, {});
    return Protected<Contents>{{contents}, mac->identifier, integrity};
  }

  Result<Bytes> request(Instant now) {
    TRY(offer_keys(now));
    state().id = random_id_ = crypto::random_bytes(kRandomSize);
    source_random_ = crypto::random_bytes(kRandomSize);
    expires_ = now + lifetime_;
    const Suite& suite = config().suite;
    ReqContents contents{
        .context_id = random_id_,
        .source_random = source_random_,
        .target_name = {target_name_},
        .source_name = source_name(),
        .data = {channel_id(), std::nullopt, options_, conf_algs_of(identifiers_of(suite.confidentiality)),
                 identifiers_of(suite.integrity), identifiers_of(one_way_)},
        .validity = validity_of(now, expires_),
        .key_algorithms = identifiers_of(key_algorithms_)};
    if (uses_timestamps()) {
      TRY(der::UtcTime::check(now));
      contents.timestamp = now;
    }
    if (!key_part_.sent.empty()) contents.key_part = key_part_.sent;
    Bytes binding;
    if (key_part_.key.size() > 0 && identity() != nullptr) {
      binding = bind_key_to_source(*key_algorithms_.front(), signature_algorithm(), source_name_,
                                   key_part_.key.view());
      contents.key_source_binding = binding;
    }

    const Bytes encoded = der::encode(contents);
    Bytes integrity;
    TRY_ASSIGN(protected_contents, protect<ReqContents>(encoded, offered(), key_part_.key.view(), integrity));
    std::optional<OwnCertification> own;
    if (identity() != nullptr) own.emplace(*identity(), config().trust, now);
    Bytes token = encode_token(
        mechanism(), {.req = Req{protected_contents, own ? std::optional(own->data()) : std::nullopt}});
    set_flags_and_expiry({}, options_, expires_);
    if (!expects_reply()) TRY(open_at_once(now));
    return token;
  }

  Result<> open_at_once(Instant now) {
    const CertifiedKey& recipient = recipient_.value();
    const auto signer = certified_key(config(), {}, recipient.name, crypto::KeyUsage::signing, now);
    set_flags_and_expiry({}, options_, std::min(expires_, recipient.not_after));
    state().facts.target = recipient.name.text();
    state().may_be_aborted = true;
    return open(offered(), std::move(key_part_.key), identity(), signer ? &signer->certificate : nullptr);
  }

  Result<> check_answers_request(const RepTiContents& reply) const {
    if (!same_bytes(reply.context_id, identifier()) || reply.context_id.size() <= random_id_.size() ||
        !same_bytes(reply.source_random, source_random_) ||
        !same_wire_name(reply.source_name, source_name())) {
      return fail(cause::wrong_association, "the reply answers another request");
    }
    return {};
  }

  Result<Agreed> check_negotiation(const RepTiContents& reply) {
    if (reply.versions.value_or(kOurVersion) != kOurVersion) {
      return refuse(Status::no_pvno_in_common, cause::bad_negotiation,
                    "the target chose a protocol version that was not offered");
    }
    const Suite& suite = config().suite;
    auto integrity = part_of_offer(reply.data.integrity, suite.integrity);
    auto confidentiality = part_of_offer(
        reply.data.confidentiality.algorithms.value_or(std::vector<AlgorithmId>()), suite.confidentiality);
    const auto one_way = part_of_offer(reply.data.one_way, one_way_);
    if (!integrity || !confidentiality || !one_way || one_way->size() != 1) {
      return refuse(confidentiality ? Status::bad_int_alg_type : Status::bad_conf_alg_type,
                    cause::bad_negotiation, "the target's algorithms are not a choice from those offered");
    }
    TRY(check_integrity_set(*integrity));
    if (reply.data.options.has(Option::mutual) != options_.has(Option::mutual)) {
      return fail(cause::bad_negotiation, "the target changed who is to be authenticated");
    }
    return Agreed{std::move(*integrity), std::move(*confidentiality), one_way->front()};
  }

  // The three cases of key-estb-str (§3.1.2). What is `sent` in the result goes in SPKM-REP-IT.
  Result<KeyPart> finish_key(const RepTiContents& reply, const Agreed& agreed) {
    const Algorithm* algorithm =
        reply.key_algorithm ? Algorithm::identified_by(*reply.key_algorithm) : key_algorithms_.front();
    if (!includes(key_algorithms_, algorithm)) {
      return refuse(Status::bad_key_estb_alg_type, cause::bad_negotiation,
                    "the target chose a key establishment algorithm that was not offered");
    }
    const bool takes_our_part = algorithm == key_algorithms_.front() && !key_part_.sent.empty();
    const bool agrees = algorithm->kind == Algorithm::Kind::agreement;
    if (!agrees && takes_our_part && !reply.key_part)
      return KeyPart{.key = Secret::copy_of(key_part_.key.view())};
    if (!reply.key_part || (agrees ? !takes_our_part && !peer_is_waiting() : !can_receive_a_key())) {
      return fail(cause::bad_negotiation, "the target's reply cannot complete ", algorithm->name);
    }
    if (!agrees) {
      TRY_ASSIGN(key, recover_key(*algorithm, identity()->key, *reply.key_part, agreed.longest_subkey()));
      return KeyPart{.key = std::move(key)};
    }
    KeyPart last = takes_our_part ? KeyPart() : KeyPart::for_agreement(*algorithm);
    TRY_ASSIGN(key, (takes_our_part ? key_part_ : last).agree(*reply.key_part));
    return KeyPart{.sent = std::move(last.sent), .key = std::move(key)};
  }

  Result<Bytes> confirmation(const RepTiContents& reply, const Agreed& agreed, const KeyPart& last) {
    RepItContents contents{.context_id = reply.context_id,
                           .source_random = source_random_,
                           .target_random = reply.target_random,
                           .target_name = reply.target_name,
                           .source_name = source_name()};
    if (!last.sent.empty()) contents.key_part = last.sent;
    const Bytes encoded = der::encode(contents);
    Bytes integrity;
    TRY_ASSIGN(token, protect<RepItContents>(encoded, agreed, last.key.view(), integrity));
    return encode_token(mechanism(), {.rep_it = token});
  }

  Result<Bytes> take_reply(const RepTi& token, Instant now) {
    const RepTiContents& reply = token.token.contents.value;
    TRY(check_answers_request(reply));
    TRY_ASSIGN(target, certified_key(config(), token.certification, target_, crypto::KeyUsage::signing, now));
    TRY(check_signed(token.token.algorithm, token.token.contents.bytes, token.token.integrity, target.key));
    // SPKM-REP-IT repeats this name under our signature, so it must not be somebody else's.
    if (!same_wire_name(reply.target_name, der::Any{target_name_}) &&
        !same_wire_name(reply.target_name, der::Any{target.certificate.subject_name()})) {
      return fail(cause::wrong_certificate, "the reply is in the name of another target");
    }
    TRY(check_timestamp(reply.timestamp, now));
    TRY(check_channel(reply.data.channel_id));
    TRY_ASSIGN(agreed, check_negotiation(reply));
    TRY_ASSIGN(span, span_of(reply.validity));
    TRY_ASSIGN(last, finish_key(reply, agreed));
    TRY_ASSIGN(answer, peer_is_waiting() ? confirmation(reply, agreed, last) : Bytes());

    der::Flags<Option> options = options_;
    options.word &= reply.data.options.word;
    options.set(Option::confidentiality, !agreed.confidentiality.empty());
    set_flags_and_expiry(reply.data, options, std::min({expires_, now + span, target.not_after}));
    state().facts.target = target.name.text();
    state().may_be_aborted = !answer.empty();
    key_part_ = {};
    TRY(open(std::move(agreed), std::move(last.key), identity(), &target.certificate));
    return answer;
  }

  Name target_;
  Seconds lifetime_;
  der::Flags<Option> options_;
  Bytes source_name_;  // Empty if we are anonymous.
  Bytes target_name_;

  // These belong to the latest request.
  Bytes random_id_;
  Bytes source_random_;
  Instant expires_;
  Algorithms key_algorithms_;
  Algorithms one_way_;
  KeyPart key_part_;
  std::optional<CertifiedKey> recipient_;
};

}  // namespace

Result<Handshake> initiate(der::Oid mechanism, std::shared_ptr<const LocalConfig> config,
                           const InitiateOptions& requested) {
  TRY_ASSIGN(name, (requested.flags & kAnonymousFlag) != 0 ? Name(krb::Principal::anonymous())
                                                           : own_name(*config, Role::initiator));
  const Instant now = config->clock();
  auto context = std::make_unique<Initiator>(mechanism, std::move(config), requested);
  TRY_ASSIGN(token, context->start(name.text(), now));
  return Handshake{std::move(context), std::move(token)};
}

}  // namespace sesame::spkm
