// Messages and keys that the functions of libbase/crypto must refuse.
#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms.hpp"
#include "libbase/crypto/cms_signer.hpp"
#include "libbase/crypto/enveloped_data.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "tests/client_checks/zeros.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

// RFC 5652 §11.1
TEST(SignedData, CannotBeRelabelledAsContentOfAnotherType) {
  const Instant now = current_time();
  const auto signer = crypto::Authority::create({"signer", now, now + Seconds(3600)});
  Bytes message = crypto::sign_cms(signer.key, signer.certificate, krb::kAuthPackType, bytes_of("content"));
  EXPECT_TRUE(must(crypto::open_cms(message, krb::kAuthPackType)).signer.has_value());

  // The type beside the content comes before the signed one, and the two types differ in their last byte.
  const auto unsigned_type = std::ranges::search(message, "06072b060105020301"_hex);
  ASSERT_FALSE(unsigned_type.empty());
  unsigned_type.back() = 2;
  EXPECT_FAILS(crypto::open_cms(message, krb::kDhKeyType), cause::bad_signature, "content of another type");
}

// A certificate for an X25519 key, with which we can neither sign nor encrypt.
class UnusableCertificate : public ::testing::Test {
 protected:
  UnusableCertificate() {
    const std::string issuer(text_of(crypto::PrivateKey::generate().to_pem().view()));
    openssl.write("issuer.key", issuer);
    openssl("genpkey -algorithm X25519 -out own.key -quiet");
    openssl("pkey -in own.key -pubout -out own.pub");
    openssl("x509 -new -key issuer.key -force_pubkey own.pub -subj /CN=own -out own.pem");
  }

  OpensslCommand openssl;
};

TEST_F(UnusableCertificate, SignsNothing) {
  const auto signer = must(crypto::CmsSigner::load(openssl.path("own.key"), openssl.path("own.pem")));
  EXPECT_FAILS(signer.sign(krb::kAuthPackType, bytes_of("content")), cause::bad_signature, "cannot sign");
}

// The recipient is refused after the size, so the largest content is never really encrypted here.
TEST_F(UnusableCertificate, IsNotEvenLookedAtForContentThatIsTooLargeToEncrypt) {
  const std::vector recipients{must(crypto::Certificate::load(openssl.path("own.pem")))};
  const MappedZeros content(crypto::kMaxEnvelopedSize + 1);
  EXPECT_FAILS(crypto::encrypt_cms(recipients, content.view()), cause::limit_exceeded,
               "at most 1500000000 bytes");
  const Error of_key = recipients.front().public_key().error();
  EXPECT_FAILS(crypto::encrypt_cms(recipients, content.view().subspan(1)), of_key.cause, of_key.message);
}

// RFC 8017 §7.2.1: the padding takes eleven bytes.
TEST(LegacyKeyTransport, RefusesAMessageThatTheKeyCannotCarry) {
  const crypto::PrivateKey key = next_rsa_key();
  EXPECT_OK(crypto::legacy::rsa_encrypt(key.public_key(), Bytes(245)));
  EXPECT_FAILS(crypto::legacy::rsa_encrypt(key.public_key(), Bytes(246)), cause::limit_exceeded,
               "cannot carry 246 bytes");
}

// The KDC's reply names the type, and nothing has authenticated it yet.
TEST(PkinitReplyKey, IsOfAnAesTypeOnly) {
  const Bytes shared(256, 1);
  EXPECT_OK(krb::octetstring_to_key(shared, 18));
  for (const std::int32_t type : {0, 3, 16, 23})
    EXPECT_FAILS(krb::octetstring_to_key(shared, type), cause::no_common_enctype, "only AES") << type;
}

}  // namespace
}  // namespace sesame::test
