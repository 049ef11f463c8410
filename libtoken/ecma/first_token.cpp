#include "libtoken/ecma/first_token.hpp"

#include "libbase/crypto/random.hpp"
#include "libpac/attribute.hpp"

namespace sesame::ecma {
namespace {

constexpr std::int32_t kBindingsAddressType = -1;
constexpr unsigned kFirstNumberBits = 30;
constexpr std::size_t kShortestAssociationId = 8;
constexpr std::size_t kLongestAssociationId = 64;

// The six bits of contextFlags are RFC 2744's first six, in the same order.
constexpr std::array kContextFlags{ContextFlag::delegation,      ContextFlag::mutual,
                                   ContextFlag::replay,          ContextFlag::sequence,
                                   ContextFlag::confidentiality, ContextFlag::integrity};

constexpr std::uint32_t as_gss_flag(ContextFlag flag) {
  return 1U << static_cast<unsigned>(flag);
}

der::Flags<ContextFlag> as_context_flags(std::uint32_t gss_flags) {
  der::Flags<ContextFlag> flags;
  for (const ContextFlag flag : kContextFlags) flags.set(flag, (gss_flags & as_gss_flag(flag)) != 0);
  return flags;
}

}  // namespace

Result<FirstToken> make_first_token(const Proposal& proposal) {
  TRY(der::UtcTime::check(proposal.now));
  const ByteView basic_key = proposal.ticket.session_key.bytes();
  const std::string target = proposal.ticket.server.text();
  const Bytes seeds = crypto::random_bytes(2 * kSeedSize);
  TargetAefPart aef_part{
      .key_block = {.scheme = kSymmIntradomain, .target_part = der::Any{proposal.ticket.ticket}},
      .dialogue =
          dialogue_key_block(ByteView(seeds).first(kSeedSize), ByteView(seeds).last(kSeedSize), proposal.now),
      .target = pac::identifier_of(target)};
  if (!proposal.pacs.empty()) aef_part.pacs = proposal.pacs;
  Bytes control_values;
  if (aef_part.pacs && !proposal.control_values.empty()) {  // SESAME §4.1.4
    control_values =
        krb::seal(proposal.ticket.session_key, krb::Usage::control_values, proposal.control_values).cipher;
    aef_part.pacs->front().ecv = pac::ExternalControlValues{.values = {.encrypted = control_values}};
  }
  const bool delegates = !control_values.empty() && (proposal.flags & kDelegationFlag) != 0;
  aef_part.flags.set(AefFlag::delegation, delegates);
  const Bytes encoded_aef_part = der::encode(aef_part);
  const auto aef_seal = Sealer(basic_key).seal(encoded_aef_part);

  TRY_ASSIGN(keys, DialogueKeys::derive(basic_key, aef_part.dialogue));
  FirstToken first{.keys = std::move(keys),
                   .association_id = crypto::random_bytes(kAssociationIdSize),
                   .sequence_number = crypto::random_number(kFirstNumberBits),
                   .flags = (proposal.flags & (kMutualFlag | kReplayFlag | kSequenceFlag)) |
                            kConfidentialityFlag | kIntegrityFlag | (delegates ? kDelegationFlag : 0)};
  InitialContents contents{.association_id = first.association_id,
                           .aef_part = {encoded_aef_part},
                           .aef_seal = {aef_seal},
                           .flags = as_context_flags(first.flags),
                           .time = proposal.now,
                           .microseconds = microseconds_of(proposal.now),
                           .sequence_number = first.sequence_number};
  const crypto::Sha256 bindings = proposal.bindings ? crypto::sha256({*proposal.bindings}) : crypto::Sha256{};
  if (proposal.bindings) contents.initiator_address = krb::HostAddress{kBindingsAddressType, bindings};
  first.token = Sealer(first.keys.integrity.view()).token<InitialContextToken>(contents);
  return first;
}

Result<InitialContextToken> decode_first_token(ByteView token) {
  TRY_ASSIGN(decoded, decode_token<InitialContextToken>(token));
  const InitialContents& contents = decoded.contents.value;
  if (contents.token_id != kInitialTokenId) {
    return fail(Cause::malformed, "the token is not an InitialContextToken");
  }
  if (contents.association_id.size() < kShortestAssociationId ||
      contents.association_id.size() > kLongestAssociationId) {
    return fail(Cause::malformed, "the SAId is not ", kShortestAssociationId, " to ", kLongestAssociationId,
                " bytes");
  }
  TRY(SequenceWindow::check_number(contents.sequence_number.value_or(0)));
  return decoded;
}

std::uint32_t flags_in(const InitialContents& contents) {
  std::uint32_t flags = 0;
  for (const ContextFlag flag : kContextFlags) flags |= contents.flags.has(flag) ? as_gss_flag(flag) : 0;
  return flags;
}

Result<krb::Ticket> ticket_in(const TargetKeyBlock& block) {
  if (block.scheme != kSymmIntradomain) {
    return fail(Cause::bad_key_scheme, "the key distribution scheme ", quote(block.scheme.text()),
                " is not supported");
  }
  if (!block.target_part || block.kds_part) {
    return fail(Cause::bad_key_block, "the key block does not hold just a ticket");
  }
  return der::decode<krb::Ticket>(block.target_part->element).blaming(Cause::bad_key_block);
}

Result<SealedToken> SealedToken::verify(const InitialContextToken& token, const krb::Key& basic_key) {
  const InitialContents& contents = token.contents.value;
  if (!Sealer(basic_key.bytes()).verify(contents.aef_part.bytes, contents.aef_seal)) {
    return fail(Cause::bad_aef_seal,
                "the token's inner seal is wrong: it was altered, or its sender lacks the ticket's key");
  }
  const DialogueKeyBlock& dialogue = contents.aef_part->dialogue;
  TRY_ASSIGN(keys, DialogueKeys::derive(basic_key.bytes(), dialogue));
  if (!Sealer(keys.integrity.view()).verify(token.contents.bytes, token.seal)) {
    return fail(Cause::bad_integrity, "the token's outer seal is wrong: it was altered");
  }
  if (contents.flags.has(ContextFlag::delegation) != contents.aef_part->flags.has(AefFlag::delegation)) {
    return fail(Cause::bad_context_flags, "the token's two delegation flags differ");
  }
  return SealedToken(contents, std::move(keys), dialogue.integrity_seed.time.value_or(Instant()));
}

crypto::Sha256 SealedToken::fingerprint() const {
  return crypto::sha256({bytes_of("sesame first token"), keys_.integrity.view()});
}

Result<bool> SealedToken::check_bindings(const Bindings& acceptors) const {
  if (!acceptors) return false;
  const auto& sent = contents_->initiator_address;
  if (!sent) {
    return fail(Cause::wrong_channel_bindings,
                "the acceptor has channel bindings and the initiator sent none");
  }
  if (sent->type != kBindingsAddressType || !same_bytes(sent->address, crypto::sha256({*acceptors}))) {
    return fail(Cause::wrong_channel_bindings, "the initiator's channel bindings are not the acceptor's");
  }
  return true;
}

Result<Opened<std::vector<pac::ControlValue>>> open_control_values(const pac::CertAndEcv& presented,
                                                                   const krb::Key& basic_key) {
  using Values = std::vector<pac::ControlValue>;
  if (!presented.ecv) return Opened<Values>{};
  const auto& encrypted = presented.ecv->values.encrypted;
  if (!encrypted) return fail(Cause::pac_protection, "control values were sent in the clear");
  return krb::unseal<Values>(basic_key, krb::Usage::control_values,
                             {basic_key.type().number, {}, to_bytes(*encrypted)})
      .within("cannot open the control values")
      .blaming(Cause::pac_protection);
}

}  // namespace sesame::ecma
