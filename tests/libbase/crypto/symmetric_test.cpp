// Hashes, key derivation, ciphers and randomness, against published vectors where there are any.
#include <sys/wait.h>
#include <unistd.h>

#include <set>

#include "libbase/crypto/cipher.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/nonce.hpp"
#include "libbase/crypto/random.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using namespace crypto;

std::string hex_of(const Secret& secret) {
  return to_hex(secret.view());
}

std::string mac_of(Hash hash, ByteView key, std::string_view message, std::size_t size) {
  Bytes mac(size);
  Hmac(hash, key).compute({bytes_of(message)}, mac);
  return to_hex(mac);
}

Bytes with_flipped_bit(ByteView bytes, std::size_t bit) {
  Bytes changed = to_bytes(bytes);
  changed.at(bit / 8) ^= static_cast<std::uint8_t>(1U << (bit % 8));
  return changed;
}

TEST(Sha256, MatchesFips180HoweverTheMessageIsSplit) {
  EXPECT_EQ(to_hex(sha256({})), "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
  EXPECT_EQ(to_hex(sha256({bytes_of("a"), {}, bytes_of("bc")})),
            "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
}

TEST(Hmac, MatchesRfc2202) {
  EXPECT_EQ(mac_of(Hash::sha1, Bytes(20, 0x0b), "Hi There", 20), "b617318655057264e28bc0b6fb378c8ef146be00");
  EXPECT_EQ(mac_of(Hash::sha1, Bytes(20, 0x0c), "Test With Truncation", 12), "4c1a03424b55e07fe7f27be1");
}

TEST(Hmac, MatchesRfc4231) {
  EXPECT_EQ(mac_of(Hash::sha256, Bytes(20, 0x0b), "Hi There", 32),
            "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7");
  EXPECT_EQ(
      mac_of(Hash::sha256, Bytes(131, 0xaa), "Test Using Larger Than Block-Size Key - Hash Key First", 32),
      "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54");
  EXPECT_EQ(
      mac_of(Hash::sha384, bytes_of("Jefe"), "what do ya want for nothing?", 48),
      "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47e42ec3736322445e8e2240ca5e69e2c78b3239ecfab21649");
}

// RFC 2104 §2 pads the key with zeros.
TEST(Hmac, AnEmptyKeyIsAKeyOfZeros) {
  EXPECT_EQ(mac_of(Hash::sha256, {}, "message", 32), mac_of(Hash::sha256, Bytes(64), "message", 32));
}

TEST(Hmac, VerifiesExactlyTheLengthAskedFor) {
  Hmac hmac(Hash::sha256, Bytes(20, 0x0b));
  const Bytes mac = "b0344c61d8db38535ca8afceaf0bf12b"_hex;
  const ByteView message = bytes_of("Hi There");
  for (std::size_t bit = 0; bit < 8 * mac.size(); ++bit) {
    EXPECT_FALSE(hmac.verify({message}, with_flipped_bit(mac, bit), 16)) << bit;
  }
  EXPECT_FALSE(hmac.verify({message}, {}, 16));
  EXPECT_FALSE(hmac.verify({message}, mac, 15));
  EXPECT_FALSE(hmac.verify({message}, mac, 17));
  EXPECT_FALSE(hmac.verify({message.first(7)}, mac, 16));
  EXPECT_TRUE(hmac.verify({message.first(3), message.subspan(3)}, mac, 16));
}

TEST(Hmac, CarriesNothingOverFromItsLastKey) {
  Hmac hmac(Hash::sha256, Bytes(131, 0xaa));
  for (const Bytes& key : {Bytes(32, 1), Bytes(), Bytes(16, 2)}) {
    hmac.set_key(key);
    Bytes mac(32);
    hmac.compute({bytes_of("message")}, mac);
    EXPECT_EQ(to_hex(mac), mac_of(Hash::sha256, key, "message", 32));
  }
}

TEST(Hmac, CannotBeStretched) {
  EXPECT_THROW(mac_of(Hash::sha1, Bytes(20), "", 21), std::runtime_error);
}

TEST(Pbkdf2, MatchesRfc3962AppendixB) {
  const auto derive = [](std::string_view password, ByteView salt, std::uint32_t iterations) {
    return hex_of(pbkdf2(Hash::sha1, bytes_of(password), salt, iterations, 32));
  };
  EXPECT_EQ(derive("password", bytes_of("ATHENA.MIT.EDUraeburn"), 1),
            "cdedb5281bb2f801565a1122b25635150ad1f7a04bb9f3a333ecc0e2e1f70837");
  EXPECT_EQ(derive("password", "1234567878563412"_hex, 5),
            "d1daa78615f287e6a1c8b120d7062a493f98d203e6be49a6adf4fa574b6e64ee");
  EXPECT_EQ(derive(std::string(65, 'X'), bytes_of("pass phrase exceeds block size"), 1200),
            "9ccad6d468770cd51b10e6a68721be611a8b4d282601db3b36be9246915ec82a");
}

// One iteration is one HMAC of the salt and the block's number (RFC 8018 §5.2).
TEST(Pbkdf2, TakesAnEmptyPasswordAndSalt) {
  EXPECT_EQ(hex_of(pbkdf2(Hash::sha256, {}, {}, 1, 32)),
            mac_of(Hash::sha256, Bytes(64), text_of("00000001"_hex), 32));
}

TEST(Krb5kdf, MatchesRfc3961AppendixA3) {
  EXPECT_EQ(hex_of(krb5kdf("DES-EDE3-CBC", "dce06b1f64c857a11c3db57c51899b2cc1791008ce973b92"_hex,
                           "0000000155"_hex)),
            "925179d04591a79b5d3192c4a7e9c289b049c71f6ee604cd");
}

TEST(Krb5kdf, MatchesRfc3962AppendixB) {
  const Bytes key = "5c08eb61fdf71e4e4ec3cf6ba1f5512b a7e52ddbc5e5142f708a31e2e62b1e13"_hex;
  EXPECT_EQ(hex_of(krb5kdf("AES-128-CBC", ByteView(key).first(16), bytes_of("kerberos"))),
            "4c01cd46d632d01e6dbe230a01ed642a");
  EXPECT_EQ(hex_of(krb5kdf("AES-256-CBC", key, bytes_of("kerberos"))),
            "55a6ac740ad17b4846941051e1e8b0a7548d93b0ab30a8bc3ff16280382b8c2a");
}

// A key of one block is the encryption of the folded constant, so decrypting it shows the fold.
TEST(Krb5kdf, FoldsItsConstantAsInRfc3961AppendixA1) {
  const Bytes key(16, 0x42);
  Secret derived = krb5kdf("AES-128-CBC", key, bytes_of("kerberos"));
  AesCts(key).decrypt(derived.view(), derived.span());
  EXPECT_EQ(hex_of(derived), "6b65726265726f737b9b5b2b93132b93");
}

TEST(Krb5kdf, PreparedKeyGivesWhatOpenSslDoesForMoreConstantsThanAreRemembered) {
  for (const std::size_t size : {16U, 32U}) {
    const Bytes key = random_bytes(size);
    AesBlock prepared(key);
    for (int i = 0; i < 400; ++i) {
      const std::string constant = cat(i / 2);
      ASSERT_EQ(to_hex(krb5kdf(prepared, size, bytes_of(constant)).view()),
                hex_of(krb5kdf(size == 16 ? "AES-128-CBC" : "AES-256-CBC", key, bytes_of(constant))));
    }
  }
}

TEST(Kbkdf, MatchesRfc8009AppendixA) {
  const Bytes key128 = "3705D96080C17728A0E800EAB6E0D23C"_hex;
  const Bytes key256 = "6D404D37FAF79F9DF0D33568D3206698 00EB4836472EA8A026D16B7182460C52"_hex;
  EXPECT_EQ(hex_of(kbkdf(Hash::sha256, key128, "0000000299"_hex, {}, 16)),
            "b31a018a48f54776f403e9a396325dc3");
  EXPECT_EQ(hex_of(kbkdf(Hash::sha384, key256, "0000000255"_hex, {}, 24)),
            "69b16514e3cd8e56b82010d5c73012b622c4d00ffc23ed1f");
  EXPECT_EQ(hex_of(kbkdf(Hash::sha256, key128, bytes_of("prf"), bytes_of("test"), 32)),
            "9d188616f63852fe86915bb840b4a886ff3e6bb0f819b49b893393d393854295");
}

TEST(AesCts, MatchesRfc3962AppendixB) {
  const ByteView order = bytes_of("I would like the General Gau's Chicken, please, ");
  AesCts cipher(bytes_of("chicken teriyaki"));
  for (
      const Bytes& expected :
      {"97687268d6ecccc0c07b25e25ecfe584"_hex, "c6353568f2bf8cb4d8a580362da7ff7f 97"_hex,
       "fc00783e0efdb2c1d445d4c8eff7ed22 97687268d6ecccc0c07b25e25ecfe5"_hex,
       "39312523a78662d5be7fcbcc98ebf5a8 97687268d6ecccc0c07b25e25ecfe584"_hex,
       "97687268d6ecccc0c07b25e25ecfe584 b3fffd940c16a18c1b5549d2f838029e 39312523a78662d5be7fcbcc98ebf5"_hex}) {
    const ByteView plaintext = order.first(expected.size());
    Bytes out(expected.size());
    cipher.encrypt(plaintext, out);
    EXPECT_EQ(out, expected);
    cipher.decrypt(expected, out);
    EXPECT_EQ(text_of(out), text_of(plaintext));
  }
}

TEST(AesCts, MatchesFips197WithALongKey) {
  Bytes block = "00112233445566778899aabbccddeeff"_hex;
  AesCts("000102030405060708090a0b0c0d0e0f 101112131415161718191a1b1c1d1e1f"_hex).encrypt(block, block);
  EXPECT_EQ(to_hex(block), "8ea2b7ca516745bfeafc49904b496089");
}

TEST(AesCts, WorksInPlaceAtEveryLength) {
  AesCts cipher(Bytes(32, 0x42));
  for (Bytes plaintext(kAesBlockSize); plaintext.size() < 100; plaintext.push_back(plaintext.back() + 1)) {
    Bytes apart(plaintext.size());
    Bytes in_place = plaintext;
    cipher.encrypt(plaintext, apart);
    cipher.encrypt(in_place, in_place);
    EXPECT_EQ(in_place, apart);
    cipher.decrypt(in_place, in_place);
    EXPECT_EQ(in_place, plaintext);
  }
}

TEST(Aes, WrongSizesNeverReachTheCipher) {
  Bytes block(kAesBlockSize);
  Bytes less(kAesBlockSize - 1);
  EXPECT_THROW(AesCts(less).encrypt(block, block), std::runtime_error);
  EXPECT_THROW(AesCts(block).encrypt(block, less), std::runtime_error);
  EXPECT_THROW(AesCts(block).decrypt(less, less), std::runtime_error);
  EXPECT_THROW(AesBlock(block).set_key({}), std::runtime_error);
  EXPECT_THROW(AesBlock(block).set_key(Bytes(32)), std::runtime_error);
  EXPECT_THROW(AesGcm{block}, std::runtime_error);
}

// McGrew and Viega, "The Galois/Counter Mode of Operation", test case 16.
TEST(AesGcm, OpensThePublishedVector) {
  AesGcm cipher("feffe9928665731c6d6a8f9467308308 feffe9928665731c6d6a8f9467308308"_hex);
  const auto opened =
      cipher.open({"feedfacedeadbeef"_hex, "feedfacedeadbeefabaddad2"_hex},
                  "cafebabefacedbaddecaf888 522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c9"
                  "7598a2bd2555d1aa8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662"_hex,
                  "76fc6ece0f4e1768cddf8853bb2d551b"_hex);
  EXPECT_EQ(hex_of(opened.value()),
            "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72"
            "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39");
}

TEST(AesGcm, EachMessageHasAFreshNonce) {
  AesGcm cipher(Bytes(32, 0x42));
  std::set<std::string> nonces;
  for (std::size_t size = 0; size < 40; ++size) {
    const Bytes message(size, 0x17);
    const auto sealed = cipher.seal({}, message);
    nonces.insert(to_hex(ByteView(sealed.ciphertext).first(AesGcm::kNonceSize)));
    EXPECT_EQ(hex_of(cipher.open({}, sealed.ciphertext, sealed.tag).value()), to_hex(message));
  }
  EXPECT_EQ(nonces.size(), 40U);
}

TEST(AesGcm, NoBitCanBeChanged) {
  AesGcm cipher(Bytes(32, 0x42));
  const Bytes header(16, 0x01);
  const auto sealed = cipher.seal({header}, bytes_of("four"));
  for (std::size_t bit = 0; bit < 128; ++bit) {
    EXPECT_FALSE(cipher.open({with_flipped_bit(header, bit)}, sealed.ciphertext, sealed.tag)) << bit;
    EXPECT_FALSE(cipher.open({header}, with_flipped_bit(sealed.ciphertext, bit), sealed.tag)) << bit;
    EXPECT_FALSE(cipher.open({header}, sealed.ciphertext, with_flipped_bit(sealed.tag, bit))) << bit;
  }
  EXPECT_FALSE(AesGcm(Bytes(32, 0x43)).open({header}, sealed.ciphertext, sealed.tag));
  EXPECT_TRUE(cipher.open({header}, sealed.ciphertext, sealed.tag));
}

TEST(AesGcm, ATagOrNonceCannotBeShortened) {
  AesGcm cipher(Bytes(32, 0x42));
  // With a last byte of zero, padding the short tag would restore it.
  auto sealed = cipher.seal({}, {});
  while (sealed.tag.back() != 0) sealed = cipher.seal({}, {});
  EXPECT_FALSE(cipher.open({}, sealed.ciphertext, ByteView(sealed.tag).first(15)));
  EXPECT_FALSE(cipher.open({}, ByteView(sealed.ciphertext).first(11), sealed.tag));
}

TEST(Random, BytesDoNotRepeat) {
  EXPECT_NE(random_bytes(16), random_bytes(16));
  EXPECT_NE(hex_of(random_secret(16)), hex_of(random_secret(16)));
  EXPECT_TRUE(random_bytes(0).empty());
}

TEST(Random, SmallDrawsStayDistinct) {
  std::set<Bytes> seen;
  for (int i = 0; i < 2000; ++i) EXPECT_TRUE(seen.insert(random_bytes(12)).second);
}

TEST(Random, ChildOfAForkDrawsNothingThatItsParentWill) {
  const auto draw = [] { return cat(to_hex(random_bytes(16)), hex_of(random_secret(16))); };
  std::string childs = draw();
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe(ends.data()), 0);
  const pid_t child = fork();
  if (child == 0) _exit(write(ends[1], draw().data(), childs.size()) > 0 ? 0 : 1);
  close(ends[1]);
  ASSERT_EQ(read(ends[0], childs.data(), childs.size()), 64);
  close(ends[0]);
  waitpid(child, nullptr, 0);
  const std::string parents = draw();
  EXPECT_NE(childs.substr(0, 32), parents.substr(0, 32));
  EXPECT_NE(childs.substr(32), parents.substr(32));
}

std::string next_nonce(std::size_t size) {
  Bytes nonce(size);
  fill_nonce(nonce);
  return to_hex(nonce);
}

TEST(Nonces, StayDistinctAcrossBatchesAndAtAnySize) {
  std::set<std::string> seen;
  for (int i = 0; i < 1000; ++i) EXPECT_TRUE(seen.insert(next_nonce(i % 2 == 0 ? 12 : 16)).second);
  for (const std::size_t size : {1024U, 1025U}) EXPECT_NE(next_nonce(size), next_nonce(size));
}

TEST(Nonces, ChildOfAForkUsesNoneThatItsParentWill) {
  std::string childs = next_nonce(12);
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe(ends.data()), 0);
  const pid_t child = fork();
  if (child == 0) _exit(write(ends[1], next_nonce(12).data(), childs.size()) > 0 ? 0 : 1);
  close(ends[1]);
  ASSERT_EQ(read(ends[0], childs.data(), childs.size()), 24);
  close(ends[0]);
  waitpid(child, nullptr, 0);
  EXPECT_NE(childs, next_nonce(12));
  EXPECT_NE(childs, to_hex(Bytes(12)));
}

TEST(Random, ANumberUsesAllOfItsBitsAndNoMore) {
  for (const unsigned bits : {0U, 1U, 31U, 63U}) {
    std::uint64_t seen = 0;
    for (int i = 0; i < 100; ++i) seen |= static_cast<std::uint64_t>(random_number(bits));
    EXPECT_EQ(seen, (std::uint64_t{1} << bits) - 1);
  }
}

}  // namespace
}  // namespace sesame::test
