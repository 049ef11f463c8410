// Signatures, certificates and the authority, with the `openssl` command as the other party.
#include "libbase/crypto/certificate.hpp"

#include <openssl/err.h>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/authority.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/support/command.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using namespace crypto;
using namespace std::chrono_literals;

constexpr std::string_view kP256 = "-algorithm EC -pkeyopt ec_paramgen_curve:P-256";
constexpr std::string_view kRsa2048 = "-algorithm RSA -pkeyopt rsa_keygen_bits:2048";
constexpr std::string_view kPss = "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:32";
constexpr std::string_view kForSigning = "keyUsage=critical,digitalSignature";

// The KRB5PrincipalName of pas@A.
Bytes pas_name() {
  return "3017 a003 1b0141 a110 300e a003 020101 a107 3005 1b03706173"_hex;
}

class WithOpenssl : public ::testing::Test {
 protected:
  WithOpenssl() {
    folder.write("ca.pem", authority.certificate.to_pem());
    folder.write("ca.key", text_of(authority.key.to_pem().view()));
    folder.write("message", "message");
  }

  std::string openssl(const std::string& line) const { return folder(line); }

  // Also leaves the key in the file "key".
  Result<PrivateKey> their_key(std::string_view options) const {
    openssl(cat("genpkey -out key ", options));
    return PrivateKey::from_pem(bytes_of(folder.read("key")));
  }

  // For the key in the file "key".
  Certificate their_certificate(std::string_view extensions, std::string_view digest = "sha256") const {
    folder.write("extensions", extensions);
    openssl("req -new -key key -subj /CN=theirs -out request");
    openssl(cat("x509 -req -in request -days 2 -set_serial 258 -extfile extensions -out theirs.pem -", digest,
                " -CA ca.pem -CAkey ca.key"));
    return must(Certificate::load(folder.path("theirs.pem")));
  }

  void expect_signatures_to_cross(const PrivateKey& ours, std::string_view options) const {
    folder.write("signature", text_of(ours.sign(bytes_of("message"))));
    EXPECT_EQ(openssl(cat("dgst -sha256 -prverify key -signature signature ", options, " message")),
              "Verified OK\n");
    EXPECT_TRUE(accepts(ours, cat("-sha256 ", options)));
    const std::string request = openssl(cat("req -new -key key -subj /CN=x -outform DER -sha256 ", options));
    EXPECT_CONTAINS(to_hex(bytes_of(request)), to_hex(ours.public_key().algorithm()));
  }

  bool accepts(const PrivateKey& ours, std::string_view options) const {
    const std::string signature = openssl(cat("dgst -sign key ", options, " message"));
    return ours.public_key().verify(bytes_of("message"), bytes_of(signature));
  }

  // The command dates its certificates by the real clock, so `now` is safely after that.
  OpensslCommand folder;
  Instant now = whole_seconds(current_time()) + 24h;
  Authority authority = Authority::create({"Authority", now - 72h, now + 72h});
  PrivateKey key = PrivateKey::generate();
  Certificate leaf = authority.issue(key.public_key(), pas_name(), {"pas", now - 48h, now + 48h});
};

using Signatures = WithOpenssl;
using Certificates = WithOpenssl;

TEST_F(Signatures, EcdsaCrossesBothWays) {
  expect_signatures_to_cross(must(their_key(kP256)), "");
  folder.write("key", text_of(key.to_pem().view()));
  expect_signatures_to_cross(key, "");
  EXPECT_FALSE(accepts(key, "-sha1"));
}

TEST_F(Signatures, RsaCrossesBothWaysAndOnlyAsPss) {
  const PrivateKey rsa = must(their_key(kRsa2048));
  expect_signatures_to_cross(rsa, kPss);
  EXPECT_FALSE(accepts(rsa, "-sha256"));
  EXPECT_FALSE(accepts(rsa, "-sha256 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:0"));
  EXPECT_FALSE(rsa.public_key() == key.public_key());
}

TEST_F(Signatures, BindTheMessageAndTheKey) {
  const ByteView message = bytes_of("message");
  Bytes signature = key.sign(message);
  EXPECT_TRUE(key.public_key().verify(message, signature));
  EXPECT_FALSE(key.public_key().verify(message.first(6), signature));
  EXPECT_FALSE(authority.key.public_key().verify(message, signature));
  signature.push_back(0);
  EXPECT_FALSE(key.public_key().verify(message, signature));
  EXPECT_FALSE(key.public_key().verify(message, {}));
  EXPECT_FALSE(key.public_key().verify(message, "3006 020100 020100"_hex));
}

