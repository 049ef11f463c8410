// Encryption types 17 to 20 against their published vectors, and RFC 4121's wrap token.
#include "libtoken/kerberos/encryption.hpp"

#include <thread>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/wrap_token.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/property.hpp"

namespace sesame::test {
namespace {

using namespace krb;

std::string key_from(std::int32_t enctype, std::string_view password, std::string_view salt,
                     std::uint32_t iterations) {
  return to_hex(Key::from_password(*find_enctype(enctype), bytes_of(password), salt, iterations).bytes());
}

TEST(StringToKey, MatchesRfc3962AppendixB) {
  struct Vector {
    std::uint32_t iterations;
    std::string password;
    const char* salt;
    const char* aes128;
    const char* aes256;
  };
  const std::vector<Vector> vectors{
      {1, "password", "ATHENA.MIT.EDUraeburn", "42263c6e89f4fc28b8df68ee09799f15",
       "fe697b52bc0d3ce14432ba036a92e65bbb52280990a2fa27883998d72af30161"},
      {2, "password", "ATHENA.MIT.EDUraeburn", "c651bf29e2300ac27fa469d693bdda13",
       "a2e16d16b36069c135d5e9d2e25f896102685618b95914b467c67622225824ff"},
      {1200, "password", "ATHENA.MIT.EDUraeburn", "4c01cd46d632d01e6dbe230a01ed642a",
       "55a6ac740ad17b4846941051e1e8b0a7548d93b0ab30a8bc3ff16280382b8c2a"},
      {5, "password", "\x12\x34\x56\x78\x78\x56\x34\x12", "e9b23d52273747dd5c35cb55be619d8e",
       "97a4e786be20d81a382d5ebc96d5909cabcdadc87ca48f574504159f16c36e31"},
      {1200, std::string(64, 'X'), "pass phrase equals block size", "59d1bb789a828b1aa54ef9c2883f69ed",
       "89adee3608db8bc71f1bfbfe459486b05618b70cbae22092534e56c553ba4b34"},
      {1200, std::string(65, 'X'), "pass phrase exceeds block size", "cb8005dc5f90179a7f02104c0018751d",
       "d78c5c9cb872a8c9dad4697f0bb5b2d21496c82beb2caeda2112fceea057401b"},
      {50, "\xf0\x9d\x84\x9e", "EXAMPLE.COMpianist", "f149c1f2e154a73452d43e7fe62a56e5",
       "4b6d9839f84406df1f09cc166db4b83c571848b784a3d6bdc346589a3e393f9e"},
  };
  for (const Vector& each : vectors) {
    EXPECT_EQ(key_from(17, each.password, each.salt, each.iterations), each.aes128);
    EXPECT_EQ(key_from(18, each.password, each.salt, each.iterations), each.aes256);
  }
}

TEST(StringToKey, MatchesRfc8009AppendixA) {
  const std::string salt = cat(text_of("10df9dd783e5bc8acea1730e74355f61"_hex), "ATHENA.MIT.EDUraeburn");
  EXPECT_EQ(key_from(19, "password", salt, 32768), "089bca48b105ea6ea77ca5d2f39dc5e7");
  EXPECT_EQ(key_from(20, "password", salt, 32768),
            "45bd806dbf6a833a9cffc1c94589a222367a79bc21c413718906e9f578a78467");
}

// The samples of RFC 8009 appendix A are for usage 2, and their plaintexts are the starts of this.
const Bytes kCounting = "000102030405060708090a0b0c0d0e0f1011121314"_hex;

void expect_samples(const Key& key, const std::array<Bytes, 4>& ciphertexts, const Checksum& checksum) {
  constexpr std::array<std::size_t, 4> kSizes{0, 6, 16, 21};
  for (std::size_t i = 0; i < kSizes.size(); ++i) {
    EXPECT_EQ(to_hex(must(Cipher(key, Usage::ticket).decrypt(ciphertexts[i])).view()),
              to_hex(ByteView(kCounting).first(kSizes[i])));
  }
  EXPECT_EQ(der::encode(make_checksum(key, Usage::ticket, kCounting)), der::encode(checksum));
  EXPECT_OK(verify_checksum(key, Usage::ticket, kCounting, checksum));
}

TEST(Encryption, Type19MatchesRfc8009AppendixA) {
  expect_samples(must(Key::of({19, "3705d96080c17728a0e800eab6e0d23c"_hex})),
                 {"ef85fb890bb8472f4dab20394dca781dad877eda39d50c870c0d5a0a8e48c718"_hex,
                  "84d7f30754ed987bab0bf3506beb09cfb55402cef7e6877ce99e247e52d16ed4"
                  "421dfdf8976c"_hex,
                  "3517d640f50ddc8ad3628722b3569d2ae07493fa8263254080ea65c1008e8fc2"
                  "95fb4852e7d83e1e7c48c37eebe6b0d3"_hex,
                  "720f73b18d9859cd6ccb4346115cd336c70f58edc0c4437c5573544c31c813bc"
                  "e1e6d072c186b39a413c2f92ca9b8334a287ffcbfc"_hex},
                 {19, "d78367186643d67b411cba9139fc1dee"_hex});
}

TEST(Encryption, Type20MatchesRfc8009AppendixA) {
  expect_samples(must(Key::of({20, "6d404d37faf79f9df0d33568d320669800eb4836472ea8a026d16b7182460c52"_hex})),
                 {"41f53fa5bfe7026d91faf9be959195a058707273a96a40f0a01960621ac61274"
                  "8b9bbfbe7eb4ce3c"_hex,
                  "4ed7b37c2bcac8f74f23c1cf07e62bc7b75fb3f637b9f559c7f664f69eab7b60"
                  "92237526ea0d1f61cb20d69d10f2"_hex,
                  "bc47ffec7998eb91e8115cf8d19dac4bbbe2e163e87dd37f49beca92027764f6"
                  "8cf51f14d798c2273f35df574d1f932e40c4ff255b36a266"_hex,
                  "40013e2df58e8751957d2878bcd2d6fe101ccfd556cb1eae79db3c3ee86429f2"
                  "b2a602ac86fef6ecb647d6295fae077a1feb517508d2c16b4192e01f62"_hex},
                 {20, "45ee791567eefca37f4ac1e0222de80d43c3bfa06699672a"_hex});
}

TEST(Encryption, AnyMessageComesBackAndNeverLooksTheSameTwice) {
  for (const Enctype& type : kEnctypes) {
    Cipher cipher(Key::random(type), Usage::ticket);
    EXPECT_TRUE(holds([&](const Bytes& message) {
      const Bytes sealed = cipher.encrypt({message});
      RC_ASSERT(same_bytes(must(cipher.decrypt(sealed)).view(), message));
      RC_ASSERT(!same_bytes(cipher.encrypt({message}), sealed));
    }));
  }
}

TEST(Encryption, OpensOnlyUnalteredAndUnderItsOwnKeyUsageAndType) {
  for (const Enctype& type : kEnctypes) {
    const Key key = Key::random(type);
    EncryptedData sealed = encrypt(key, Usage::ticket, kCounting);
    Cipher cipher(key, Usage::ticket);
    EXPECT_TRUE(is_tamper_proof(sealed.cipher, [&](ByteView bytes) { return cipher.decrypt(bytes); }));
    EXPECT_FAILS(decrypt(key, Usage::as_reply, sealed), cause::bad_integrity);
    EXPECT_FAILS(decrypt(Key::random(type), Usage::ticket, sealed), cause::bad_integrity);
    sealed.enctype = 23;
    EXPECT_FAILS(decrypt(key, Usage::ticket, sealed), cause::bad_integrity, "type 23");
  }
}

TEST(Encryption, ChecksumMustBeWholeAndOfTheKeysOwnType) {
  for (const Enctype& type : kEnctypes) {
    const Key key = Key::random(type);
    const Checksum checksum = make_checksum(key, Usage::tgs_checksum, kCounting);
    EXPECT_TRUE(is_tamper_proof(checksum.value, [&](ByteView value) {
      return verify_checksum(key, Usage::tgs_checksum, kCounting, {checksum.type, to_bytes(value)});
    }));
    EXPECT_FAILS(verify_checksum(key, Usage::tgs_checksum, {}, checksum), cause::request_modified);
    EXPECT_FAILS(verify_checksum(key, Usage::tgs_checksum, kCounting, {7, checksum.value}),
                 cause::weak_checksum);
  }
}

// Checks that `key` and `plain`, which have the same bytes, accept each other's work under several usages.
void expect_to_agree(const Key& key, const Key& plain) {
  for (const Usage usage : {Usage::armored_request, Usage::armored_reply, Usage::armored_request}) {
    EXPECT_EQ(make_checksum(key, usage, kCounting).value, make_checksum(plain, usage, kCounting).value);
    EXPECT_TRUE(same_bytes(must(decrypt(plain, usage, encrypt(key, usage, kCounting))).view(), kCounting));
    EXPECT_FAILS(decrypt(key, usage, encrypt(plain, Usage::ticket, kCounting)), cause::bad_integrity);
    EXPECT_TRUE(same_bytes(must(decrypt(key, usage, encrypt(plain, usage, kCounting))).view(), kCounting));
    EXPECT_TRUE(key.combined(key, "a", "b") == plain.combined(plain, "a", "b"));
  }
}

TEST(Encryption, KeysThatReuseContextsAgreeWithPlainOnesOnSeveralThreads) {
  for (const Enctype& type : kEnctypes) {
    Key kept = Key::random(type);
    kept.keep_derived_keys();
    const Key armor = kept.combined(Key::random(type), "a", "b");
    std::array<std::jthread, 3> threads;
    for (std::jthread& thread : threads) {
      thread = std::jthread([kept = kept.copy(), armor = armor.copy()] {
        for (int i = 0; i < 20; ++i) {
          for (const Key* key : {&kept, &armor}) expect_to_agree(*key, must(Key::of(key->wire())));
        }
      });
    }
  }
}

TEST(Encryption, KeyMustBeAesAndOfItsLength) {
  EXPECT_FAILS(Key::of({23, Bytes(16)}), cause::no_common_enctype);
  EXPECT_FAILS(Key::of({18, Bytes(16)}), cause::malformed);
}

TEST(Encryption, ServedKeyDependsOnThePvfAndTheName) {
  const Key pvf = random_key();
  const std::string web = to_hex(pvf.for_served("web@R").bytes());
  EXPECT_EQ(to_hex(pvf.for_served("web@R").bytes()), web);
  EXPECT_NE(to_hex(pvf.for_served("db@R").bytes()), web);
  EXPECT_NE(to_hex(random_key().for_served("web@R").bytes()), web);
}

TEST(WrapToken, OpensOnlyUnalteredFromItsSenderWithItsNumber) {
  const Key key = random_key();
  Bytes token = wrap(key, Sender::initiator, 7, kCounting);
  EXPECT_EQ(to_bytes(must(unwrap(key, Sender::initiator, 7, token)).view()), kCounting);
  EXPECT_TRUE(
      is_tamper_proof(token, [&](ByteView bytes) { return unwrap(key, Sender::initiator, 7, bytes); }));
  EXPECT_FAILS(unwrap(key, Sender::acceptor, 7, token), cause::reflected);
  EXPECT_FAILS(unwrap(key, Sender::initiator, 8, token), cause::malformed);
  token[15] = 8;
  EXPECT_FAILS(unwrap(key, Sender::initiator, 8, token), cause::bad_integrity, "altered");
}

TEST(WrapToken, MayBeRotated) {
  const Key key = random_key();
  Bytes token = wrap(key, Sender::acceptor, 0, kCounting);
  std::rotate(token.begin() + 16, token.end() - 28, token.end());
  token[7] = 28;
  EXPECT_EQ(to_bytes(must(unwrap(key, Sender::acceptor, 0, token)).view()), kCounting);
}

}  // namespace
}  // namespace sesame::test
