// Elliptic curves (RFC 5349) and freshness tokens (RFC 8070). No stock client here has the curves, so the
// openssl command is the peer.
#include <filesystem>

#include "libbase/crypto/key_agreement.hpp"
#include "services/admin/cards/rsa_identity.hpp"
#include "tests/cards/fixture.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class CardAgreement : public Cards {
 protected:
  // Makes the key "ours" with the openssl command, and returns its SubjectPublicKeyInfo.
  Bytes new_key(const std::string& curve) const {
    Shell().must_run({"openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:" + curve,
                      "-out", folder.path("ours")});
    Shell().must_run({"openssl", "pkey", "-in", folder.path("ours"), "-pubout", "-outform", "DER", "-out",
                      folder.path("public")});
    return to_bytes(bytes_of(folder.read("public")));
  }

  Bytes reply_with_key(const Bytes& key) {
    return reply_to("alice", alice, {}, [&](krb::AuthPack& pack) { pack.public_key = der::Any{key}; });
  }

  Bytes reply_with_token(const Bytes& token) {
    return reply_to("alice", alice, {}, [&](krb::AuthPack& pack) { pack.authenticator.freshness = token; });
  }

  static crypto::SignedContent signed_part_of(const Bytes& reply) {
    const krb::MethodData padata =
        must(krb::decode_message<krb::KdcReply>(reply, krb::kAsRep)).padata.value();
    const auto info = must(der::decode_tagged<krb::DhReply>(der::context(0), padata.at(0).value));
    return must(crypto::open_cms(info.signed_key_info, krb::kDhKeyType));
  }

  static std::optional<Bytes> hint_in(const Bytes& refusal, std::int32_t type) {
    const auto hints =
        must(der::decode<krb::MethodData>(must(der::decode<krb::KrbError>(refusal)).data.value()));
    const krb::PaData* found = krb::find_padata(hints, type);
    return found == nullptr ? std::nullopt : std::optional(found->value);
  }

  Bytes first_answer(std::string_view client, const Ask& ask = {}) {
    keys_of(client);
    return send_to_kds(as_request(client, ask, krb::MethodData{{krb::kPaAsFreshness}}));
  }

  Bytes token_for(std::string_view client) {
    return hint_in(first_answer(client), krb::kPaAsFreshness).value();
  }

  CardFiles alice = card_of("alice@corp.test");
};

TEST_F(CardAgreement, OpensslDerivesTheReplyKeyOnEachCurve) {
  for (const char* curve : {"P-256", "P-384", "P-521"}) {
    const Bytes ours = new_key(curve);
    const Bytes reply = reply_with_key(ours);
    const Bytes content = signed_part_of(reply).content;
    auto theirs = must(der::decode<krb::PublicKeyInfo>(ours));
    theirs.key = must(der::decode<krb::KdcDhKeyInfo>(content)).public_value;
    Shell().must_run({"openssl", "pkeyutl", "-derive", "-inkey", folder.path("ours"), "-peerform", "DER",
                      "-peerkey", folder.write("theirs", text_of(der::encode(theirs))), "-out",
                      folder.path("shared")});
    const std::int32_t enctype =
        must(krb::decode_message<krb::KdcReply>(reply, krb::kAsRep)).encrypted.enctype;
    const krb::Key key = must(krb::octetstring_to_key(bytes_of(folder.read("shared")), enctype));
    EXPECT_OK(ticket(must(open_reply(reply, key, krb::Usage::as_reply)), {"host/app"})) << curve;
  }
}

TEST_F(CardAgreement, OtherCurvesAndPointsOffTheCurveAreRefused) {
  const Bytes refusal = reply_with_key(new_key("P-224"));
  const auto error = must(der::decode<krb::KrbError>(refusal));
  EXPECT_EQ(error.code, 65);
  const Bytes groups = must(der::decode<std::vector<krb::TypedDatum>>(error.data.value())).at(0).value;
  EXPECT_EQ(must(der::decode<std::vector<der::Any>>(groups)).size(), 4);

  Bytes off_the_curve = new_key("P-256");
  off_the_curve.back() ^= 1U;
  EXPECT_EQ(error_code_in(reply_with_key(off_the_curve)), 65);
  const Bytes proper = new_key("P-256");
  auto infinity = must(der::decode<krb::PublicKeyInfo>(proper));
  const Bytes zero{0};
  infinity.key = zero;
  EXPECT_FALSE(crypto::agree_with(der::encode(infinity)));
}

// The encoding ends with the value. Half of all values lie outside the subgroup, though they are in range.
TEST(DiffieHellman, RefusesAValueOutsideTheLargeSubgroup) {
  Bytes key = crypto::sample_public_key();
  EXPECT_OK(crypto::agree_with(key));
  for (int tries = 0; tries < 64 && crypto::agree_with(key); ++tries) ++key.back();
  EXPECT_FAILS(crypto::agree_with(key), cause::malformed, "not a proper member");
}

