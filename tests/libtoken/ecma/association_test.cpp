// An ECMA-235 association from its first token to its last, with both ends in one process.
#include "libtoken/ecma/association.hpp"

#include <set>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/authority.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/ecma/status.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/property.hpp"

namespace sesame::test {
namespace {

using namespace ecma;
using namespace std::chrono_literals;

const Instant kNow = from_unix(1'900'000'000);
const ByteView kMessage = bytes_of("pay bob 10");

TEST(Sequence, WindowAgreesWithRememberingEveryNumber) {
  EXPECT_TRUE(holds([] {
    const auto first = *rc::gen::inRange<std::int64_t>(0, 100);
    const auto step =
        rc::gen::oneOf(rc::gen::inRange(-3, 3), rc::gen::inRange(-66, -58), rc::gen::inRange(58, 66));
    SequenceWindow window = SequenceWindow::starting_at(first);
    std::set<std::int64_t> seen;
    for (const int distance : *rc::gen::container<std::vector<int>>(rc::gen::resize(100, step))) {
      const std::int64_t next = seen.empty() ? first : *seen.rbegin() + 1;
      const std::int64_t number = std::max<std::int64_t>(0, next + distance);
      Arrival expected = number == next ? Arrival::in_order : Arrival::after_gap;
      if (number < next) expected = seen.contains(number) ? Arrival::duplicate : Arrival::late;
      if (number < first || number < next - SequenceWindow::kWidth) expected = Arrival::too_old;
      RC_ASSERT(static_cast<int>(window.record(number)) == static_cast<int>(expected));
      if (expected != Arrival::too_old) seen.insert(number);
    }
  }));
}

TEST(Sequence, OnlyWhatWasAskedForIsReported) {
  for (const Arrival arrival : {Arrival::duplicate, Arrival::too_old, Arrival::late, Arrival::after_gap}) {
    const bool is_replay = arrival == Arrival::duplicate || arrival == Arrival::too_old;
    EXPECT_EQ(as_reported(arrival, kSequenceFlag), arrival);
    EXPECT_EQ(as_reported(arrival, kReplayFlag), is_replay ? arrival : Arrival::in_order);
    EXPECT_EQ(as_reported(arrival, 0), Arrival::in_order);
  }
}

TEST(FirstToken, IsNotMadeAtATimeThatItCannotHold) {
  const krb::Credential ticket = sample_ticket("web/app", kNow);
  EXPECT_FAILS(make_first_token({ticket, {}, 0, {}, from_unix(2'600'000'000)}), cause::limit_exceeded);
}

TEST(LegacySigner, MustHaveAKeyOfItsProfile) {
  const auto p256 = crypto::Authority::create({"P-256", kNow, kNow + 1h});
  EXPECT_FAILS(signer_for(Signing::rsa_md5, "R", "pas", p256.certificate), cause::bad_certificate);
}

class FirstTokens : public ::testing::Test {
 protected:
  FirstToken propose(std::uint32_t flags = 0, Bindings bindings = {}) const {
    return must(make_first_token({ticket, {}, flags, bindings, kNow}));
  }

  // Whether it is bound to the channel.
  Result<bool> check(ByteView token, Bindings bindings = {}) const {
    TRY_ASSIGN(decoded, decode_first_token(token));
    TRY(KeyBlock::in(decoded.contents->aef_part->key_block, Mechanism::by_default()));
    TRY_ASSIGN(sealed, SealedToken::verify(decoded, ticket.session_key));
    return sealed.check_bindings(bindings);
  }

  // What an acceptor can make of a token, as it has the dialogue keys.
  static Bytes resealed(const FirstToken& first, const std::function<void(InitialContents&)>& change) {
    InitialContents contents = must(decode_first_token(first.token)).contents.value;
    change(contents);
    const Bytes aef_part = der::encode(contents.aef_part.value);
    contents.aef_part.bytes = aef_part;
    return Sealer(first.keys.integrity.view()).token<InitialContextToken>(contents);
  }

  Result<bool> check_resealed(const std::function<void(InitialContents&)>& change) const {
    return check(resealed(propose(), change));
  }

  krb::Credential ticket = sample_ticket("web/app", kNow);
};

TEST_F(FirstTokens, AnyChangedByteIsRefused) {
  EXPECT_TRUE(
      is_tamper_proof(propose(kMutualFlag, kMessage).token, [&](ByteView token) { return check(token); }));
}

TEST_F(FirstTokens, AcceptorCannotChangeTheInnerPartOrAskForDelegation) {
  EXPECT_FAILS(
      check_resealed([](auto& token) { token.aef_part.value.dialogue.integrity_seed.time = kNow + 1h; }),
      cause::bad_aef_seal);
  EXPECT_FAILS(check_resealed([](auto& token) { token.flags.set(ContextFlag::delegation); }),
               cause::bad_context_flags);
}

TEST_F(FirstTokens, ResealingChangesNeitherFingerprintNorAge) {
  const auto identity = [&](const Bytes& token) {
    const auto decoded = must(decode_first_token(token));
    const auto sealed = must(SealedToken::verify(decoded, ticket.session_key));
    return cat(to_hex(sealed.fingerprint()), format_time(sealed.made()));
  };
  const FirstToken first = propose();
  const Bytes again = resealed(first, [](auto& token) {
    token.association_id = kMessage;
    token.time = kNow + 1h;
  });
  EXPECT_EQ(identity(again), identity(first.token));
  EXPECT_NE(identity(propose().token), identity(first.token));
}

TEST_F(FirstTokens, HeaderIsBounded) {
  const Bytes id(65);
  EXPECT_FAILS(check_resealed([](auto& token) { token.token_id = kResultTokenId; }), cause::malformed);
  EXPECT_FAILS(check_resealed([&](auto& token) { token.association_id = id; }), cause::malformed, "SAId");
  EXPECT_FAILS(check_resealed([&](auto& token) { token.association_id = ByteView(id).first(7); }),
               cause::malformed);
  for (const std::int64_t number : {std::int64_t{-1}, INT64_MAX}) {
    EXPECT_FAILS(check_resealed([&](auto& token) { token.sequence_number = number; }), cause::malformed);
  }
}

TEST_F(FirstTokens, KeyBlockHoldsATicketAndNoMore) {
  const der::Any part{ticket.ticket};
  const Mechanism& mechanism = Mechanism::by_default();
  const der::OidConstant scheme = mechanism.oid_of(Scheme::intradomain);
  const der::OidConstant of_another_option = mechanism.oid_of(Scheme::asymmetric);
  EXPECT_FAILS(KeyBlock::in({.scheme = kMechanism, .target_part = part}, mechanism), cause::bad_key_scheme);
  EXPECT_FAILS(KeyBlock::in({.scheme = of_another_option, .target_part = part}, mechanism),
               cause::bad_key_scheme);
  EXPECT_FAILS(KeyBlock::in({.scheme = scheme}, mechanism), cause::bad_key_block);
  EXPECT_FAILS(KeyBlock::in({.scheme = scheme, .kds_part = part, .target_part = part}, mechanism),
               cause::bad_key_block);
}

TEST_F(FirstTokens, AcceptorsChannelBindingsMustBeMatched) {
  const FirstToken bound = propose(0, kMessage);
  EXPECT_TRUE(must(check(bound.token, kMessage)));
  EXPECT_FALSE(must(check(bound.token)));
  EXPECT_FAILS(check(bound.token, bytes_of("other")), cause::wrong_channel_bindings);
  EXPECT_FAILS(check(propose().token, kMessage), cause::wrong_channel_bindings, "sent none");
  EXPECT_FAILS(check(resealed(bound, [](auto& token) { token.initiator_address->type = 2; }), kMessage),
               cause::wrong_channel_bindings);
}

TEST_F(FirstTokens, ControlValuesTravelOnlyUnderTheBasicKey) {
  const std::vector<pac::ControlValue> values{{1, kMessage}};
  const Bytes sealed = krb::seal(ticket.session_key, krb::Usage::control_values, values).cipher;
  pac::CertAndEcv presented{.ecv = pac::ExternalControlValues{.values = {.encrypted = sealed}}};
  EXPECT_EQ(der::encode(must(open_control_values(presented, ticket.session_key)).value), der::encode(values));
  EXPECT_FAILS(open_control_values(presented, random_key()), cause::pac_protection);
  presented.ecv->values = {.clear = values};
  EXPECT_FAILS(open_control_values(presented, ticket.session_key), cause::pac_protection, "in the clear");
}

TEST(Dialogue, KeyIsTheHashOfSeedXorBasicKey) {
  const auto block = [first = Bytes(32, 1), second = Bytes(32, 2)] {
    return dialogue_key_block(first, second, kNow);
  };
  const DialogueKeys keys = must(DialogueKeys::derive(Bytes(32, 4), block()));
  EXPECT_EQ(to_hex(keys.integrity.view()), to_hex(crypto::sha256({Bytes(32, 5)})));
  EXPECT_EQ(to_hex(keys.confidentiality.view()), to_hex(crypto::sha256({Bytes(32, 6)})));
}

TEST(Dialogue, BlockCannotWeakenTheKeys) {
  const Bytes first(32, 1);
  const Bytes second(32, 2);
  std::vector<DialogueKeyBlock> blocks(8, dialogue_key_block(first, second, kNow));
  blocks[0].confidentiality_seed.random = first;
  blocks[1].integrity_seed.time.reset();
  blocks[2].confidentiality_seed.time.reset();
  blocks[3].integrity_seed.random = ByteView(first).first(15);
  blocks[4].integrity_derivation->key_bits = 56;
  blocks[5].confidentiality_derivation->key_bits = 56;
  blocks[6].integrity_use = blocks[6].confidentiality_use;
  blocks[7].confidentiality_use = blocks[7].integrity_use;
  for (const DialogueKeyBlock& block : blocks) {
    EXPECT_FAILS(DialogueKeys::derive(Bytes(16), block), cause::bad_dialogue_keys) << &block - blocks.data();
  }
}

TEST(Dialogue, SealCoversTheMechanism) {
  const Bytes key(32, 1);
  Bytes expected(kSealSize);
  crypto::Hmac(crypto::Hash::sha256, key).compute({der::encode(der::Oid(kMechanism)), kMessage}, expected);
  EXPECT_EQ(to_hex(Sealer(key).seal(kMessage)), to_hex(expected));
}

class Associations : public FirstTokens {
 protected:
  // Returns the target's reply, which the initiator has yet to see.
  Bytes start(std::uint32_t flags) {
    FirstToken first = propose(flags);
    sealer.emplace(first.keys.integrity.view());
    Handshake sent = Association::initiate(std::move(first), {.expires = kNow + 1h});
    const auto token = must(decode_first_token(sent.token));
    auto keys = must(DialogueKeys::derive(ticket.session_key.bytes(), token.contents->aef_part->dialogue));
    Handshake heard =
        Association::accept(proposed_in(token.contents.value), std::move(keys), {.expires = kNow + 1h}, kNow);
    initiator = std::move(sent.context);
    target = std::move(heard.context);
    return std::move(heard.token);
  }

  void establish() {
    const Bytes result = start(kMutualFlag | kReplayFlag | kSequenceFlag);
    must(initiator->advance(result));
  }

  Bytes wrapped(bool encrypt = true) const { return must(initiator->wrap(kMessage, encrypt, kNow)); }
  Arrival arrival_of(const Bytes& token) const { return must(target->unwrap(token, kNow)).arrival; }

  // What a peer that has the keys, but breaks the rules, might send.
  template <class Token, class Change>
  Bytes remade(const Bytes& token, Change change) {
    auto contents = must(decode_token<Token>(token)).contents.value;
    change(contents);
    return sealer->token<Token>(contents);
  }

  Result<std::unique_ptr<SecurityContext>> reimported(
      const std::function<void(AssociationState&)>& change) const {
    const Secret exported = must(initiator->export_state());
    auto state = must(decode_token<AssociationState>(exported.view()));
    change(state);
    return Association::import_state(frame(kMechanism, state));
  }

  std::optional<Sealer> sealer;
  std::unique_ptr<SecurityContext> initiator;
  std::unique_ptr<SecurityContext> target;
};

TEST_F(Associations, UnilateralOneNeedsNoReplyBeforeItsMessageAndItsEnd) {
  EXPECT_EQ(start(kSequenceFlag | kDelegationFlag), Bytes());
  EXPECT_EQ(initiator->facts().flags,
            kSequenceFlag | kConfidentialityFlag | kIntegrityFlag | kTransferableFlag);
  EXPECT_EQ(target->facts().flags, initiator->facts().flags);
  EXPECT_EQ(arrival_of(wrapped()), Arrival::in_order);
  EXPECT_OK(target->process_token(initiator->delete_token(kNow)));
  EXPECT_FAILS(target->unwrap(wrapped(), kNow), cause::context_deleted);
  EXPECT_FAILS(target->get_mic(kMessage, kNow), cause::context_deleted);
}

TEST_F(Associations, MutualOneOpensOnlyOnItsOwnUnalteredResult) {
  const Bytes earlier = start(kMutualFlag);
  const Bytes result = start(kMutualFlag);
  EXPECT_FAILS(initiator->wrap(kMessage, true, kNow), cause::context_incomplete);
  EXPECT_FAILS(initiator->advance(earlier), cause::bad_integrity);
  const auto advance = [&](auto change) {
    return initiator->advance(remade<TargetResultToken>(result, change));
  };
  EXPECT_FAILS(advance([](auto& token) { token.token_id = kInitialTokenId; }), cause::malformed);
  EXPECT_FAILS(advance([](auto& token) { token.association_id = kMessage; }), cause::wrong_association);
  EXPECT_FAILS(advance([](auto& token) { token.sequence_number = -1; }), cause::malformed);
  EXPECT_TRUE(is_tamper_proof(result, [&](ByteView token) { return initiator->advance(token); }));
  EXPECT_FAILS(initiator->advance(result), cause::bad_usage);
}

TEST_F(Associations, ErrorTokenFailsAHandshakeButEndsNoContext) {
  start(kMutualFlag);
  EXPECT_FAILS(initiator->advance(error_token(cause::pac_expired)), cause::pac_expired);
  EXPECT_FAILS(initiator->advance(frame(kMechanism, ErrorToken{kOtherErrorTokenType, 1})), cause::replay);
  EXPECT_FAILS(initiator->advance(frame(kMechanism, ErrorToken{kErrorTokenType, 99})),
               cause::refused_by_peer);
  establish();
  EXPECT_FAILS(target->process_token(error_token(cause::replay)), cause::replay);
  EXPECT_OK(target->unwrap(wrapped(), kNow));
}

TEST_F(Associations, AnyMessageGoesEitherWayWithinTheStatedOverhead) {
  establish();
  EXPECT_TRUE(holds([&](const Bytes& message, bool encrypt, bool is_back) {
    SecurityContext& from = is_back ? *target : *initiator;
    SecurityContext& to = is_back ? *initiator : *target;
    const Bytes token = must(from.wrap(message, encrypt, kNow));
    const Unwrapped heard = must(to.unwrap(token, kNow));
    RC_ASSERT(same_bytes(heard.message.view(), message) && heard.was_encrypted == encrypt);
    RC_ASSERT(heard.arrival == Arrival::in_order &&
              token.size() <= message.size() + from.wrap_overhead(encrypt));
    RC_ASSERT(must(to.verify_mic(message, must(from.get_mic(message, kNow)), kNow)) == Arrival::in_order);
  }));
  EXPECT_EQ(text_of(wrapped()).find(text_of(kMessage)), std::string::npos);
}

TEST_F(Associations, ChangedTokenIsRefusedAndLeavesNoMark) {
  establish();
  for (const bool encrypt : {false, true}) {
    EXPECT_TRUE(
        is_tamper_proof(wrapped(encrypt), [&](ByteView token) { return target->unwrap(token, kNow); }));
  }
  const Bytes mic = must(initiator->get_mic(kMessage, kNow));
  EXPECT_FAILS(target->verify_mic(bytes_of("pay bob 99"), mic, kNow), cause::bad_integrity);
  EXPECT_TRUE(
      is_tamper_proof(mic, [&](ByteView token) { return target->verify_mic(kMessage, token, kNow); }));
  EXPECT_EQ(arrival_of(wrapped()), Arrival::in_order);
  EXPECT_TRUE(is_tamper_proof(initiator->delete_token(kNow),
                              [&](ByteView token) { return target->process_token(token); }));
}

TEST_F(Associations, ReplayedAndReorderedMessagesAreReported) {
  establish();
  const Bytes first = wrapped();
  EXPECT_EQ(arrival_of(wrapped()), Arrival::after_gap);
  EXPECT_EQ(arrival_of(first), Arrival::late);
  EXPECT_EQ(arrival_of(first), Arrival::duplicate);
}

TEST_F(Associations, ReflectedMessageYieldsNothing) {
  establish();
  EXPECT_FAILS(initiator->unwrap(wrapped(), kNow), cause::reflected);
  EXPECT_FAILS(target->verify_mic(kMessage, must(target->get_mic(kMessage, kNow)), kNow), cause::reflected);
}

TEST_F(Associations, MicAndWrapTokenCannotStandForEachOther) {
  establish();
  const Bytes mic = must(initiator->get_mic(kMessage, kNow));
  auto token = must(decode_token<MessageToken>(mic));
  token.contents.value.data = UserData{.plaintext = kMessage};
  const Bytes filled = der::encode(token.contents.value);
  const Bytes with_message = frame(kMechanism, MessageToken{{filled}, token.seal});
  EXPECT_FAILS(target->unwrap(with_message, kNow), cause::malformed);
  EXPECT_FAILS(target->verify_mic(kMessage, with_message, kNow), cause::malformed);
}

TEST_F(Associations, SealedHeaderIsStillChecked) {
  establish();
  const auto unwrap = [&](auto change) {
    return target->unwrap(remade<MessageToken>(wrapped(false), change), kNow);
  };
  EXPECT_FAILS(unwrap([](auto& token) { token.association_id = kMessage; }), cause::wrong_association);
  EXPECT_FAILS(unwrap([](auto& token) { token.sequence_number = INT64_MAX; }), cause::malformed);
  const auto end = [&](auto change) {
    return target->process_token(remade<ContextDeleteToken>(initiator->delete_token(kNow), change));
  };
  EXPECT_FAILS(end([](auto& token) { token.association_id = kMessage; }), cause::bad_delete_token);
  EXPECT_FAILS(end([](auto& token) { token.token_type = kErrorTokenType; }), cause::bad_delete_token);
}

TEST_F(Associations, ExpiredOneNeitherSendsNorReceives) {
  establish();
  EXPECT_FAILS(initiator->wrap(kMessage, true, kNow + 1h), cause::context_expired);
  EXPECT_FAILS(target->unwrap(wrapped(), kNow + 1h), cause::context_expired);
}

TEST_F(Associations, ExportedOneRemembersWhatItHasSeen) {
  establish();
  const Bytes first = wrapped();
  EXPECT_EQ(arrival_of(first), Arrival::in_order);
  target = must(Association::import_state(must(target->export_state()).view()));
  initiator = must(reimported([](auto&) {}));
  EXPECT_EQ(arrival_of(first), Arrival::duplicate);
  EXPECT_EQ(arrival_of(wrapped()), Arrival::in_order);
}

TEST_F(Associations, ImportChecksWhatItIsGiven) {
  establish();
  EXPECT_FAILS(reimported([](auto& state) { state.version = 2; }), cause::unsupported);
  EXPECT_FAILS(reimported([](auto& state) { state.integrity_key = kMessage; }), cause::malformed);
  EXPECT_FAILS(reimported([](auto& state) { state.confidentiality_key = kMessage; }), cause::malformed);
  EXPECT_FAILS(reimported([](auto& state) { state.next_to_send = INT64_MAX; }), cause::malformed);
  EXPECT_FAILS(reimported([](auto& state) { state.received.next = INT64_MIN; }), cause::malformed);
  const auto spoil_holders = [](ecma::AssociationState& state) {
    const Bytes numbers = der::encode(std::vector<std::int32_t>{1});
    der::Diagnosis diagnosis;
    der::Reader in(numbers, diagnosis);
    EXPECT_TRUE(rpc::Holders::read(in, state.holders));
  };
  EXPECT_FAILS(reimported(spoil_holders), cause::malformed);
}

TEST_F(Associations, EncryptionStopsBeforeNoncesMightRepeat) {
  establish();
  initiator = must(reimported([](auto& state) { state.encrypted_count = INT32_MAX; }));
  EXPECT_OK(initiator->wrap(kMessage, true, kNow));
  EXPECT_FAILS(initiator->wrap(kMessage, true, kNow), cause::context_expired, "as many messages");
  EXPECT_OK(initiator->wrap(kMessage, false, kNow));
}

}  // namespace
}  // namespace sesame::test
