// Seeds and keys of other lengths than we send (ECMA-235 §5.3.4 and annex E).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/plain_key.hpp"
#include "libtoken/ecma/signing.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

using namespace ecma;
using namespace std::chrono_literals;

const Mechanism& with_profile(std::uint32_t profile, std::uint32_t option = 3) {
  const der::OidConstant oid{1, 3, {12, 0, 235, 4, option, profile}};
  return *must(Mechanism::find(oid));
}

Result<DialogueKeys> keys_from(const Bytes& first, const Bytes& second, std::uint32_t profile = 5) {
  const Mechanism& mechanism = with_profile(profile);
  return DialogueKeys::derive(Bytes(32, 4), dialogue_key_block(first, second, current_time(), mechanism),
                              mechanism);
}

TEST(OtherLengths, SeedsOfOtherLengthsAreExtendedWithZeros) {
  const DialogueKeys keys = must(keys_from(Bytes(16, 1), Bytes(48, 2)));
  EXPECT_EQ(to_hex(keys.integrity.view()), to_hex(crypto::sha256({Bytes(16, 5), Bytes(16, 4)})));
  EXPECT_EQ(to_hex(keys.confidentiality.view()), to_hex(crypto::sha256({Bytes(32, 6), Bytes(16, 2)})));

  Bytes mixed = to_bytes(crypto::sha256({with_profile(1).encoded_oid, Bytes(32, 4)}));
  for (std::size_t i = 0; i < 8; ++i) mixed[i] ^= 1U;
  const crypto::legacy::Md5 hash = crypto::legacy::md5({mixed});
  EXPECT_EQ(to_hex(must(keys_from(Bytes(8, 1), Bytes(8, 2), 1)).integrity.view()),
            to_hex(ByteView(hash).last(8)));
}

TEST(OtherLengths, SeedsMustBeWithinBoundsAndGiveTwoKeys) {
  EXPECT_FAILS(keys_from(Bytes(15, 1), Bytes(32, 2)), cause::bad_dialogue_keys, "16 to 48 bytes");
  EXPECT_FAILS(keys_from(Bytes(32, 1), Bytes(49, 2)), cause::bad_dialogue_keys, "16 to 48 bytes");
  EXPECT_FAILS(keys_from(Bytes(8, 1), Bytes(7, 2), 1), cause::bad_dialogue_keys, "8 to 48 bytes");
  const Bytes seed(32, 1);
  EXPECT_FAILS(
      DialogueKeys::derive(Bytes(49), dialogue_key_block(seed, seed, current_time(), with_profile(5)),
                           with_profile(5)),
      cause::bad_dialogue_keys, "the basic key is too long");
  Bytes with_zeros(16, 1);
  with_zeros.resize(20);
  EXPECT_FAILS(keys_from(Bytes(16, 1), with_zeros), cause::bad_dialogue_keys, "the same seed");
}

// With this seed, the hash would go on from the state that is the shorter seed's key. A service, which is
// told that key, could then work out the longer seed's without the basic key.
TEST(OtherLengths, NoSeedCanHoldTheHashsPaddingOfAnother) {
  Bytes padded(32, 1);
  padded.resize(64);
  padded[32] = 0x80;
  padded[62] = 1;
  EXPECT_FAILS(keys_from(Bytes(32, 1), padded), cause::bad_dialogue_keys, "seed is not");
}

TEST(OtherLengths, AKeySizeOtherThanTheProfilesIsRefused) {
  const Bytes first(32, 1);
  const Bytes second(32, 2);
  for (const Mechanism& mechanism : Mechanism::all()) {
    for (const std::int32_t change : {-8, 8}) {
      DialogueKeyBlock block = dialogue_key_block(first, second, current_time(), mechanism);
      block.integrity_derivation.value().key_bits += change;
      EXPECT_FAILS(DialogueKeys::derive(Bytes(32), block, mechanism), cause::bad_dialogue_keys, "sizes");
    }
  }
}