TEST_F(CardAgreement, PkinitIsOfferedToUsersOnlyWhileThereIsAnAuthority) {
  EXPECT_TRUE(hint_in(first_answer("alice"), krb::kPaPkinitRequest));
  EXPECT_FALSE(hint_in(first_answer("alice", {"kadmin/changepw"}), krb::kPaPkinitRequest));
  EXPECT_FALSE(hint_in(first_answer("host/app"), krb::kPaPkinitRequest));
  EXPECT_FALSE(hint_in(send_to_kds(as_request("alice", {}, std::nullopt)), krb::kPaAsFreshness));
  apply(kPolicy);
  EXPECT_FALSE(hint_in(first_answer("alice"), krb::kPaPkinitRequest));
  EXPECT_FALSE(hint_in(first_answer("alice"), krb::kPaAsFreshness));
}

TEST_F(CardAgreement, FreshnessTokenIsForOneAccountAndTenMinutesAtAnyServer) {
  const Bytes token = token_for("alice");
  restart_as(std::make_shared<as::Lockout>());
  now += 9min;
  EXPECT_EQ(error_code_in(reply_with_token(token)), 0);
  EXPECT_EQ(error_code_in(reply_with_token(token_for("bob"))), 90);
  EXPECT_EQ(error_code_in(reply_with_token({})), 90);
  for (std::size_t i = 0; i < token.size(); ++i) {
    Bytes altered = token;
    altered[i] ^= 1U;
    EXPECT_EQ(error_code_in(reply_with_token(altered)), 90) << i;
  }
  now += 2min;
  const Bytes refusal = reply_with_token(token);
  EXPECT_EQ(error_code_in(refusal), 90);
  const Bytes renewed = hint_in(refusal, krb::kPaAsFreshness).value();
  EXPECT_EQ(error_code_in(reply_with_token(renewed)), 0);
  now -= 11min;
  EXPECT_EQ(error_code_in(reply_with_token(renewed)), 90);
}

TEST_F(CardAgreement, PolicyCanRequireAFreshnessToken) {
  trust(cat(kByUpn, "require_freshness = true"));
  const Bytes refusal = reply_to("alice", alice);
  EXPECT_EQ(error_code_in(refusal), 24);
  EXPECT_EQ(error_code_in(reply_with_token(hint_in(refusal, krb::kPaAsFreshness).value())), 0);
}

TEST_F(CardAgreement, RsaKeySignsOnlyForAClientThatTrustsItsChainWhileItIsValid) {
  const std::string for_kdc = "extendedKeyUsage = 1.3.6.1.5.2.3.5\n";
  const std::string name = pkinit_name_lines("R", {"krbtgt", "R"});
  const auto text_in = [](const std::string& path) {
    return std::string(text_of(must(read_file(path, 65536)).view()));
  };
  const auto install = [&](const CardTerms& terms) {
    const CardFiles made = issuing.issue(terms);
    admin::AdminSession installing = session();
    return admin::install_rsa_identity(installing,
                                       folder.write("kdc.pem", text_in(made.key) + text_in(made.certificate) +
                                                                   text_in(issuing.files().certificate)));
  };
  EXPECT_FAILS(install({for_kdc + name}), cause::bad_certificate, "not RSA");
  EXPECT_FAILS(install({.extensions = for_kdc, .key = "rsa"}), cause::bad_certificate, "krbtgt/R@R");
  // A key that cannot be written is not recorded in the history either.
  const std::string installed = settings.as.signing_key + ".rsa";
  const std::size_t entries = must(database->records("history")).size();
  std::filesystem::create_symlink(folder.path("elsewhere"), installed);
  EXPECT_FALSE(install({.extensions = for_kdc + name, .key = "rsa"}));
  EXPECT_EQ(must(database->records("history")).size(), entries);
  std::filesystem::remove(installed);
  must(install({.extensions = for_kdc + name, .key = "rsa", .end = now + 1h}));
  restart_as(std::make_shared<as::Lockout>());

  const auto is_signed_by_rsa = [&](const std::string& anchor) {
    const Bytes subject = must(crypto::Certificate::load(anchor)).subject_name();
    const Bytes trusted = der::encode(std::vector{krb::TrustedCertifier{subject}});
    const Enrolled signer{must(crypto::PrivateKey::load(alice.key)),
                          must(crypto::Certificate::load(alice.certificate))};
    const Bytes login = pkinit_login("alice", &signer);
    const krb::MethodData sent =
        must(krb::decode_message<krb::KdcRequest>(login, krb::kAsReq)).padata.value();
    auto request = must(der::decode<krb::PkinitRequest>(sent.at(0).value));
    request.trusted_certifiers = der::Any{trusted};
    const Bytes reply =
        send_to_kds(as_request("alice", {}, krb::MethodData{{krb::kPaPkinitRequest, der::encode(request)}}));
    return must(signed_part_of(reply).signer.value().public_key()).is_rsa();
  };
  EXPECT_TRUE(is_signed_by_rsa(root.files().certificate));
  EXPECT_FALSE(is_signed_by_rsa(settings.authority));
  now += 2h;
  EXPECT_FALSE(is_signed_by_rsa(root.files().certificate));
  admin::AdminSession later = session();
  EXPECT_FAILS(admin::install_rsa_identity(later, std::nullopt), cause::bad_certificate, "expired");
}

}  // namespace
}  // namespace sesame::test
