// Whom another authority's certificate logs in as.
#include "services/admin/accounts/lifecycle.hpp"
#include "tests/cards/fixture.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

TEST_F(Cards, UpnNamesOneUserWithinItsDomainInAnyCase) {
  const CardFiles alice = card_of("Alice@CORP.test");
  EXPECT_EQ(code_for("alice", alice), 0);
  EXPECT_CONTAINS(last_audit_line(), R"("card_authority":"corp")");
  EXPECT_EQ(code_for("bob", alice), 75);
  EXPECT_EQ(code_for("alice", alice, {"kadmin/changepw"}), 12);
  EXPECT_EQ(code_for("carol", card_of("carol@corp.test")), 18);
  for (const char* other : {"alice@other.test", "alice@sub.corp.test", "alice@x@corp.test", "alice"})
    EXPECT_EQ(code_for("alice", card_of(other)), 75) << other;

  trust(kByUpn, "users.'alice/admin' = {}\nusers.alice.aliases = ['a.smith@corp.test']");
  EXPECT_EQ(code_for("alice/admin", card_of("alice/admin@corp.test")), 75);
  EXPECT_EQ(code_for("alice", card_of("A.Smith@corp.test")), 0);
  apply(kPolicy);
  EXPECT_EQ(code_for("alice", alice), 70);
}

TEST_F(Cards, EachRuleReadsOnlyItsOwnPartOfTheCertificate) {
  const std::string logon = kLogonPurpose;
  const std::map<std::string, CardFiles> cards{
      {std::string(kByUpn), card_of("alice@corp.test")},
      {"map = 'email'\ndomain = 'corp.test'\nusers = ['*']",
       issuing.issue({logon + "subjectAltName = email:alice@corp.test"})},
      {"map = 'principal'\nusers = ['*']", issuing.issue({logon + pkinit_name_lines("R", {"alice"})})},
      {"map = 'principal'\ndomain = 'OLD'\nusers = ['*']",
       issuing.issue({logon + pkinit_name_lines("OLD", {"alice"})})},
      {"map = 'subject'\nattribute = 'uid'\nsubject_base = 'OU=people,O=Corp'\nusers = ['*']",
       issuing.issue({logon, "/O=Corp/OU=People/CN=bob/UID=alice"})}};
  for (const auto& [rule, unused] : cards) {
    trust(rule);
    for (const auto& [made_for, card] : cards) {
      EXPECT_EQ(code_for("alice", card), made_for == rule ? 0 : 75) << rule << "\n" << made_for;
      EXPECT_EQ(code_for("bob", card), 75);
    }
  }
}

TEST_F(Cards, SubjectMustLieUnderTheBase) {
  trust("map = 'subject'\nattribute = 'CN'\nsubject_base = 'CN=bob,O=Corp'\nusers = ['*']");
  const CardFiles alice = issuing.issue({kLogonPurpose, "/O=Corp/CN=bob/CN=alice"});
  EXPECT_EQ(code_for("alice", alice), 0);
  EXPECT_EQ(code_for("bob", alice), 75);
  for (const char* subject : {"/O=Corp/OU=Guests/CN=alice", "/CN=alice", "/CN=alice/O=Corp/CN=bob"}) {
    EXPECT_EQ(code_for("alice", issuing.issue({kLogonPurpose, subject})), 70) << subject;
    EXPECT_CONTAINS(last_audit_line(), "is not under");
  }
}

TEST_F(Cards, CertificateMustBeALeafForLoggingInWithinItsDates) {
  const std::string alice = upn_line("alice@corp.test");
  const CardFiles for_pkinit = issuing.issue({alice + "extendedKeyUsage = 1.3.6.1.5.2.3.4"});
  const CardFiles for_tls = issuing.issue({alice + "extendedKeyUsage = clientAuth, anyExtendedKeyUsage"});
  EXPECT_EQ(code_for("alice", for_pkinit), 0);
  EXPECT_EQ(code_for("alice", for_tls), 70);
  EXPECT_CONTAINS(last_audit_line(), "pkinit or smartcard-logon");
  const std::string usable = alice + kLogonPurpose;
  for (const CardTerms& terms :
       {CardTerms{alice}, CardTerms{usable + "keyUsage = keyAgreement"},
        CardTerms{usable + "basicConstraints = CA:TRUE"}, CardTerms{.extensions = usable, .end = now - 1min},
        CardTerms{.extensions = usable, .start = now + 1h}})
    EXPECT_EQ(code_for("alice", issuing.issue(terms)), 70) << terms.extensions;

  trust(cat(kByUpn, "purposes = ['1.3.6.1.5.5.7.3.2']"));
  EXPECT_EQ(code_for("alice", for_tls), 0);
  EXPECT_EQ(code_for("alice", for_pkinit), 70);
}

