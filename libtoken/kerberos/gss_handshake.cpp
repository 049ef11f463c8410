#include "libtoken/kerberos/gss_handshake.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/availability.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/forwarding.hpp"
#include "libtoken/kerberos/older_checksums.hpp"

namespace sesame::krb {
namespace {

constexpr std::int32_t kGssChecksum = 0x8003;
constexpr std::uint16_t kDelegationOption = 1;
constexpr std::uint32_t kAskedFlags = kMutualFlag | kReplayFlag | kSequenceFlag | kDceStyleFlag;
constexpr std::uint32_t kGivenFlags = kConfidentialityFlag | kIntegrityFlag;
// The first sequence number is kept small, as some peers read its top bits as a sign.
constexpr unsigned kFirstNumberBits = 30;

// MS-KILE §2.2.10: by this bit of this entry, an initiator says that she would have sent bindings if she had
// any.
constexpr std::int32_t kAdApOptions = 143;
constexpr std::uint32_t kKnowsBindings = 0x4000;

constexpr int kMaxOptionsNesting = 4;

constexpr Usage kAuthenticatorChecksumUsage{10};  // RFC 4120 §7.5.1
constexpr std::int32_t kAdWindowsPac = 128;

// DCE style implies mutual authentication.
std::uint32_t granted_flags(std::uint32_t asked) {
  return (asked & kAskedFlags) | kGivenFlags | ((asked & kDceStyleFlag) != 0 ? kMutualFlag : 0);
}

using BindingsHash = std::array<std::uint8_t, 16>;

// §4.1.1.2
Result<BindingsHash> hash_of(const Bindings& bindings) {
  BindingsHash hash{};
  if (!bindings) return hash;
  TRY(crypto::check_available(crypto::OptionalAlgorithm::md5).within("Kerberos cannot use channel bindings"));
  crypto::digest(crypto::Hash::md5, {*bindings}, hash);
  return hash;
}

// Whether the initiator says that she knows of bindings. Entries that cannot be read count as saying so.
bool knows_bindings(AuthorizationData entries) {
  for (int depth = 0; depth <= kMaxOptionsNesting && !entries.empty(); ++depth) {
    for (const AuthorizationEntry& entry : std::exchange(entries, {})) {
      if (entry.type == kAdIfRelevant) {
        auto inner = der::decode<AuthorizationData>(entry.data);
        if (!inner) return true;
        std::ranges::move(*inner, std::back_inserter(entries));
      } else if (entry.type == kAdApOptions) {
        const auto options = ByteCursor(entry.data).little_endian<std::uint32_t>();
        if (entry.data.size() != sizeof options || (options & kKnowsBindings) != 0) return true;
      }
    }
  }
  return !entries.empty();
}

// §4.1.1
Result<Checksum> gss_checksum(const GssProposal& proposal, std::uint32_t flags) {
  Checksum checksum{kGssChecksum};
  append_little_endian<std::uint32_t>(checksum.value, BindingsHash().size());
  TRY_ASSIGN(bindings_hash, hash_of(proposal.bindings));
  append(checksum.value, bindings_hash);
  append_little_endian(checksum.value, flags);
  if (proposal.delegated == nullptr) return checksum;
  const Bytes message = forward_credential(*proposal.delegated, proposal.ticket.session_key);
  if (message.size() > UINT16_MAX) return fail(cause::limit_exceeded, "the TGT is too long to be delegated");
  append_little_endian(checksum.value, kDelegationOption);
  append_little_endian(checksum.value, static_cast<std::uint16_t>(message.size()));
  append(checksum.value, message);
  return checksum;
}

}  // namespace

Result<Handshake> initiate_gss(const GssProposal& proposal) {
  const Credential& ticket = proposal.ticket;
  const std::uint32_t flags =
      granted_flags(proposal.flags) | (proposal.delegated != nullptr ? kDelegationFlag : 0);
  const bool is_mutual = (flags & kMutualFlag) != 0;
  const Key subkey = Key::random(ticket.session_key.type());
  const std::int64_t first_number = crypto::random_number(kFirstNumberBits);
  TRY_ASSIGN(checksum, gss_checksum(proposal, flags));
  const Bytes request = make_ap_request(
      ticket,
      {Usage::authenticator, checksum, subkey.wire(), static_cast<std::uint32_t>(first_number), is_mutual},
      proposal.now);

  // With no AP-REP, the acceptor counts from the initiator's number.
  GssState state{.facts = {ticket.client.text(),
                           ticket.server.text(),
                           {},
                           flags | kTransferableFlag,
                           proposal.expires,
                           true,
                           !is_mutual},
                 .session_key = ticket.session_key.wire(),
                 .initiator_key = subkey.wire(),
                 .next_to_send = first_number,
                 .received = SequenceWindow::starting_at(first_number),
                 .request_time = proposal.now.time_since_epoch().count(),
                 .ticket = TicketDetails{ticket.flags.word, ticket.times.auth_time}};
  TRY_ASSIGN(context, GssContext::create(std::move(state)));
  return Handshake{std::move(context),
                   (flags & kDceStyleFlag) != 0 ? request : frame_handshake(TokenId::request, request)};
}

Result<ApRequest> ap_request_in(ByteView token, bool is_bare) {
  TRY_ASSIGN(first, is_bare ? Result<HandshakeToken>(HandshakeToken{TokenId::request, token})
                            : unframe_handshake(token));
  if (first.id != TokenId::request) return fail(cause::unknown_token, "the first token is not an AP-REQ");
  TRY_ASSIGN(request, decode_ap_request(first.message));
  if (request.options.has(ApOption::use_session_key)) {
    return fail(cause::unsupported, "a user-to-user ticket is not accepted");
  }
  return request;
}

// The caller is not yet authenticated, so the error token gives only the kind of refusal and no names.
Bytes gss_error_token(Cause cause) {
  const Instant now = current_time();
  const KrbError error{.server_time = now,
                       .server_microseconds = microseconds_of(now),
                       .code = error_code(cause),
                       .text = name_of(cause)};
  return frame_handshake(TokenId::error, der::encode(error));
}

Result<GssAcceptance> GssAcceptance::verify(const ApRequest& request, OpenTicket ticket,
                                            const Bindings& acceptors, const Clock& clock, bool is_bare) {
  TRY(ticket.refuse_if_anonymous());
  TRY(ticket.check_transit());
  TRY(refuse_if_restricted(ticket.part()));
  TRY_ASSIGN(authentic, verify_authenticator(request, std::move(ticket), Usage::authenticator, clock));
  GssAcceptance acceptance(std::move(authentic));
  // The fingerprint covers only the authenticator, as the rest of the token can be changed without the
  // session key.
  acceptance.fingerprint_ = crypto::sha256({bytes_of("sesame authenticator"), request.authenticator.cipher});
  const std::optional<Checksum>& checksum = acceptance.request_.checksum;
  TRY(checksum && checksum->type == kGssChecksum ? acceptance.read_checksum(acceptors)
                                                 : acceptance.do_without_checksum(request, acceptors));
  TRY(acceptance.check_framing(is_bare));
  acceptance.first_number_ = acceptance.request_.sequence_number;
  if ((acceptance.flags_ & kMutualFlag) != 0) {
    const AuthenticRequest& asked = acceptance.request_;
    acceptance.subkey_ = Key::random(asked.subkey ? asked.subkey->type() : asked.ticket.session_key().type());
    acceptance.first_number_ = static_cast<std::uint32_t>(crypto::random_number(kFirstNumberBits));
  } else {
    acceptance.unshared_key_ = Key::random(acceptance.ticket().session_key().type());
  }
  return acceptance;
}

// §4.1.1. What follows the fields that we know is ignored.
Result<> GssAcceptance::read_checksum(const Bindings& acceptors) {
  ByteCursor in(request_.checksum.value().value);
  const ByteView bindings = in.take(in.little_endian<std::uint32_t>());
  const auto flags = in.little_endian<std::uint32_t>();
  // Some initiators set the delegation flag and then send no credential.
  const bool delegates = (flags & kDelegationFlag) != 0 && !in.rest().empty();
  const bool is_known_option = !delegates || in.little_endian<std::uint16_t>() == kDelegationOption;
  const ByteView delegation = delegates ? in.take(in.little_endian<std::uint16_t>()) : ByteView();
  if (in.overran() || bindings.size() != BindingsHash().size() || !is_known_option) {
    return fail(cause::malformed, "the authenticator's checksum is not laid out as RFC 4121 says");
  }
  flags_ = granted_flags(flags) | kTransferableFlag;
  TRY(check_bindings(bindings, acceptors));
  // As under MIT, nothing is delegated in DCE style.
  return delegates && (flags & kDceStyleFlag) == 0 ? receive_delegation(delegation) : Result<>();
}

// Anybody can add or remove the frame, so only the checksum can say how many tokens the handshake has.
Result<> GssAcceptance::check_framing(bool is_bare) const {
  if (is_bare == ((flags_ & kDceStyleFlag) != 0)) return {};
  if (is_bare) return fail(cause::malformed, "the first token has no frame, but does not ask for DCE style");
  return fail(cause::unsupported, "a first token that asks for DCE style must have no frame");
}

// File-sharing clients build the token themselves, with no checksum or with an ordinary one of no data. They
// get the flags that MIT gives them, and count as sending no channel bindings. A checksum of some data would
// show that the authenticator was made for another protocol.
Result<> GssAcceptance::do_without_checksum(const ApRequest& request, const Bindings& acceptors) {
  flags_ = kTransferableFlag;
  if (request_.checksum) {
    TRY(verify_checksum_of_nothing(ticket().session_key(), kAuthenticatorChecksumUsage, *request_.checksum)
            .with_cause(cause::bad_integrity)
            .within("the authenticator's checksum is neither that of RFC 4121 nor one of no data"));
    flags_ |=
        kReplayFlag | kSequenceFlag | (request.options.has(ApOption::mutual_required) ? kMutualFlag : 0);
  }
  return check_bindings(BindingsHash(), acceptors);
}

// As under MIT, an initiator that sends no channel bindings is accepted. The channel-bound flag tells the
// application whether it sent any.
Result<> GssAcceptance::check_bindings(ByteView sent, const Bindings& acceptors) {
  if (!acceptors) return {};
  TRY_ASSIGN(expected, hash_of(acceptors));
  if (same_bytes(sent, expected)) {
    flags_ |= kChannelBoundFlag;
    return {};
  }
  const bool would_have_sent = knows_bindings(request_.authorization.value_or(AuthorizationData()));
  if (same_bytes(sent, BindingsHash()) && !would_have_sent) return {};
  return fail(cause::wrong_channel_bindings, "the initiator's channel bindings are not the acceptor's");
}

// The standard encrypts the delegated credential under the session key, but some initiators use the subkey.
Result<> GssAcceptance::receive_delegation(ByteView message) {
  auto received = receive_credential(message, ticket().session_key());
  if (received.failed_with(cause::bad_integrity) && request_.subkey) {
    received = receive_credential(message, *request_.subkey);
  }
  TRY(received);
  if (received->client != ticket().client()) {
    return fail(cause::name_mismatch, "the delegated ticket is not the initiator's");
  }
  delegated_ = std::move(*received);
  flags_ |= kDelegationFlag;
  return {};
}

GssState GssAcceptance::state(const std::string& target, bool may_hold_session_key) const {
  GssState state{.facts = {ticket().client().text(), target, {}, flags_, ticket().part().end, false, true},
                 .next_to_send = first_number_,
                 .received = SequenceWindow::starting_at(request_.sequence_number)};
  state.facts.is_open = (flags_ & kDceStyleFlag) == 0;
  const Key& session_key = ticket().session_key();
  if (may_hold_session_key) state.session_key = session_key.wire();
  const Key& initiator_key = request_.subkey ? *request_.subkey : session_key;
  if (may_hold_session_key || !same_secret(initiator_key.bytes(), session_key.bytes())) {
    state.initiator_key = initiator_key.wire();
  }
  if (subkey_) state.acceptor_subkey = subkey_->wire();
  if (!state.initiator_key && !state.acceptor_subkey) {
    state.initiator_key = unshared_key_.value().wire();
    state.facts.flags &= ~(kGivenFlags | kReplayFlag | kSequenceFlag);
  } else if ((flags_ & kIntegrityFlag) == 0) {
    state.protects_without_flags = true;
  }
  return state;
}

// The initiator writes the authenticator, so an entry in it that claims to be from the KDC is dropped.
TicketDetails GssAcceptance::ticket_details(bool has_service_key) const {
  const EncTicketPart& part = ticket().part();
  TicketDetails details{part.flags.word, part.auth_time};
  const auto add_initiators = [&details](const std::optional<AuthorizationData>& entries) {
    auto kept = entries ? without_kdc_entries(*entries) : AuthorizationData();
    if (kept) std::ranges::move(*kept, std::back_inserter(details.authorization));
  };
  if (has_service_key) {
    details.authorization = part.authorization.value_or(AuthorizationData());
  } else {
    if (const auto pac = find_if_relevant(part.authorization, kAdWindowsPac)) {
      details.authorization.push_back(if_relevant(kAdWindowsPac, *pac));
    }
    add_initiators(part.authorization);
  }
  add_initiators(request_.authorization);
  return details;
}

Bytes GssAcceptance::reply_token() const {
  if (!subkey_) return {};
  Bytes reply = request_.reply(subkey_->wire(), first_number_);
  return (flags_ & kDceStyleFlag) != 0 ? std::move(reply) : frame_handshake(TokenId::reply, reply);
}

Secret GssAcceptance::delegated() const {
  return delegated_ ? encode_cache(*delegated_, {}) : Secret();
}

}  // namespace sesame::krb