TEST_F(Signatures, OtherKeysAreRefused) {
  for (const char* options : {"-algorithm RSA -pkeyopt rsa_keygen_bits:2040", "-algorithm ED25519",
                              "-algorithm EC -pkeyopt ec_paramgen_curve:secp256k1"}) {
    EXPECT_FAILS(their_key(options), cause::unsupported, "neither P-256 nor RSA of 2048") << options;
    EXPECT_FAILS(their_certificate(kForSigning).public_key(), cause::unsupported) << options;
  }
  EXPECT_FAILS(PublicKey::adopt(nullptr), cause::unsupported);
}

TEST_F(Signatures, APrivateKeyMustBePlainPem) {
  EXPECT_TRUE(must(PrivateKey::from_pem(key.to_pem().view())).public_key() == key.public_key());
  EXPECT_FAILS(PrivateKey::from_pem({}), cause::malformed);
  EXPECT_FAILS(PrivateKey::from_pem(bytes_of(leaf.to_pem())), cause::malformed);
  EXPECT_FAILS(their_key(cat(kP256, " -aes128 -pass pass:word")), cause::malformed,
               "no unencrypted private key");
}

TEST_F(Certificates, OursPassOpensslsStrictCheck) {
  folder.write("leaf.pem", leaf.to_pem());
  EXPECT_EQ(openssl("verify -x509_strict -auth_level 2 -check_ss_sig -CAfile ca.pem leaf.pem"),
            "leaf.pem: OK\n");
  EXPECT_EQ(openssl("x509 -in leaf.pem -outform DER"), text_of(leaf.to_der()));
  const std::string shown = openssl("x509 -in leaf.pem -noout -text");
  EXPECT_CONTAINS(shown, "CA:FALSE");
  EXPECT_CONTAINS(shown, "1.3.6.1.5.2.2");
  EXPECT_CONTAINS(openssl("x509 -in ca.pem -noout -text"), "CA:TRUE, pathlen:0");
}

TEST_F(Certificates, KeepWhatTheyWereIssuedWith) {
  const Certificate read = must(Certificate::from_der(leaf.to_der()));
  EXPECT_TRUE(must(read.public_key()) == key.public_key());
  EXPECT_FALSE(must(read.public_key()) == authority.key.public_key());
  EXPECT_EQ(read.kerberos_names(), std::vector<Bytes>{pas_name()});
  EXPECT_EQ(read.not_after(), now + 48h);
  EXPECT_EQ(read.issuer_name(), "3014 3112 3010 0603550403 0c09 417574686f72697479"_hex);
  EXPECT_NE(read.serial_number(), authority.certificate.serial_number());
  EXPECT_TRUE(authority.certificate.kerberos_names().empty());
}

TEST_F(Certificates, AnyCommonNameCanBeIssued) {
  for (const std::string& name : {std::string(63, 'x') + "éé", std::string("\xff"), std::string()}) {
    const Certificate issued = authority.issue(key.public_key(), pas_name(), {name, now, now + 1h});
    EXPECT_OK(issued.check_signer(authority.certificate, now)) << quote(name);
  }
}

TEST_F(Certificates, OnlyThePkinitNameIsAKerberosName) {
  must(their_key(kP256));
  const Certificate theirs = their_certificate(
      cat(kForSigning,
          "\nsubjectAltName=DNS:a.test,otherName:1.3.6.1.5.2.22;UTF8:no,otherName:1.3.6.1.5.2.2;UTF8:A"));
  EXPECT_OK(theirs.check_signer(authority.certificate, now));
  EXPECT_EQ(theirs.kerberos_names(), std::vector<Bytes>{"0c0141"_hex});
  EXPECT_EQ(theirs.serial_number(), "0202 0102"_hex);
}

