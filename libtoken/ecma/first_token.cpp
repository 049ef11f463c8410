#include "libtoken/ecma/first_token.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/random.hpp"
#include "libpac/attribute.hpp"

namespace sesame::ecma {
namespace {

constexpr std::int32_t kBindingsAddressType = -1;
constexpr unsigned kFirstNumberBits = 30;
constexpr std::size_t kMinAssociationIdSize = 8;
constexpr std::size_t kMaxAssociationIdSize = 64;

// The six bits of contextFlags are the first six flags of RFC 2744, in the same order.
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
  const Mechanism& mechanism = *proposal.mechanism;
  const Bytes target = mechanism.dialect->encode_name(proposal.ticket.server.text());
  const der::OidConstant scheme = mechanism.oid_of(proposal.scheme);
  // These values are all sent in the clear, and share one call to the generator.
  const Bytes drawn = crypto::random_bytes(2 * kSeedSize + kAssociationIdSize + sizeof(std::uint32_t));
  ByteCursor random(drawn);
  const ByteView seeds = random.take(2 * kSeedSize);
  TargetAefPart aef_part{
      .key_block = {.scheme = scheme},
      .dialogue = dialogue_key_block(seeds.first(kSeedSize), seeds.last(kSeedSize), proposal.now, mechanism),
      .target = {target}};
  (goes_to_kds(proposal.scheme) ? aef_part.key_block.kds_part : aef_part.key_block.target_part) =
      der::Any{proposal.ticket.ticket};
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
  const Bytes aef_seal = Sealer::under_long_key(basic_key, mechanism).seal(encoded_aef_part);
  TRY_ASSIGN(keys, DialogueKeys::derive(basic_key, aef_part.dialogue, mechanism));
  FirstToken first{.keys = std::move(keys),
                   .association_id = to_bytes(random.take(kAssociationIdSize)),
                   .sequence_number = random.big_endian<std::uint32_t>() % (1U << kFirstNumberBits),
                   .flags = (proposal.flags & (kMutualFlag | kReplayFlag | kSequenceFlag)) |
                            (mechanism.profile->secrecy != Symmetric::none ? kConfidentialityFlag : 0) |
                            kIntegrityFlag | (delegates ? kDelegationFlag : 0),
                   .mechanism = &mechanism};
  InitialContents contents{.association_id = first.association_id,
                           .aef_part = {encoded_aef_part},
                           .aef_seal = {aef_seal},
                           .flags = as_context_flags(first.flags),
                           .time = proposal.now,
                           .microseconds = microseconds_of(proposal.now),
                           .sequence_number = first.sequence_number};
  const crypto::Sha256 bindings = proposal.bindings ? crypto::sha256({*proposal.bindings}) : crypto::Sha256{};
  if (proposal.bindings) contents.initiator_address = krb::HostAddress{kBindingsAddressType, bindings};
  first.token =
      first.sealer.emplace(first.keys.integrity.view(), mechanism).token<InitialContextToken>(contents);
  return first;
}

Result<InitialContextToken> decode_first_token(ByteView token, const Mechanism& mechanism) {
  TRY_ASSIGN(decoded, decode_token<InitialContextToken>(token, mechanism));
  const InitialContents& contents = decoded.contents.value;
  if (contents.token_id != kInitialTokenId) {
    return fail(cause::malformed, "the token is not an InitialContextToken");
  }
  if (contents.association_id.size() < kMinAssociationIdSize ||
      contents.association_id.size() > kMaxAssociationIdSize) {
    return fail(cause::malformed, "the SAId is not ", kMinAssociationIdSize, " to ", kMaxAssociationIdSize,
                " bytes");
  }
  TRY(SequenceWindow::check_number(contents.sequence_number.value_or(0)));
  return decoded;
}

rpc::Proposed proposed_in(const InitialContents& contents) {
  std::uint32_t flags = 0;
  for (const ContextFlag flag : kContextFlags) flags |= contents.flags.has(flag) ? as_gss_flag(flag) : 0;
  return {contents.association_id, flags, contents.sequence_number.value_or(0)};
}

Result<> check_dialect(const Mechanism& mechanism, const pac::Claims& first, std::size_t pacs,
                       bool is_passed_on) {
  if (!mechanism.dialect->is_sesame) return {};
  if (pacs > 1 || first.link || (is_passed_on && first.controls.mode != pac::Mode::simple)) {
    return fail(cause::bad_chain,
                "SESAME V5 has only simple delegation; log in with --delegation simple, or use ECMA-235");
  }
  if (!first.privileges.mandatory_restrictions.empty() || !first.privileges.optional_restrictions.empty()) {
    return fail(cause::pac_restricted, "SESAME V5 has no restrictions, and the PAC has some");
  }
  return {};
}

Result<SealedToken> SealedToken::verify(const InitialContextToken& token, const krb::Key& basic_key,
                                        const Mechanism& mechanism) {
  const InitialContents& contents = token.contents.value;
  if (!Sealer::under_long_key(basic_key.bytes(), mechanism)
           .verify(contents.aef_part.bytes, contents.aef_seal)) {
    return fail(cause::bad_aef_seal,
                "the token's inner seal is wrong: it was altered, or its sender lacks the ticket's key");
  }
  const DialogueKeyBlock& dialogue = contents.aef_part->dialogue;
  TRY_ASSIGN(keys, DialogueKeys::derive(basic_key.bytes(), dialogue, mechanism));
  if (!Sealer(keys.integrity.view(), mechanism).verify(token.contents.bytes, token.seal)) {
    return fail(cause::bad_integrity, "the token's outer seal is wrong: it was altered");
  }
  if (contents.flags.has(ContextFlag::delegation) != contents.aef_part->flags.has(AefFlag::delegation)) {
    return fail(cause::bad_context_flags, "the token's two delegation flags differ");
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
    return fail(cause::wrong_channel_bindings,
                "the acceptor has channel bindings and the initiator sent none");
  }
  if (sent->type != kBindingsAddressType || !same_bytes(sent->address, crypto::sha256({*acceptors}))) {
    return fail(cause::wrong_channel_bindings, "the initiator's channel bindings are not the acceptor's");
  }
  return true;
}

Result<Opened<std::vector<pac::ControlValue>>> open_control_values(const pac::CertAndEcv& presented,
                                                                   const krb::Key& basic_key) {
  using Values = std::vector<pac::ControlValue>;
  if (!presented.ecv) return Opened<Values>{};
  const auto& encrypted = presented.ecv->values.encrypted;
  if (!encrypted) return fail(cause::pac_protection, "control values were sent in the clear");
  return krb::unseal<Values>(basic_key, krb::Usage::control_values,
                             {basic_key.type().number, {}, to_bytes(*encrypted)})
      .within("cannot open the control values")
      .with_cause(cause::pac_protection);
}

}  // namespace sesame::ecma
