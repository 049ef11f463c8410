#include "libtoken/spkm/handshake.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"

namespace sesame::spkm {
namespace {

// Whether the failure may come from damage in transit, which sending the token again could mend. That would
// not mend a refusal of what the token says.
bool may_be_damage(Cause cause) {
  return cause == cause::malformed || cause == cause::bad_integrity || cause == cause::wrong_association;
}

}  // namespace

Failure no_identity(Role role) {
  return fail(cause::no_credentials, "SPKM needs a key and certificate: name their file in ",
              role == Role::initiator ? "SESAME_IDENTITY" : "SESAME_ACCEPTOR_IDENTITY");
}

Result<Name> own_name(const LocalConfig& config, Role role, const std::optional<Name>& wanted) {
  if (!config.identity) return no_identity(role);
  const crypto::Certificate& certificate = config.identity->certificate();
  TRY(check_holder(certificate).with_cause(cause::no_credentials));
  Name holder = Name::holder_of(certificate);
  if (config.clock() >= certificate.not_after()) {
    return fail(cause::credentials_expired, "the certificate of ", quote(holder.text()), " expired at ",
                format_time(certificate.not_after()));
  }
  if (wanted && !wanted->in(certificate)) {
    return fail(cause::no_credentials, "the certificate is for ", quote(holder.text()), ", not for ",
                quote(wanted->text()));
  }
  return holder;
}

Handshaker::Handshaker(der::Oid mechanism, Role role, std::shared_ptr<const LocalConfig> config,
                       const Bindings& bindings, bool is_anonymous)
    : Context(mechanism, role == Role::initiator),
      config_(std::move(config)),
      is_anonymous_(is_anonymous),
      signature_(config_->suite.integrity.at(0)) {
  if (bindings) channel_id_ = crypto::sha256({*bindings});
}

Result<Bytes> Handshaker::advance(ByteView token) {
  if (facts().is_open || has_ended()) return Context::advance(token);
  const auto outline = outline_of(token);
  const bool is_ours = outline && outline->mechanism == mechanism();
  const bool is_deletion = is_ours && outline->kind == TokenKind::del;
  Result<Bytes> reply = fail(cause::refused_by_peer,
                             "the peer has refused the context; SPKM does not say why, but its log may");
  if (!is_deletion) reply = step(is_ours ? *outline : Outline(), token, config().clock());
  if (reply) return reply;

  const Cause cause = reply.error().cause;
  if (may_be_damage(cause) && peer_is_waiting() && !identifier().empty() && count_restart()) {
    details() = {};
    return error_token();
  }
  // A replayed request gets no abort token, as that token could end the context of the original request.
  if (!is_deletion && cause != cause::replay && !identifier().empty()) details().token = abort_token();
  if (details().minor_status == 0)
    details().minor_status = static_cast<std::uint32_t>(Status::context_estb_abort);
  end({cause::context_deleted, "the handshake has failed"});
  return reply;
}

Result<> Handshaker::count_restart() {
  if (++restarts_ <= kMaxRestarts) return {};
  return fail(cause::limit_exceeded, "the handshake has started again ", kMaxRestarts,
              " times, and the peer still takes no token");
}

Bytes Handshaker::error_token() const {
  const Bytes contents = der::encode(ErrorContents{.context_id = identifier()});
  const Bytes signature = sign(contents);
  return encode_token(mechanism(),
                      {.error = Protected<ErrorContents>{{contents}, signature_->identifier, signature}});
}

// The token is signed, as there may be no context key yet.
Bytes Handshaker::abort_token() const {
  const Bytes header =
      der::encode(DelHeader{.context_id = identifier(), .integrity = signature_->identifier});
  const Bytes signature = sign(header);
  return encode_token(mechanism(), {.del = Del{{header}, signature}});
}

bool Handshaker::can_receive_a_key() const {
  return identity() != nullptr && identity()->certificate().allows(crypto::KeyUsage::key_transport);
}

std::optional<ByteView> Handshaker::channel_id() const {
  return channel_id_ ? std::optional<ByteView>(*channel_id_) : std::nullopt;
}

bool Handshaker::prefer_signature(const Algorithms& list) {
  const auto found = std::ranges::find_if(list, [this](const Algorithm* each) {
    return each != nullptr && signs_with(*each, identity()->key.public_key());
  });
  if (found != list.end()) signature_ = *found;
  return found != list.end();
}

Result<> Handshaker::choose_signature(const Algorithms& list) {
  if (prefer_signature(list)) return {};
  return refuse(Status::bad_int_alg_set, cause::no_common_algorithm,
                "none of the signature algorithms suits this end's key");
}

// An anonymous end has nothing to sign an error with. Errors count whether they are valid or not.
Bytes Handshaker::sign(ByteView contents) const {
  return identity() != nullptr ? make_signature(*signature_, identity()->key, contents) : Bytes();
}

Result<const Algorithm*> Handshaker::token_algorithm(AlgorithmId identifier) {
  const Algorithm* algorithm = Algorithm::identified_by(identifier);
  if (includes(config().suite.integrity, algorithm)) return algorithm;
  if (algorithm != nullptr && algorithm->is_legacy) {
    return refuse(Status::bad_int_alg_type, cause::legacy_algorithm, "the token is protected by ",
                  algorithm->name, ", a legacy algorithm that is not allowed here");
  }
  return refuse(Status::bad_int_alg_type, cause::no_common_algorithm,
                "the token is protected by an algorithm that this end does not take");
}

Result<> Handshaker::check_signed(AlgorithmId identifier, ByteView contents, ByteView signature,
                                  const crypto::PublicKey& key) {
  TRY_ASSIGN(algorithm, token_algorithm(identifier));
  TRY(check_proves_a_name(*algorithm));
  if (!verify_signature(*algorithm, key, contents, {}, signature)) {
    return fail(cause::bad_integrity, "the token was altered, or was not signed with its certificate's key");
  }
  return {};
}

Result<> Handshaker::check_timestamp(const std::optional<Instant>& timestamp, Instant now) const {
  if (!uses_timestamps()) return {};
  if (!timestamp) return fail(cause::malformed, "the token has no timestamp, which SPKM-2 requires");
  const Duration ahead = *timestamp - now;
  if (std::chrono::abs(ahead) <= config().clock_skew) return {};
  return fail(ahead.count() > 0 ? cause::clock_ahead : cause::clock_behind, "the token's time is ",
              format_duration(ahead), ahead.count() > 0 ? " ahead of" : " behind",
              " this host's clock (limit ", format_duration(config().clock_skew), ")");
}

Result<> Handshaker::check_integrity_set(const Algorithms& list) {
  const auto has = [&](Algorithm::Kind kind) {
    return std::ranges::any_of(list,
                               [&](const Algorithm* each) { return each != nullptr && each->kind == kind; });
  };
  if (has(Algorithm::Kind::signature) && has(Algorithm::Kind::mac) && list.front() != nullptr) return {};
  return refuse(
      Status::bad_int_alg_set, cause::no_common_algorithm,
      "the integrity algorithms that both ends take must include a signature, a MAC and the default");
}

Result<> Handshaker::check_channel(const std::optional<ByteView>& peers) const {
  if (channel_id_ && !peers && !facts().initiated_here) {
    return fail(cause::wrong_channel_bindings,
                "the acceptor has channel bindings and the initiator sent none");
  }
  if (!channel_id_ || !peers || same_bytes(*channel_id_, *peers)) return {};
  return fail(cause::wrong_channel_bindings, "the two ends have different channel bindings");
}

void Handshaker::set_flags_and_expiry(const ContextData& peers, der::Flags<Option> options, Instant expires) {
  ContextFacts& established = state().facts;
  established.flags = flags_of(options) | (channel_id_ && peers.channel_id ? kChannelBoundFlag : 0) |
                      (is_anonymous_ ? kAnonymousFlag : 0);
  established.expires =
      identity() != nullptr ? std::min(expires, identity()->certificate().not_after()) : expires;
  state().peers_first_number = peers.first_number.value_or(0);
}

Result<> check_proves_a_name(const Algorithm& algorithm) {
  if (algorithm.is_signature()) return {};
  return fail(cause::bad_signature,
              "the token claims a name under a MAC alone, which proves none; an earlier context cannot be ",
              "re-established, so sign a new request");
}

std::uint32_t flags_of(der::Flags<Option> options) {
  return kIntegrityFlag | kTransferableFlag | (options.has(Option::mutual) ? kMutualFlag : 0) |
         (options.has(Option::replay_detection) ? kReplayFlag : 0) |
         (options.has(Option::sequence) ? kSequenceFlag : 0) |
         (options.has(Option::confidentiality) ? kConfidentialityFlag : 0);
}

std::optional<Validity> validity_of(Instant now, Instant expires) {
  if (!der::UtcTime::check(now) || !der::UtcTime::check(expires)) return std::nullopt;
  return Validity{whole_seconds(now), whole_seconds(expires)};
}

Result<Duration> span_of(const std::optional<Validity>& validity) {
  if (!validity) return kMaxLifetime;
  if (validity->not_after <= validity->not_before)
    return fail(cause::never_valid, "the context would end before it begins");
  return std::min<Duration>(validity->not_after - validity->not_before, kMaxLifetime);
}

ConfAlgs conf_algs_of(std::vector<AlgorithmId> identifiers) {
  return identifiers.empty() ? ConfAlgs{.none = der::Null()} : ConfAlgs{std::move(identifiers)};
}

bool same_wire_name(const std::optional<der::Any>& a, const std::optional<der::Any>& b) {
  return a && b ? same_bytes(a->element, b->element) : !a && !b;
}

}  // namespace sesame::spkm
