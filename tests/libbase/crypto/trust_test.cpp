// Identities, X.500 names, revocation lists and path checking, with the `openssl` command as the other party.
#include "libbase/crypto/trust.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace crypto;
using namespace std::chrono_literals;

// A root and an intermediate that `openssl` made, as an organisation has them.
class Organisation : public ::testing::Test {
 protected:
  Authority make_intermediate() const {
    const std::string request = "req -x509 -newkey ec -nodes -days 9 -pkeyopt ec_paramgen_curve:";
    openssl(request + "P-384 -subj /CN=Root -keyout root.key -out root.pem");
    openssl(request +
            "P-256 -subj /CN=Branch -keyout ca.key -out ca.pem -CA root.pem -CAkey root.key -set_serial 7");
    openssl.write("chain.pem", openssl.read("root.pem") + openssl.read("ca.pem"));
    return must(Authority::from(must(Identity::load(openssl.path("ca.key"), openssl.path("chain.pem")))));
  }

  Crl revoking(const Certificate& certificate, Duration lifetime = 1h) const {
    return must(branch.issue_crl({{certificate.serial_number(), now}}, now, now + lifetime));
  }

  OpensslCommand openssl;
  Authority branch = make_intermediate();
  Certificate root = branch.superiors.at(0);
  Instant now = whole_seconds(current_time()) + 1s;
  PrivateKey key = PrivateKey::generate();
  Certificate leaf = branch.issue(key.public_key(), {"3000"_hex, "30020500"_hex},
                                  {.common_name = "alice, jr",
                                   .not_before = now - 1h,
                                   .not_after = now + 24h,
                                   .purpose = "1.2.3",
                                   .purposes = {"1.2.4"},
                                   .organisation = "Exämple",
                                   .dns_names = {"a.test"}});
  std::vector<Certificate> chain = branch.chain_of(leaf);
};

TEST_F(Organisation, ItsIntermediateIssuesWhatWasAskedFor) {
  openssl.write("leaf.pem", leaf.to_pem());
  EXPECT_EQ(openssl("verify -CAfile root.pem -untrusted ca.pem leaf.pem"), "leaf.pem: OK\n");
  EXPECT_EQ(leaf.subject_text(), "CN=alice\\, jr,O=Exämple");
  EXPECT_EQ(leaf.subject_name(), must(make_name({{"O", "Exämple"}, {"CN", "alice, jr"}})));
  EXPECT_EQ(leaf.not_before(), now - 1h);
  EXPECT_EQ(leaf.kerberos_names().size(), 2U);
  EXPECT_EQ(join(leaf.dns_names()), "a.test");
  EXPECT_EQ(join(leaf.purposes()), "1.2.3, 1.2.4");
  EXPECT_EQ(text_of(leaf.fingerprint()),
            openssl("dgst -sha256 -binary", openssl("x509 -in leaf.pem -outform DER")));
  EXPECT_FAILS(Authority::from({key, chain}), cause::bad_certificate, "not that of an authority");
}

TEST_F(Organisation, APathMustReachAnAnchorInTimeAndForTheUse) {
  const Trust trust = must(Trust::read(root.to_der()));
  const auto path = must(trust.check(chain, KeyUsage::signing, now));
  EXPECT_TRUE(path.certificates == chain);
  EXPECT_EQ(path.not_after(), now + 24h);
  EXPECT_OK(Trust({branch.certificate}).check(leaf, {}, KeyUsage::signing, now));
  EXPECT_FAILS(trust.check(leaf, {}, KeyUsage::signing, now), cause::bad_certificate, "unknown authority");
  EXPECT_FAILS(
      Trust({Authority::create({"Root", now, now + 1h}).certificate}).check(chain, KeyUsage::signing, now),
      cause::bad_certificate);
  EXPECT_FAILS(trust.check({}, KeyUsage::signing, now), cause::bad_certificate);
  EXPECT_FAILS(trust.check(std::vector(10, leaf), KeyUsage::signing, now), cause::bad_certificate,
               "more than 8");
  EXPECT_FAILS(trust.check(chain, KeyUsage::signing, now + 25h), cause::certificate_expired, "alice");
  EXPECT_FAILS(trust.check(chain, KeyUsage::signing, now - 2h), cause::bad_certificate, "not valid until");
  EXPECT_FAILS(trust.check(chain, KeyUsage::key_transport, now), cause::bad_certificate, "key transport");
  const Certificate by_leaf =
      Authority{key, leaf}.issue(key.public_key(), "3000"_hex, {"bob", now, now + 1h});
  EXPECT_FAILS(trust.check(by_leaf, chain, KeyUsage::signing, now), cause::bad_certificate);

  const auto rsa = PrivateKey::generate_rsa(2048);
  for (const KeyUsage given : {KeyUsage::signing, KeyUsage::key_transport, KeyUsage::both}) {
    const auto issued = branch.issue(rsa.public_key(), "3000"_hex,
                                     {.not_before = now, .not_after = now + 1h, .usage = given});
    for (const KeyUsage wanted : {KeyUsage::signing, KeyUsage::key_transport, KeyUsage::both}) {
      EXPECT_EQ(trust.check(issued, chain, wanted, now).has_value(),
                given == wanted || given == KeyUsage::both);
    }
  }
}