TEST_F(Certificates, AreValidOnlyWhileBothAreInDate) {
  EXPECT_OK(leaf.check_signer(authority.certificate, now - 48h));
  EXPECT_OK(leaf.check_signer(authority.certificate, now + 48h - 1s));
  EXPECT_FAILS(leaf.check_signer(authority.certificate, now - 48h - 1s), cause::untrusted_signer,
               "not yet valid");
  EXPECT_FAILS(leaf.check_signer(authority.certificate, now + 48h + 1s), cause::untrusted_signer, "expired");
  const Certificate outliving = authority.issue(key.public_key(), pas_name(), {"pas", now, now + 100h});
  EXPECT_FAILS(outliving.check_signer(authority.certificate, now + 73h), cause::untrusted_signer, "expired");
}

TEST_F(Certificates, AnAuthorityOfTheSameNameDoesNotVouch) {
  const Authority impostor = Authority::create({"Authority", now - 72h, now + 72h});
  EXPECT_FAILS(leaf.check_signer(impostor.certificate, now), cause::untrusted_signer, "does not vouch");
}

TEST_F(Certificates, AChangedNameBreaksTheSignature) {
  Bytes der = leaf.to_der();
  der.at(text_of(der).find(text_of(pas_name())) + pas_name().size() - 1) = 'x';
  EXPECT_FAILS(must(Certificate::from_der(der)).check_signer(authority.certificate, now),
               cause::untrusted_signer, "signature failure");
}

TEST_F(Certificates, AHolderCannotIssue) {
  const Certificate issued =
      Authority{key, leaf}.issue(key.public_key(), pas_name(), {"other", now, now + 1h});
  EXPECT_FAILS(issued.check_signer(authority.certificate, now), cause::untrusted_signer);
  EXPECT_FAILS(issued.check_signer(leaf, now), cause::untrusted_signer);
}

TEST_F(Certificates, MustBeForSignatures) {
  must(their_key(kP256));
  EXPECT_FAILS(their_certificate("keyUsage=critical,keyAgreement").check_signer(authority.certificate, now),
               cause::untrusted_signer, "not for signatures");
  EXPECT_FAILS(authority.certificate.check_signer(authority.certificate, now), cause::untrusted_signer,
               "not for signatures");
}

TEST_F(Certificates, WeakOrIrregularOnesAreRefused) {
  must(their_key(kP256));
  EXPECT_FAILS(their_certificate(kForSigning, "sha1").check_signer(authority.certificate, now),
               cause::untrusted_signer, "too weak");
  EXPECT_FAILS(their_certificate(cat(kForSigning, "\nauthorityKeyIdentifier=none"))
                   .check_signer(authority.certificate, now),
               cause::untrusted_signer, "Authority Key Identifier");
}

TEST_F(Certificates, DerMustBeWholeAndAlone) {
  Bytes der = leaf.to_der();
  EXPECT_FAILS(Certificate::from_der({}), cause::malformed);
  EXPECT_FAILS(Certificate::from_der(ByteView(der).first(der.size() - 1)), cause::malformed);
  der.push_back(0);
  EXPECT_FAILS(Certificate::from_der(der), cause::malformed);
}

TEST_F(Certificates, AFileWithoutOneIsNamed) {
  EXPECT_FAILS(Certificate::load(folder.path("ca.key")), cause::malformed, "ca.key' holds no certificate");
  EXPECT_FAILS(Certificate::load(folder.path("absent")), cause::not_found);
}

TEST_F(Certificates, LoadingNeverAsksForAPassphrase) {
  std::string pem = leaf.to_pem();
  pem.insert(pem.find('\n') + 1,
             cat("Proc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,", to_hex(Bytes(16)), "\n\n"));
  ::testing::internal::CaptureStderr();
  const auto loaded = Certificate::load(folder.write("locked.pem", pem));
  EXPECT_EQ(::testing::internal::GetCapturedStderr(), "");
  EXPECT_FAILS(loaded, cause::malformed);
}

TEST_F(Certificates, BadInputLeavesTheHostProgramsErrorQueueAsItWas) {
  ERR_clear_error();
  ERR_raise(ERR_LIB_USER, 1);
  EXPECT_FALSE(Certificate::from_der("3000"_hex));
  EXPECT_FALSE(Certificate::load(folder.path("message")));
  EXPECT_FALSE(PrivateKey::from_pem(bytes_of("key")));
  EXPECT_FALSE(key.public_key().verify({}, "3006 020100 020100"_hex));
  EXPECT_EQ(ERR_GET_LIB(ERR_get_error()), ERR_LIB_USER);
  EXPECT_EQ(ERR_get_error(), 0U);
}

}  // namespace
}  // namespace sesame::test