TEST(OtherLengths, AFirstTokenWithOtherSeedsOpensAContext) {
  const Instant now = whole_seconds(current_time());
  const krb::Credential ticket = sample_ticket("web/app", now);
  const ByteView basic_key = ticket.session_key.bytes();
  for (const auto& [profile, size] : {std::pair{5U, 16U}, {5U, 48U}, {1U, 8U}, {3U, 16U}}) {
    const Mechanism& mechanism = with_profile(profile);
    FirstToken first = must(make_first_token({.ticket = ticket, .now = now, .mechanism = &mechanism}));
    const Bytes ours = first.token;
    InitialContents contents = must(decode_first_token(ours, mechanism)).contents.value;
    const Bytes seeds = crypto::random_bytes(std::size_t{2} * size);
    TargetAefPart& part = contents.aef_part.value;
    part.dialogue =
        dialogue_key_block(ByteView(seeds).first(size), ByteView(seeds).last(size), now, mechanism);
    const Bytes encoded = der::encode(part);
    const Bytes seal = Sealer::under_long_key(basic_key, mechanism).seal(encoded);
    contents.aef_part.bytes = encoded;
    contents.aef_seal = {seal};
    first.keys = must(DialogueKeys::derive(basic_key, part.dialogue, mechanism));
    first.token =
        first.sealer.emplace(first.keys.integrity.view(), mechanism).token<InitialContextToken>(contents);

    const Handshake client = Association::initiate(std::move(first), {.expires = now + 1h});
    const InitialContextToken received = must(decode_first_token(client.token, mechanism));
    const SealedToken sealed = must(SealedToken::verify(received, ticket.session_key, mechanism));
    DialogueKeys keys{Secret::copy_of(sealed.keys().integrity.view()),
                      Secret::copy_of(sealed.keys().confidentiality.view())};
    const Handshake server = Association::accept(proposed_in(received.contents.value), std::move(keys),
                                                 {.expires = now + 1h}, now, {}, mechanism);
    const Bytes wrapped = must(client.context->wrap(bytes_of("hello"), true, now));
    EXPECT_EQ(text_of(must(server.context->unwrap(wrapped, now)).message.view()), "hello");
  }
}

// Key blocks as a peer might make them: ours, with the key replaced and the block signed again.
class KeyBlocks : public ::testing::Test {
 protected:
  crypto::Identity enroll(const krb::Principal& name) const {
    const crypto::PrivateKey key = next_rsa_key();
    const crypto::CertificateSpec terms{.common_name = common_name_of(name),
                                        .not_before = now - 1h,
                                        .not_after = now + 1h,
                                        .usage = crypto::KeyUsage::both,
                                        .organisation = "R"};
    return {key,
            {authority.issue(key.public_key(), der::encode(krb::CertifiedName{"R", name.wire()}), terms)}};
  }

  BasicKey basic_key(std::int32_t type) const {
    return {named("alice"), krb::Key::random(*krb::find_enctype(type)), now, now + 1h};
  }

  Bytes encrypted(const Mechanism& mechanism, ByteView key, const crypto::Identity& sender) const {
    const Secret plain = plain_key(mechanism, key, sender.certificate().subject_name());
    return must(encrypt_for(mechanism.profile->signing, recipient.certificate(), plain.view()));
  }

  Result<BasicKey> open(const Mechanism& mechanism, Scheme scheme, const Bytes& part) const {
    TRY_ASSIGN(block, SignedBlock::read(mechanism, {scheme, part}));
    return block.open({"R", authority.certificate}, web, recipient, {now, 5min, "the recipient"});
  }

  Result<BasicKey> open_request(std::uint32_t profile, ByteView key,
                                const std::optional<pac::AlgorithmIdentifier>& hash = {}) const {
    const Mechanism& mechanism = with_profile(profile, 6);
    const Bytes ours = must(make_signed_block(mechanism, Scheme::asymmetric, basic_key(18), web, alice,
                                              recipient.certificate(), now));
    auto request = must(der::decode<SpkmRequest>(ours));
    const Bytes data =
        der::encode(KeyEstablishmentData{encrypted(mechanism, key, alice), std::nullopt, hash});
    request.token.value.key = data;
    const Bytes token = der::encode(request.token.value);
    const Bytes signature =
        must(must(protector_for(mechanism.profile->signing, alice.key, alice.certificate())).protect(token));
    request.token.bytes = token;
    request.signature.value = signature;
    return open(mechanism, Scheme::asymmetric, der::encode(request));
  }

  Result<BasicKey> open_public_ticket(const krb::Key& sent, const Bytes& ticket) const {
    const Mechanism& mechanism = with_profile(5);
    const Bytes ours = must(
        make_signed_block(mechanism, Scheme::hybrid, basic_key(18), web, kds, recipient.certificate(), now));
    auto changed = must(der::decode<PublicTicket>(ours));
    const Bytes key = encrypted(mechanism, sent.bytes(), kds);
    changed.block.part.value.key.encrypted_key = key;
    const Bytes part = der::encode(changed.block.part.value);
    const Bytes signature = kds.key.sign(part);
    changed.block.part.bytes = part;
    changed.block.signature.value = signature;
    changed.ticket.bytes = ticket;
    return open(mechanism, Scheme::hybrid, der::encode(changed));
  }