TEST_F(Organisation, RevocationListsCountAtEveryLevel) {
  const auto check = [&](std::vector<Crl> lists, Duration later = 0h, StaleLists stale = StaleLists::refuse) {
    return Trust({root}, std::move(lists), stale).check(chain, KeyUsage::signing, now + later);
  };
  const Crl ours = must(Crl::load_all(openssl.write("ours.crl", revoking(leaf).to_pem()))).at(0);
  EXPECT_EQ(ours.this_update(), now);
  EXPECT_EQ(ours.next_update(), now + 1h);
  EXPECT_TRUE(ours.entries() == std::vector({RevokedCertificate{leaf.serial_number(), now}}));
  openssl.write("leaf.pem", leaf.to_pem());
  EXPECT_CONTAINS(run({"env", "-C", openssl.path(), "openssl", "verify", "-attime", cat(to_unix(now)),
                       "-crl_check", "-CRLfile", "ours.crl", "-CAfile", "chain.pem", "leaf.pem"})
                      .err,
                  "certificate revoked");

  const Crl harmless = revoking(root);
  EXPECT_OK(check({harmless}));
  EXPECT_FAILS(check({harmless, ours}), cause::certificate_revoked, "alice");
  EXPECT_FAILS(check({harmless}, 2h), cause::bad_certificate, "out of date");
  EXPECT_OK(check({harmless, revoking(root, 3h)}, 2h));
  EXPECT_OK(check({harmless}, 2h, StaleLists::tolerate));
  EXPECT_FAILS(check({ours}, 2h, StaleLists::tolerate), cause::certificate_revoked);
  EXPECT_FAILS(check({must(Authority{key, branch.certificate}.issue_crl({}, now, now + 1h))}),
               cause::bad_certificate, "not signed");
  EXPECT_OK(
      check({must(Authority::create({"Branch", now, now + 1h}).issue_crl(ours.entries(), now, now + 1h))}));

  openssl.write("index", "R\t491231000000Z\t200101000000Z\t07\tunknown\t/CN=Branch\n");
  openssl.write("ca.cnf", "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ndefault_md=sha256\n");
  const std::string theirs = openssl("ca -gencrl -config ca.cnf -cert root.pem -keyfile root.key -crldays 1");
  EXPECT_FAILS(check(must(Crl::read_all(bytes_of(harmless.to_pem() + theirs)))), cause::certificate_revoked,
               "Branch");
  EXPECT_FAILS(Crl::read_all(bytes_of(theirs + theirs.substr(0, 100))), cause::malformed, "damaged");
  EXPECT_FAILS(Crl::read_all(bytes_of(root.to_pem())), cause::malformed, "no revocation list");
}

TEST_F(Organisation, AnIdentityIsReadHoweverItWasSaved) {
  const std::string pem(text_of(Identity{key, chain}.to_pem().view()));
  std::string windows = "\xff\xfe";
  for (const char c : pem) windows += c == '\n' ? std::string("\r\0\n\0", 4) : std::string{c, '\0'};
  const std::string shuffled = cat(branch.certificate.to_pem(), "\xef\xbb\xbf", leaf.to_pem(),
                                   text_of(key.to_pem().view()), root.to_pem());
  for (const std::string& saved : {pem, windows, shuffled}) {
    EXPECT_TRUE(must(Identity::load(openssl.write("identity", saved))).chain == chain);
  }
  EXPECT_FAILS(Identity::load(openssl.write("open", pem, 0644)), cause::forbidden, "chmod");
  EXPECT_FAILS(Identity::from_pem(bytes_of(leaf.to_pem())), cause::malformed, "private key");
  EXPECT_FAILS(Identity::from_pem(key.to_pem().view()), cause::malformed, "no certificate");
  EXPECT_FAILS(Identity::from_pem(Identity{key, {root}}.to_pem().view()), cause::bad_settings,
               "none of the certificates");
  EXPECT_FAILS(Identity::from_pem(bytes_of(pem.substr(0, pem.size() - 90))), cause::malformed, "damaged");
}

TEST(DirectoryName, ReadsAndWritesTheTextOfRfc4514) {
  for (const char* text : {"UID=jsmith,DC=example,DC=net",
                           R"(CN=James \"Jim\" Smith\, III,DC=example,DC=net)", "CN=Before\\0DAfter,DC=net",
                           "CN=J.  Smith+OU=Sales,DC=net", "1.2.3.4=#0C024869,C=GB", "CN=\\ a\\ "}) {
    const Bytes name = must(parse_name(text));
    EXPECT_TRUE(same_name(must(parse_name(must(name_text(name)))), name)) << text;
    EXPECT_EQ(must(name_text(name)).size(), std::string_view(text).size()) << text;
  }
  const Bytes name = must(parse_name(R"(cn = Lu\C4\8Di\C4\87 ; C=HR)"));
  EXPECT_EQ(name, "301f 310b 3009 0603550406 13024852 3110 300e 0603550403 0c074c75c48d69c487"_hex);
  EXPECT_TRUE(must(components_of(name)) == std::vector<NameComponent>({{"C", "HR"}, {"CN", "Lučić"}}));
  EXPECT_TRUE(same_name(must(parse_name("CN=A  b")), must(parse_name("CN=a B"))));
  EXPECT_FALSE(same_name(must(parse_name("CN=a,O=b")), must(parse_name("CN=a+O=b"))));
  EXPECT_FALSE(same_name("30"_hex, "30"_hex));
  for (const char* text :
       {"", "alice", "CN=", "CN=a,", "CN=a\\", "XY=a", "C=Norway", "CN=#zz", "CN=#0c01ff", "CN=\xff"}) {
    EXPECT_FAILS(parse_name(text), cause::bad_name) << text;
  }
}

}  // namespace
}  // namespace sesame::test
