// The legacy algorithms and RSA key transport, against published vectors and the `openssl` command.
#include "libbase/crypto/legacy.hpp"

#include <openssl/provider.h>

#include "libbase/crypto/key_transport.hpp"
#include "libbase/crypto/trust.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace crypto;
using namespace std::chrono_literals;

TEST(Legacy, SymmetricAlgorithmsMatchPublishedVectorsAndStayPrivate) {
  EXPECT_EQ(to_hex(legacy::md5({bytes_of("message "), bytes_of("digest")})),
            "f96b697d7cb7938d525a2f31aaf161d0");  // RFC 1321 A.5.

  const Bytes key = "0123456789abcdef"_hex;
  EXPECT_EQ(to_hex(legacy::des_cbc_encrypt(key, bytes_of("Now is t"))),
            "3fa40e8a984d4815");  // FIPS 81, table B1.
  EXPECT_EQ(to_hex(legacy::des_cbc_mac(key, {bytes_of("7654321 Now is "), bytes_of("the time for ")})),
            "f1d30f6849312ca4");  // FIPS 113.
  const std::string text = "Now is the time for all ";
  const Bytes encrypted = legacy::des_cbc_encrypt(key, bytes_of(text));
  EXPECT_EQ(
      text_of(encrypted),
      OpensslCommand()(
          "enc -des-cbc -provider legacy -provider default -nopad -iv 0000000000000000 -K 0123456789abcdef",
          text));
  EXPECT_EQ(text_of(must(legacy::des_cbc_decrypt(key, encrypted)).view()), text);
  EXPECT_FAILS(legacy::des_cbc_decrypt(key, ByteView(encrypted).first(9)), cause::malformed);

  // RFC 6229 §2.
  EXPECT_EQ(to_hex(legacy::rc4("0102030405"_hex, Bytes(8)).view()), "b2396305f03dc027");
  EXPECT_EQ(to_hex(legacy::rc4("0102030405060708090a0b0c0d0e0f10"_hex, Bytes(8)).view()), "9ac7cc9a609d1ef7");

  EXPECT_EQ(OSSL_PROVIDER_available(nullptr, "legacy"), 0);
}

TEST(Legacy, RsaCrossesWithOpensslAndRejectsImplicitly) {
  const OpensslCommand openssl;
  const auto key = PrivateKey::generate_rsa(2048);
  openssl.write("key", text_of(key.to_pem().view()));

  const Bytes signature = must(legacy::rsa_md5_sign(key, bytes_of("message")));
  EXPECT_EQ(text_of(signature), openssl("dgst -md5 -sign key", "message"));
  EXPECT_TRUE(legacy::rsa_md5_verify(key.public_key(), bytes_of("message"), signature));
  EXPECT_FALSE(legacy::rsa_md5_verify(key.public_key(), bytes_of("massage"), signature));
  EXPECT_FAILS(legacy::rsa_md5_sign(PrivateKey::generate(), {}), cause::unsupported);

  EXPECT_EQ(openssl("pkeyutl -decrypt -inkey key",
                    text_of(must(legacy::rsa_encrypt(key.public_key(), bytes_of("8 octets"))))),
            "8 octets");
  Bytes theirs = to_bytes(bytes_of(openssl("pkeyutl -encrypt -inkey key", "8 octets")));
  EXPECT_EQ(text_of(legacy::rsa_decrypt(key, theirs, 8).view()), "8 octets");
  EXPECT_EQ(text_of(legacy::rsa_decrypt(key, theirs, 4, 32).view()), "8 octets");
  EXPECT_NE(text_of(legacy::rsa_decrypt(key, theirs, 7).view()), "8 octet");
  EXPECT_EQ(legacy::rsa_decrypt(key, theirs, 16).size(), 16U);
  theirs.back() ^= 1U;
  const std::string substitute = to_hex(legacy::rsa_decrypt(key, theirs, 8).view());
  EXPECT_EQ(substitute.size(), 16U);
  EXPECT_EQ(to_hex(legacy::rsa_decrypt(key, theirs, 8).view()), substitute);
  theirs.back() ^= 2U;
  EXPECT_NE(to_hex(legacy::rsa_decrypt(key, theirs, 8).view()), substitute);
}

TEST(Legacy, DsaCrossesWithOpensslAndCanBeCertified) {
  const OpensslCommand openssl;
  const auto key = DsaKey::generate();
  const auto loaded = must(DsaKey::load(openssl.write("key", text_of(key.to_pem().view()))));
  openssl.write("signature", text_of(must(loaded.sign(bytes_of("message"), Hash::sha1))));
  EXPECT_EQ(openssl("dgst -sha1 -prverify key -signature signature", "message"), "Verified OK\n");

  const Instant now = current_time();
  const auto authority = Authority::create({"root", now - 1h, now + 1h});
  const auto certificate =
      must(Certificate::from_der(authority.issue(key, {}, {"pas", now - 1h, now + 1h}).to_der()));
  EXPECT_OK(Trust({authority.certificate}).check(certificate, {}, KeyUsage::signing, now));
  const auto certified = must(DsaKey::of(certificate));
  const std::string theirs = openssl("dgst -sha256 -sign key", "message");
  EXPECT_TRUE(certified == key);
  EXPECT_TRUE(certified.verify(bytes_of("message"), bytes_of(theirs)));
  EXPECT_FALSE(certified.verify(bytes_of("massage"), bytes_of(theirs)));
  EXPECT_FAILS(certified.sign(bytes_of("message")), cause::unsupported);
  EXPECT_FAILS(certificate.public_key(), cause::unsupported);
  EXPECT_FAILS(DsaKey::of(authority.certificate), cause::unsupported);
}

TEST(KeyTransport, CrossesWithOpensslAndEveryFailureLooksTheSame) {
  const OpensslCommand openssl;
  const auto key = PrivateKey::generate_rsa(2048);
  openssl.write("key", text_of(key.to_pem().view()));
  const std::string oaep = "pkeyutl -inkey key -pkeyopt rsa_padding_mode:oaep -pkeyopt rsa_oaep_md:sha256 ";
  const Bytes ours = must(rsa_oaep_encrypt(key.public_key(), bytes_of("secret")));
  EXPECT_EQ(openssl(oaep + "-decrypt", text_of(ours)), "secret");
  EXPECT_EQ(text_of(must(rsa_oaep_decrypt(key, bytes_of(openssl(oaep + "-encrypt", "secret")))).view()),
            "secret");
  EXPECT_CONTAINS(openssl("asn1parse -inform DER", text_of(rsa_oaep_algorithm())), "rsaesOaep");
  EXPECT_FAILS(rsa_oaep_encrypt(key.public_key(), Bytes(191)), cause::limit_exceeded);
  EXPECT_FAILS(rsa_oaep_encrypt(PrivateKey::generate().public_key(), Bytes(1)), cause::unsupported);

  const std::string words = rsa_oaep_decrypt(PrivateKey::generate(), ours).error().message;
  for (const Bytes& bad : {Bytes(), Bytes(256), Bytes(256, 0xff), Bytes(255, 1),
                           must(legacy::rsa_encrypt(key.public_key(), Bytes(8)))}) {
    const auto opened = rsa_oaep_decrypt(key, bad);
    ASSERT_FAILS(opened, cause::bad_integrity);
    EXPECT_EQ(opened.error().message, words);
  }
}

}  // namespace
}  // namespace sesame::test
