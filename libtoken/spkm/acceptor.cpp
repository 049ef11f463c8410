// The target's side of the handshake: SPKM-REQ in, SPKM-REP-TI out, SPKM-REP-IT in (RFC 2025 §3.1).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/spkm/handshake.hpp"
#include "libtoken/spkm/key_establishment.hpp"

namespace sesame::spkm {
namespace {

// An algorithm's position in its list goes into a subkey as one ASCII character (§2.4), which limits the
// list.
constexpr std::size_t kMaxAlgorithms = 64;

Algorithms without_gaps(Algorithms list) {
  std::erase(list, nullptr);
  return list;
}

// Returns the agreed algorithms with the identifiers that the initiator wrote for them.
std::vector<AlgorithmId> as_offered(const Algorithms& agreed, const std::vector<AlgorithmId>& offered) {
  std::vector<AlgorithmId> identifiers;
  for (const Algorithm* each : agreed)
    identifiers.push_back(*std::ranges::find(offered, each, Algorithm::identified_by));
  return identifiers;
}

std::vector<AlgorithmId> ciphers_in(const ContextData& data) {
  return data.confidentiality.algorithms.value_or(std::vector<AlgorithmId>());
}

std::vector<NameAttribute> attributes_of(const crypto::Certificate& certificate) {
  return {{cat(kAttributePrefix, "certificate-subject"), {certificate.subject_text()}},
          {cat(kAttributePrefix, "certificate-fingerprint"), {to_hex(certificate.fingerprint())}}};
}

class Acceptor final : public Handshaker {
 public:
  Acceptor(der::Oid mechanism, std::shared_ptr<const LocalConfig> config, const Bindings& bindings,
           ReplayMemory replays)
      : Handshaker(mechanism, Role::acceptor, std::move(config), bindings, false),
        replays_(std::move(replays)) {}

  Result<> start() { return choose_signature(config().suite.integrity); }

 private:
  // These are the results of processing a request.
  struct Negotiated {
    // This is the signer of the request. The signature alone does not show that the request is fresh.
    std::optional<CertifiedKey> initiator;
    Agreed agreed;
    const Algorithm* key_algorithm = nullptr;
    // This has no key until the initiator's half of the exchange arrives.
    KeyPart key_part;
  };

  bool peer_is_waiting() const override { return peer_is_waiting_; }

  Result<Bytes> step(const Outline& outline, ByteView token, Instant now) override {
    peer_is_waiting_ = false;
    if (negotiated_) {
      if (outline.kind != TokenKind::error && outline.kind != TokenKind::req) return take_confirmation(token);
      TRY(count_restart());
      return outline.kind == TokenKind::error ? reply_ : Bytes();  // §3.1.4
    }
    if (outline.kind == TokenKind::error && !identifier().empty()) {
      TRY(count_restart());
      return error_token();
    }
    if (outline.kind == TokenKind::req && outline.context_id) {
      state().id = to_bytes(*outline.context_id);
      peer_is_waiting_ = !uses_timestamps();
    }
    const auto request = decode_token(mechanism(), token, &Token::req);
    if (request)
      peer_is_waiting_ = !uses_timestamps() || request->token.contents->data.options.has(Option::mutual);
    if (outline.versions.value_or(kOurVersion) != kOurVersion) {
      return ask_for_our_version(outline.versions.value(), !request || peer_is_waiting_);
    }
    TRY(request);
    if (!outline.context_id) return fail(cause::malformed, "the context-id is empty or too long");
    return take_request(*request, now);
  }

  // §3.1.2. The request is of a later version, so nothing in it is read, and the dummy reply is not signed.
  Result<Bytes> ask_for_our_version(Versions offered, bool expects_reply) {
    if (!offered.has(0U) || !expects_reply) {
      return refuse(Status::no_pvno_in_common, cause::bad_negotiation,
                    "the initiator does not speak version 0 of SPKM");
    }
    TRY(count_restart());
    const Bytes nobody = sequence_of({});
    const Bytes contents = der::encode(RepTiContents{.context_id = identifier(),
                                                     .versions = kOurVersion,
                                                     .target_name = {nobody},
                                                     .data = {.confidentiality = conf_algs_of({})}});
    return encode_token(mechanism(), {.rep_ti = RepTi{{{contents}, signature_algorithm().identifier}}});
  }