TEST_F(Cards, OnlyTheListedAuthoritiesVouch) {
  const CardTerms terms{kLogonPurpose + upn_line("alice@corp.test")};
  OpensslAuthority namesake("Issuing");
  EXPECT_EQ(code_for("alice", namesake.issue(terms)), 70);

  OpensslAuthority sibling("Web servers", &root);
  const CardFiles card = sibling.issue(terms);
  const Enrolled signer{must(crypto::PrivateKey::load(card.key)),
                        must(crypto::Certificate::load(card.certificate))};
  Bytes pack;
  pkinit_login("alice", &signer, {}, [&](krb::AuthPack& made) { pack = der::encode(made); });
  const Bytes with_chain = crypto::sign_cms(signer.key, signer.certificate, krb::kAuthPackType, pack,
                                            must(crypto::Certificate::load_all(sibling.files().certificate)));
  const krb::MethodData padata{{krb::kPaPkinitRequest, der::encode(krb::PkinitRequest{with_chain})}};
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, padata))), 70);
  EXPECT_CONTAINS(last_audit_line(), "unknown authority");
}

TEST_F(Cards, OwnAuthoritysCertificatesStillNeedEnrolment) {
  const Enrolled alice = enroll("alice");
  const std::string own =
      cat("[card_authorities.own]\ncertificates = ['", settings.authority,
          "']\nmap = 'principal'\nusers = ['*']\nrequire_crl = false\nearlier_certificates = true");
  apply(cat(kPolicy, own));
  EXPECT_EQ(error_code_in(send_to_kds(pkinit_login("alice", &alice))), 0);
  apply(own);
  apply(cat(kPolicy, own));
  EXPECT_EQ(error_code_in(send_to_kds(pkinit_login("alice", &alice))), 75);
}

TEST_F(Cards, CardsWithRsaAndP384KeysLogIn) {
  const std::string extensions = kLogonPurpose + upn_line("alice@corp.test");
  Bytes pack;
  pkinit_login("alice", nullptr, {}, [&](krb::AuthPack& made) { pack = der::encode(made); });
  const std::string content = folder.write("pack", text_of(pack));
  for (const char* key : {"rsa", "P-384"}) {
    const CardFiles card = issuing.issue({.extensions = extensions, .key = key});
    Shell().must_run({"openssl", "cms", "-sign", "-binary", "-nodetach", "-econtent_type", krb::kAuthPackType,
                      "-in", content, "-signer", card.certificate, "-inkey", card.key, "-outform", "DER",
                      "-out", folder.path("signed")});
    const std::string wrapped = folder.read("signed");
    const krb::MethodData padata{{krb::kPaPkinitRequest, der::encode(krb::PkinitRequest{bytes_of(wrapped)})}};
    EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, padata))), 0) << key;
  }
}

TEST_F(Cards, AuthorityVouchesOnlyForItsUsersAndNeverForAService) {
  const auto card_for = [&](const std::vector<std::string>& name) {
    return issuing.issue({kLogonPurpose + pkinit_name_lines("R", name)});
  };
  const CardFiles alice = card_for({"alice"});
  const CardFiles bob = card_for({"bob"});
  for (const char* limit : {"users = ['a*']", "groups = ['finance']"}) {
    trust(cat("map = 'principal'\n", limit));
    EXPECT_EQ(code_for("alice", alice), 0);
    EXPECT_EQ(code_for("bob", bob), 75);
    EXPECT_CONTAINS(last_audit_line(), "may not vouch");
  }
  trust("map = 'principal'\nusers = ['*', '*/*', '*/*/*']\nadministrators = true");
  EXPECT_EQ(code_for("host/app", card_for({"host", "app"})), 75);
  EXPECT_EQ(code_for("web/app", card_for({"web", "app"})), 75);
  EXPECT_EQ(code_for("pvf/app/R", card_for({"pvf", "app", "R"})), 75);
  EXPECT_EQ(code_for("krbtgt/R", card_for({"krbtgt", "R"})), 12);
}

TEST_F(Cards, AuthorityVouchesForAnAdministratorOnlyIfAllowed) {
  const CardFiles alice = card_of("alice@corp.test");
  const std::string accounts = cat(kPolicy, "administrators.desk = { groups = ['finance'], may = ['show'] }");
  trust(kByUpn, accounts);
  EXPECT_EQ(code_for("alice", alice), 75);
  EXPECT_CONTAINS(last_audit_line(), "administrators = true");
  EXPECT_EQ(code_for("bob", card_of("bob@corp.test")), 0);
  trust(cat(kByUpn, "administrators = true"), accounts);
  EXPECT_EQ(code_for("alice", alice), 0);
}

