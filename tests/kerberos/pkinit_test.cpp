// What PKINIT refuses (RFC 4556, RFC 8062). That its keys are right is for the stock clients to show.
#include "libbase/crypto/key_agreement.hpp"
#include "services/as/preauth_context.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class Pkinit : public Requests {
 protected:
  std::int32_t answer(std::string_view client, const Enrolled* signer, const Ask& ask = {},
                      const std::function<void(AuthPack&)>& change = {}) {
    return error_code_in(send_to_kds(pkinit_login(client, signer, ask, change)));
  }

  Opened<EncTicketPart> tgt_in(const Bytes& reply) const {
    const Bytes sealed = to_bytes(must(decode_message<KdcReply>(reply, kAsRep)).ticket.bytes);
    return inside({.server = named("krbtgt/R"), .session_key = random_key(), .ticket = sealed});
  }
};

TEST_F(Pkinit, CertificateLogsInOnlyItsOwnAccountAndOnlyWhileItIsValid) {
  const Enrolled alice = enroll("alice");
  EXPECT_EQ(answer("alice", &alice), 0);
  EXPECT_EQ(answer("bob", &alice), 75);
  EXPECT_EQ(answer("alice", nullptr), 64);
  const Enrolled as{must(crypto::PrivateKey::load(settings.as.signing_key)),
                    must(crypto::Certificate::load(settings.as.certificate))};
  EXPECT_EQ(answer("alice", &as), 70);

  const Instant start = now;
  now = alice.certificate.not_after() - 1h;
  const auto last = tgt_in(send_to_kds(pkinit_login("alice", &alice, {.options = {KdcOption::renewable}})));
  EXPECT_EQ(last->end, alice.certificate.not_after());
  EXPECT_EQ(last->renew_till, alice.certificate.not_after());
  now += 2h;
  EXPECT_EQ(answer("alice", &alice), 70);
  EXPECT_CONTAINS(last_audit_line(), "does not vouch for the certificate: certificate has expired");

  now = start;
  apply("");
  apply("users.alice = {}");
  EXPECT_EQ(answer("alice", &alice), 75);
}

// MIT's client would refuse the reply, and say that the password is incorrect.
TEST_F(Pkinit, NoReplyIsSignedUnderACertificateThatIsOutOfDate) {
  const auto own = must(crypto::Certificate::load(settings.as.certificate));
  const Ask anonymously{.options = {KdcOption::request_anonymous}};
  now = own.not_after() - 1s;
  EXPECT_EQ(answer("WELLKNOWN/ANONYMOUS", nullptr, anonymously), 0);
  now += 1s;
  EXPECT_EQ(answer("WELLKNOWN/ANONYMOUS", nullptr, anonymously), 70);
  EXPECT_CONTAINS(last_audit_line(), "the AS's own certificate is valid only from");
}

TEST_F(Pkinit, CertificateGetsNoTicketForThePasswordService) {
  const Enrolled alice = enroll("alice");
  EXPECT_EQ(answer("alice", &alice, {"kadmin/changepw"}), 12);
  EXPECT_CONTAINS(last_audit_line(), "a certificate sets no password");
  EXPECT_OK(log_in("alice", {"kadmin/changepw"}));
}

TEST_F(Pkinit, SignedPartMustBeGenuineRecentAndForThisRequest) {
  const Enrolled alice = enroll("alice");
  const Bytes other_hash(20);
  EXPECT_EQ(answer("alice", &alice, {}, [&](AuthPack& pack) { pack.authenticator.body_hash = other_hash; }),
            41);
  EXPECT_EQ(answer("alice", &alice, {}, [](AuthPack& pack) { pack.authenticator.body_hash.reset(); }), 41);
  EXPECT_EQ(answer("alice", &alice, {}, [](AuthPack& pack) { pack.authenticator.time -= 10min; }), 37);
  EXPECT_EQ(answer("alice", &alice, {}, [](AuthPack& pack) { pack.public_key.reset(); }), 16);

  const Bytes request = pkinit_login("alice", &alice);
  MethodData padata = must(decode_message<KdcRequest>(request, kAsReq)).padata.value();
  padata.front().value.back() ^= 1U;  // The end of the signature.
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, padata))), 64);
}

TEST_F(Pkinit, NeedsAnAesKeyTypeAndAnAsWhoseKeyIsItsCertificates) {
  const Enrolled alice = enroll("alice");
  EXPECT_EQ(answer("alice", &alice, {.change = [](auto& body) { body.enctypes = {23}; }}), 14);
  EXPECT_CONTAINS(last_audit_line(), "no AES");
  EXPECT_OK(as::Identity::load(settings));
  settings.as.signing_key = settings.pas.signing_key;
  EXPECT_FALSE(as::Identity::load(settings));
}

TEST_F(Pkinit, AnonymousClientGetsOnlyATgtAndWithItNothing) {
  const Ask anonymously{.options = {KdcOption::request_anonymous}};
  const auto part = tgt_in(send_to_kds(pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, anonymously)));
  EXPECT_TRUE(part->flags.has(TicketFlag::anonymous));
  EXPECT_EQ(part->client_realm, "WELLKNOWN:ANONYMOUS");
  EXPECT_FALSE(part->authorization);

  EXPECT_EQ(answer("WELLKNOWN/ANONYMOUS", nullptr, {"pas/R", anonymously.options}), 12);
  EXPECT_EQ(answer("WELLKNOWN/ANONYMOUS", nullptr), 13);
  EXPECT_EQ(answer("alice", nullptr, anonymously), 13);
  settings.as.allow_anonymous = false;
  EXPECT_EQ(answer("WELLKNOWN/ANONYMOUS", nullptr, anonymously), 12);
}

TEST_F(Pkinit, UnknownGroupIsAnsweredWithOneThatIsAccepted) {
  Bytes key = crypto::sample_public_key();
  key.at(100) ^= 1U;  // Within the modulus.
  const Bytes reply =
      send_to_kds(pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, {.options = {KdcOption::request_anonymous}},
                               [&](AuthPack& pack) { pack.public_key = der::Any{key}; }));
  const auto error = must(der::decode<KrbError>(reply));
  EXPECT_EQ(error.code, 65);
  EXPECT_EQ(must(der::decode<std::vector<TypedDatum>>(error.data.value())).at(0).type, 109);
}

}  // namespace
}  // namespace sesame::test