  Result<std::optional<CertifiedKey>> check_signer(const Req& request, Instant now) {
    const auto& token = request.token;
    TRY_ASSIGN(algorithm, token_algorithm(token.algorithm));
    if (!token.contents->source_name) {
      if (algorithm->is_signature())
        return fail(cause::malformed, "the request is signed, but does not say by whom");
      return std::nullopt;
    }
    // A request that would re-establish a context need not bring a certificate, so it is recognised first.
    TRY(check_proves_a_name(*algorithm));
    TRY_ASSIGN(name, Name::directory(token.contents->source_name->element).with_cause(cause::malformed));
    TRY_ASSIGN(signer, certified_key(config(), request.certification, name, crypto::KeyUsage::signing, now));
    TRY(check_signed(token.algorithm, token.contents.bytes, token.integrity, signer.key));
    // The name must match exactly. Otherwise ALICE could sign alice's request as her own, and have alice's
    // messages taken for hers.
    if (signer.name.principal() != nullptr && name.text() != signer.certificate.subject_text()) {
      return fail(cause::wrong_certificate, "the certificate is for ", quote(signer.name.text()),
                  ", not for ", quote(name.text()));
    }
    return signer;
  }

  Result<Name> check_target(ByteView wire_name) const {
    const crypto::Certificate& own = identity()->certificate();
    TRY_ASSIGN(asked, Name::directory(wire_name).with_cause(cause::malformed));
    const Name spelled = Name::spelled_by(wire_name).value_or(asked);
    if (asked.in(own) || spelled.in(own)) return Name::holder_of(own);
    return fail(cause::not_served_here, "the request is for ", quote(spelled.text()), ", and this is ",
                quote(Name::holder_of(own).text()));
  }

  // Returns the request's lists, with gaps where we do not take an algorithm.
  Agreed offer_in(const ContextData& data) const {
    const Suite& suite = config().suite;
    const Algorithms one_way = recognise(data.one_way, suite.one_way);
    return {recognise(data.integrity, suite.integrity), recognise(ciphers_in(data), suite.confidentiality),
            one_way.empty() ? nullptr : one_way.front()};
  }

  // Without a reply nothing can be negotiated (§2.5), so we must support at least the offer's default
  // algorithms.
  Result<Agreed> negotiate(const ReqContents& request) {
    const ContextData& data = request.data;
    if (std::max({data.integrity.size(), ciphers_in(data).size(), data.one_way.size(),
                  request.key_algorithms.size()}) > kMaxAlgorithms) {
      return fail(cause::limit_exceeded, "the request lists more than ", kMaxAlgorithms, " algorithms");
    }
    Agreed agreed = offer_in(data);
    if (peer_is_waiting_) {
      const Algorithms one_way = without_gaps(recognise(data.one_way, config().suite.one_way));
      agreed = {without_gaps(agreed.integrity), without_gaps(agreed.confidentiality),
                one_way.empty() ? nullptr : one_way.front()};
    }
    TRY(check_integrity_set(agreed.integrity));
    TRY(choose_signature(agreed.integrity));
    const bool may_decline =
        ciphers_in(data).empty() || (peer_is_waiting_ && config().suite.confidentiality.empty());
    if (!may_decline && (agreed.confidentiality.empty() || agreed.confidentiality.front() == nullptr)) {
      return refuse(Status::bad_conf_alg_set, cause::no_common_algorithm,
                    "the two ends have no confidentiality algorithm in common");
    }
    if (agreed.one_way == nullptr)
      return fail(cause::no_common_algorithm, "the two ends have no one-way function in common");
    return agreed;
  }

  // The key of a request must be shown to belong to it: by a MAC if nobody signed, and otherwise by
  // key-src-bind.
  Result<Secret> take_transported_key(const Req& request, const Algorithm& transport, const Agreed& agreed) {
    const auto& token = request.token;
    const ReqContents& contents = token.contents.value;
    TRY_ASSIGN(algorithm, token_algorithm(token.algorithm));
    if (contents.source_name && !contents.key_source_binding && !peer_is_waiting_) {
      return fail(cause::malformed,
                  "the request has no key-src-bind, which SPKM-2 requires without mutual authentication");
    }
    TRY_ASSIGN(key,
               recover_key(transport, identity()->key, contents.key_part.value(), agreed.longest_subkey()));
    if (!contents.source_name) {
      const Agreed offer = offer_in(contents.data);
      if (offer.one_way == nullptr || !includes(offer.integrity, algorithm) ||
          !Protection(offer, Secret::copy_of(key.view()))
               .verify(*algorithm, token.contents.bytes, {}, token.integrity)) {
        return bad_context_key();
      }
    } else if (contents.key_source_binding &&
               !same_secret(
                   *contents.key_source_binding,
                   bind_key_to_source(transport, *algorithm, contents.source_name->element, key.view()))) {
      return bad_context_key();
    }
    return key;
  }