TEST_F(Cards, CertificateThatNamesSeveralAccountsIsRefusedUnlessAllowed) {
  const CardFiles both = issuing.issue(
      {cat(kLogonPurpose, "subjectAltName = otherName:msUPN;UTF8:alice@corp.test, email:bob@corp.test")});
  EXPECT_EQ(code_for("alice", both), 0);
  const std::string by_email = cat(entry("mail"), "map = 'email'\ndomain = 'corp.test'\nusers = ['*']\n");
  trust(cat(kByUpn, by_email));
  EXPECT_EQ(code_for("alice", both), 75);
  EXPECT_CONTAINS(last_audit_line(), "names 2 accounts");
  trust(cat(kByUpn, by_email, "several_accounts = true"));
  EXPECT_EQ(code_for("alice", both), 75);
  EXPECT_EQ(code_for("bob", both), 0);
}

TEST_F(Cards, EarlierHoldersCardDoesNotOpenANewAccountOfHerName) {
  const CardFiles earlier = card_of("alice@corp.test");
  trust(kByUpn, "");
  const auto issued_now = [&] {
    return issuing.issue({.extensions = kLogonPurpose + upn_line("alice@corp.test"), .start = now});
  };
  now += 1h;
  const CardFiles between = issued_now();
  now += 1h;
  trust(kByUpn);
  now += 1h;
  EXPECT_EQ(code_for("alice", earlier), 75);
  EXPECT_CONTAINS(last_audit_line(), "was another account's");
  EXPECT_EQ(code_for("alice", between), 75);
  EXPECT_EQ(code_for("alice", issued_now()), 0);

  trust(kByUpn, "users.bob.aliases = ['alice']");
  EXPECT_EQ(code_for("bob", earlier), 75);
  trust(cat(kByUpn, "earlier_certificates = true"));
  EXPECT_EQ(code_for("alice", earlier), 0);
}

TEST_F(Cards, CardDoesNotPassWithARemovedUsersAlias) {
  const CardFiles card = card_of("a.smith@corp.test");
  trust(kByUpn, "users.bob = {}\nusers.alice.aliases = ['a.smith@corp.test']");
  EXPECT_EQ(code_for("alice", card), 0);
  trust(kByUpn, "users.bob = {}");
  for (const char* alias : {"a.smith", "a.smith@corp.test"}) {
    trust(kByUpn, cat("users.bob.aliases = ['", alias, "']"));
    EXPECT_EQ(code_for("bob", card), 75) << alias;
    EXPECT_CONTAINS(last_audit_line(), "was another account's");
  }
}

TEST_F(Cards, CardDoesNotPassWithADroppedAlias) {
  const auto give_to = [&](std::string_view holder, std::string_view other) {
    now += 1h;
    trust(kByUpn, cat("users.", holder, ".aliases = ['smith']\nusers.", other, " = {}"));
    now += 1min;
    return issuing.issue({.extensions = kLogonPurpose + upn_line("smith@corp.test"), .start = now});
  };
  const CardFiles first = give_to("alice", "bob");
  trust(kByUpn, "users.alice = {}\nusers.bob = {}");
  give_to("alice", "bob");
  EXPECT_EQ(code_for("alice", first), 0);
  const CardFiles second = give_to("bob", "alice");
  EXPECT_EQ(code_for("bob", first), 75);
  EXPECT_EQ(code_for("bob", second), 0);
  const CardFiles third = give_to("alice", "bob");
  EXPECT_EQ(code_for("alice", second), 75);
  EXPECT_EQ(code_for("alice", third), 0);
}

TEST_F(Cards, EntrysCertificatesAreParsedOnce) {
  const auto parsed_entry = [](const OpensslAuthority& authority) {
    const Bytes encoded = must(crypto::Certificate::load(authority.files().certificate)).to_der();
    return must(cards::Authority{.certificates = {encoded}}.parsed()).at(0);
  };
  const crypto::Certificate first = parsed_entry(root);
  EXPECT_EQ(parsed_entry(root).get(), first.get());
  EXPECT_NE(parsed_entry(issuing).get(), first.get());
}

TEST_F(Cards, CardSurvivesARestoreAndDoesNotPassWithARenamedName) {
  admin::AdminSession acting = session();
  for (const char* name : {"dora", "erin"})
    must(admin::add_account(acting, admin::EntryKind::user, name, {}));
  const CardFiles dora = card_of("dora@corp.test");
  must(admin::delete_account(acting, {"dora"}));
  must(admin::restore_account(acting, {"dora"}));
  EXPECT_EQ(code_for("dora", dora), 0);

  must(admin::rename_account(acting, {"dora"}, "dorothy"));
  must(admin::rename_account(acting, {"erin"}, "dora"));
  EXPECT_EQ(code_for("dora", dora), 75);
  EXPECT_EQ(code_for("dorothy", dora), 75);
}

}  // namespace
}  // namespace sesame::test