  Instant now = whole_seconds(current_time());
  crypto::Authority authority = crypto::Authority::create({"Authority", now - 2h, now + 2h});
  krb::Principal web = named("web/app");
  crypto::Identity alice = enroll(named("alice"));
  crypto::Identity kds = enroll(kds_of("R"));
  crypto::Identity recipient = enroll(krb::Principal::pvf("app", "R"));
};

TEST_F(KeyBlocks, AKeyBlockTakesEachLengthOfKeyThatItsProfileHas) {
  for (const std::uint32_t profile : {1U, 2U, 3U, 5U}) {
    for (const std::size_t size : {0U, 7U, 8U, 9U, 16U, 24U, 32U, 33U}) {
      SCOPED_TRACE(cat("profile ", profile, ", ", size, " bytes"));
      const Bytes key(size, 0x5a);
      const auto opened = open_request(profile, key);
      if (size == 32 || (size == 16 && profile != 5) || (size == 8 && profile < 3)) {
        ASSERT_OK(opened);
        EXPECT_EQ(to_hex(opened->key.bytes()), size == 8 ? to_hex(crypto::sha256({key})) : to_hex(key));
      } else {
        ASSERT_FAILS(opened, cause::bad_key_block);
        EXPECT_EQ(opened.error().message, "cannot open the key block's key");
      }
    }
  }
}

TEST_F(KeyBlocks, ATicketsTypeSetsTheLengthOfItsKey) {
  const BasicKey basic = basic_key(18);
  for (const krb::Enctype& type : krb::kEnctypes) {
    const krb::Key temporary = krb::Key::random(type);
    const Bytes ticket = basic.ticket(web, temporary);
    EXPECT_EQ(to_hex(must(open_public_ticket(temporary, ticket)).key.bytes()), to_hex(basic.key.bytes()));
    EXPECT_FAILS(open_public_ticket(basic_key(type.key_size == 16 ? 18 : 17).key, ticket),
                 cause::bad_key_block, "cannot open the key block's key");
  }
  const Bytes ticket = basic.ticket(web, basic.key);
  auto of_des = must(der::decode<krb::Ticket>(ticket));
  of_des.encrypted.enctype = 3;
  EXPECT_FAILS(open_public_ticket(basic.key, der::encode(of_des)), cause::bad_key_block,
               "type 3, which this host does not take");

  // In scheme 5 the same key is the basic key, which annex C wants as long as the profile's cipher's.
  const auto open_short = [&](std::uint32_t profile) {
    const Mechanism& mechanism = with_profile(profile, 5);
    return open(mechanism, Scheme::asymmetric_target,
                must(make_signed_block(mechanism, Scheme::asymmetric_target, basic_key(17), web, kds,
                                       recipient.certificate(), now)));
  };
  EXPECT_OK(open_short(1));
  EXPECT_FAILS(open_short(5), cause::bad_key_block, "too short for profile 5");
}

TEST_F(KeyBlocks, ANameInAnotherCaseCannotSignTheBlockAsItsOwn) {
  const Mechanism& mechanism = with_profile(5, 6);
  const Bytes alices = must(make_signed_block(mechanism, Scheme::asymmetric, basic_key(18), web, alice,
                                              recipient.certificate(), now));
  EXPECT_OK(open(mechanism, Scheme::asymmetric, alices));

  const crypto::Identity other = enroll(named("ALICE"));
  auto request = must(der::decode<SpkmRequest>(alices));
  const Bytes signature = other.key.sign(request.token.bytes);
  const Bytes certificate = other.certificate().to_der();
  request.signature.value = signature;
  request.certification.path.certificate.element = certificate;
  EXPECT_FAILS(open(mechanism, Scheme::asymmetric, der::encode(request)), cause::bad_signature,
               "in its own name");
}

TEST_F(KeyBlocks, AnotherNameHashingAlgorithmIsRefused) {
  EXPECT_OK(open_request(5, Bytes(32, 1), algorithm_of(crypto::Hash::sha256)));
  EXPECT_FAILS(open_request(5, Bytes(32, 1), algorithm_of(crypto::Hash::md5)), cause::bad_key_block,
               "nameHashingAlg");
}

}  // namespace
}  // namespace sesame::test