  // Makes our part of `algorithm` when the request has none for it. It returns nothing if this exchange does
  // not allow for that.
  Result<std::optional<KeyPart>> propose_key(const Req& request, const Algorithm& algorithm,
                                             const CertifiedKey& initiator, Instant now) {
    if (algorithm.kind == Algorithm::Kind::agreement) {
      if (!awaits_confirmation(request.token.contents.value)) return std::nullopt;
      return KeyPart::for_agreement(algorithm);
    }
    // No signature covers the certification data, so the key must be certified for the very name that signed.
    const auto recipient =
        certified_key(config(), request.certification, initiator.name, crypto::KeyUsage::key_transport, now);
    if (!recipient || Name::holder_of(recipient->certificate) != initiator.name) return std::nullopt;
    TRY_ASSIGN(part, KeyPart::for_transport(algorithm, recipient->key));
    return part;
  }

  // Uses the initiator's first algorithm with her part, or else the first for which we can propose a key
  // (§2.5, §3.1).
  Result<> establish_key(const Req& request, Negotiated& negotiated, Instant now) {
    const ReqContents& contents = request.token.contents.value;
    const Algorithms offered = recognise(contents.key_algorithms, config().suite.key_establishment);
    const bool may_reply = peer_is_waiting_ && negotiated.initiator;
    negotiated.key_algorithm = offered.empty() || !contents.key_part ? nullptr : offered.front();
    if (const Algorithm* first = negotiated.key_algorithm) {
      const bool agrees = first->kind == Algorithm::Kind::agreement;
      if (agrees ? may_reply : can_receive_a_key()) {
        if (agrees) negotiated.key_part = KeyPart::for_agreement(*first);
        TRY_ASSIGN(key, agrees ? negotiated.key_part.agree(contents.key_part.value())
                               : take_transported_key(request, *first, negotiated.agreed));
        negotiated.key_part.key = std::move(key);
        negotiated.key_algorithm = nullptr;  // A reply names it only to change it.
        return {};
      }
    }
    for (const Algorithm* each : may_reply ? without_gaps(offered) : Algorithms()) {
      TRY_ASSIGN(part, propose_key(request, *each, negotiated.initiator.value(), now));
      if (!part) continue;
      negotiated.key_algorithm = each == offered.front() && !contents.key_part ? nullptr : each;
      negotiated.key_part = std::move(*part);
      return {};
    }
    return refuse(Status::bad_key_estb_alg_set, cause::no_common_algorithm,
                  "the two ends have no key establishment algorithm in common that this exchange and their "
                  "certificates allow");
  }

  bool awaits_confirmation(const ReqContents& request) const {
    return !uses_timestamps() && request.data.options.has(Option::mutual);
  }

  Result<Bytes> take_request(const Req& request, Instant now) {
    const ReqContents& contents = request.token.contents.value;
    // The initiator can verify a refusal only if she offered its algorithm (§3.2.3).
    prefer_signature(offer_in(contents.data).integrity);
    TRY_ASSIGN(initiator, check_signer(request, now));
    TRY(check_timestamp(contents.timestamp, now));
    TRY_ASSIGN(target, check_target(contents.target_name.element));
    TRY(check_channel(contents.data.channel_id));
    TRY_ASSIGN(agreed, negotiate(contents));
    TRY_ASSIGN(span, span_of(contents.validity));
    Negotiated negotiated{std::move(initiator), std::move(agreed)};
    TRY(establish_key(request, negotiated, now));
    if (uses_timestamps()) {
      TRY(replays_(crypto::sha256({request.token.contents.bytes}),
                   contents.timestamp.value() + config().clock_skew, now));
    }

    der::Flags<Option> options = contents.data.options;
    options.word &= der::Flags<Option>{Option::mutual, Option::replay_detection, Option::sequence}.word;
    options.set(Option::integrity);
    options.set(Option::confidentiality, !negotiated.agreed.confidentiality.empty());
    set_flags_and_expiry(
        contents.data, options,
        std::min(now + span, negotiated.initiator ? negotiated.initiator->not_after : Instant::max()));
    state().facts.target = target.text();
    if (peer_is_waiting_) TRY(make_reply(contents, negotiated, options, now));
    if (awaits_confirmation(contents)) {
      negotiated_ = std::move(negotiated);
      return reply_;
    }
    state().may_be_aborted = peer_is_waiting_;
    TRY(open_with(negotiated, /*is_fresh=*/uses_timestamps()));
    return std::move(reply_);
  }

  Result<> make_reply(const ReqContents& request, const Negotiated& negotiated, der::Flags<Option> options,
                      Instant now) {
    append(state().id, crypto::random_bytes(kRandomSize));
    const Bytes random = crypto::random_bytes(kRandomSize);
    const ContextData& offer = request.data;
    RepTiContents contents{
        .context_id = identifier(),
        .target_random = random,
        .source_name = request.source_name,
        .target_name = request.target_name,
        .source_random = request.source_random,
        .data = {offer.channel_id ? channel_id() : std::nullopt, std::nullopt, options,
                 conf_algs_of(as_offered(negotiated.agreed.confidentiality, ciphers_in(offer))),
                 as_offered(negotiated.agreed.integrity, offer.integrity),
                 as_offered({negotiated.agreed.one_way}, offer.one_way)}};
    if (uses_timestamps()) contents.timestamp = now;
    if (!request.validity ||
        facts().expires - now < request.validity->not_after - request.validity->not_before) {
      contents.validity = validity_of(now, facts().expires);
    }
    if (negotiated.key_algorithm != nullptr)
      contents.key_algorithm = as_offered({negotiated.key_algorithm}, request.key_algorithms).front();
    if (!negotiated.key_part.sent.empty()) contents.key_part = negotiated.key_part.sent;

    const Bytes encoded = der::encode(contents);
    const Bytes signature = sign(encoded);
    const OwnCertification own(*identity(), config().trust, now);
    RepTi reply{{{encoded}, signature_algorithm().identifier, signature}};
    if (offer.options.has(Option::target_certification_required)) reply.certification = own.data();
    reply_ = encode_token(mechanism(), {.rep_ti = std::move(reply)});
    return {};
  }

  Result<Bytes> take_confirmation(ByteView bytes) {
    Negotiated& negotiated = negotiated_.value();
    TRY_ASSIGN(token, decode_token(mechanism(), bytes, &Token::rep_it));
    TRY_ASSIGN(reply, decode_token(mechanism(), reply_, &Token::rep_ti));
    const RepItContents& got = token.contents.value;
    const RepTiContents& sent = reply.token.contents.value;
    if (!same_bytes(got.context_id, sent.context_id) || !same_bytes(got.source_random, sent.source_random) ||
        !same_bytes(got.target_random, sent.target_random) ||
        !same_wire_name(got.target_name, sent.target_name) ||
        !same_wire_name(got.source_name, sent.source_name)) {
      return fail(cause::wrong_association,
                  "the token answers another challenge: it may be from a replayed handshake");
    }
    if (negotiated.initiator) {
      TRY(check_signed(token.algorithm, token.contents.bytes, token.integrity, negotiated.initiator->key));
    } else if (const Algorithm* mac = Algorithm::identified_by(token.algorithm);
               !includes(negotiated.agreed.integrity, mac) ||
               !Protection(negotiated.agreed, Secret::copy_of(negotiated.key_part.key.view()))
                    .verify(*mac, token.contents.bytes, {}, token.integrity)) {
      return fail(cause::bad_integrity, "the token was altered, or was not made with the context key");
    }
    if (negotiated.key_part.key.size() == 0) {
      TRY_ASSIGN(key, negotiated.key_part.agree(got.key_part.value_or(ByteView())));
      negotiated.key_part.key = std::move(key);
    }
    TRY(open_with(negotiated, /*is_fresh=*/true));
    negotiated_.reset();
    reply_.clear();
    return Bytes();
  }

  // The initiator has a name only if her signature is known to be fresh: by its time, or by our random
  // number.
  Result<> open_with(Negotiated& negotiated, bool is_fresh) {
    ContextFacts& known = state().facts;
    if (negotiated.initiator && is_fresh) {
      known.initiator = negotiated.initiator->name.text();
      known.attributes = attributes_of(negotiated.initiator->certificate);
    } else {
      known.initiator = krb::Principal::anonymous().text();
      known.flags |= kAnonymousFlag;
    }
    return open(std::move(negotiated.agreed), std::move(negotiated.key_part.key), identity(),
                negotiated.initiator ? &negotiated.initiator->certificate : nullptr);
  }

  ReplayMemory replays_;
  bool peer_is_waiting_ = false;
  // This is set while SPKM-REP-IT is awaited.
  std::optional<Negotiated> negotiated_;
  Bytes reply_;
};

}  // namespace

Result<std::unique_ptr<SecurityContext>> await_initiator(der::Oid mechanism,
                                                         std::shared_ptr<const LocalConfig> config,
                                                         const Bindings& bindings, ReplayMemory replays) {
  TRY(own_name(*config, Role::acceptor));
  auto context = std::make_unique<Acceptor>(mechanism, std::move(config), bindings, std::move(replays));
  TRY(context->start());
  return context;
}

}  // namespace sesame::spkm
