// `sesame login` against MIT's KDC and password server, unmodified.
#include "libbase/crypto/authority.hpp"
#include "libtoken/client/as_exchange.hpp"
#include "libtoken/kerberos/fast_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/spake/messages.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

class MitKdc : public ::testing::Test {
 protected:
  MitKdc() {
    folder.write("authority.pem", authority.certificate.to_pem());
    folder.write("sesame.toml", cat("realm = \"MIT.TEST\"\nforeign_kdc = true\n[servers]\nkds = [\"",
                                    mit.address(), "\"]\n"));
    write_identity("kdc.pem", krb::Principal::ticket_granting("MIT.TEST"), krb::kKdcPurpose);
    mit.administer(MitRealm::add_user("+requires_preauth alice") + "addprinc -randkey WELLKNOWN/ANONYMOUS\n");
  }

  void write_identity(const std::string& file, const krb::Principal& name, const char* purpose) const {
    const auto key = crypto::PrivateKey::generate_rsa(2048);
    const auto certificate =
        authority.issue(key.public_key(), der::encode(krb::CertifiedName{name.realm, name.wire()}),
                        {.common_name = file,
                         .not_before = now - Seconds(60),
                         .not_after = now + Seconds(3600),
                         .purpose = purpose});
    must(replace_file(folder.path(file), crypto::Identity{key, {certificate}}.to_pem().view(), kPrivateFile));
  }

  // MIT merges sections of the same name.
  void start(const std::string& libdefaults, const std::string& realm = "") {
    folder.write("kdc.conf",
                 cat(folder.read("kdc.conf"), "[libdefaults]\n", libdefaults,
                     "\n[realms]\nMIT.TEST = {\npkinit_identity = FILE:", folder.path("kdc.pem"),
                     "\npkinit_anchors = FILE:", folder.path("authority.pem"), "\n", realm, "\n}\n"));
    mit.start();
  }

  // Returns how the login was proved, or else why it failed.
  std::string log_in(Shell::Arguments arguments, std::string_view input = kPassword) const {
    arguments.insert(arguments.begin(), {"sesame", "login"});
    const Outcome outcome = user.run(arguments, input);
    if (outcome.status != 0) return outcome.err;
    user.must_run({"kvno", "krbtgt/MIT.TEST"});
    return fields_of(user.must_run({"sesame", "show", "--json"}))["proved-by"];
  }

  Result<client::InitialTicket> log_in_by_library() const {
    const krb::Principal alice{{"alice"}, "MIT.TEST"};
    return client::request_initial_ticket(must(load_client_settings(folder.path("sesame.toml"))), alice,
                                          krb::Principal::ticket_granting("MIT.TEST"),
                                          client::KeySource::password(alice, bytes_of(kPassword)));
  }

  std::int32_t method_of_library() const { return must(log_in_by_library()).method; }

  // The KDC then refuses even the right password, once it has counted this many failures.
  void lock_after(int failures) const {
    mit.administer(cat("addpol -maxfailure ", failures, " strict\nmodprinc -policy strict alice\n"));
  }

  Ports ports;
  MitRealm mit{"MIT.TEST", ports.spare()};
  const TemporaryFolder& folder = mit.folder();
  Shell user = mit.shell("user").with("SESAME_CONFIG", folder.path("sesame.toml"));
  Instant now = current_time();
  crypto::Authority authority = crypto::Authority::create(
      {.common_name = "Test", .not_before = now - Seconds(60), .not_after = now + Seconds(3600)});
};

TEST_F(MitKdc, SpakeWithEdwards25519WhichTheLibraryLacks) {
  start("spake_preauth_groups = edwards25519");
  EXPECT_EQ(log_in({"alice"}), "SPAKE");
  EXPECT_CONTAINS(log_in({"alice"}, "wrong"), "the password is wrong");
  EXPECT_EQ(method_of_library(), krb::kPaEncTimestamp);
}

TEST_F(MitKdc, SpakeAfterAnOptimisticChallenge) {
  start(
      "spake_preauth_groups = edwards25519 P-256\n[kdcdefaults]\nspake_preauth_kdc_challenge = edwards25519");
  EXPECT_EQ(log_in({"alice"}), "SPAKE");
  EXPECT_EQ(method_of_library(), krb::kPaEncTimestamp);
}

TEST_F(MitKdc, LibraryAnswersAChallengeInItsGroup) {
  start("spake_preauth_groups = P-256\n[kdcdefaults]\nspake_preauth_kdc_challenge = P-256");
  EXPECT_EQ(method_of_library(), spake::kPaSpake);
}

TEST_F(MitKdc, LibraryUsesUpNoAttemptWithTheRightPassword) {
  lock_after(1);
  start("spake_preauth_groups = edwards25519");
  EXPECT_EQ(method_of_library(), krb::kPaEncTimestamp);
  folder.write("krb5.conf",
               folder.read("krb5.conf") + "MIT.TEST = {\ndisable_encrypted_timestamp = true\n}\n");
  EXPECT_EQ(method_of_library(), krb::kPaEncryptedChallenge);

  // A library that takes this KDC for Sesame's lists its group, and that locks the account.
  folder.write("sesame.toml", cat("realm = \"MIT.TEST\"\n[servers]\nkds = [\"", mit.address(), "\"]\n"));
  EXPECT_FALSE(log_in_by_library());
  EXPECT_REFUSED(user.run({"kinit", "alice"}, kPassword), "revoked");
}

TEST_F(MitKdc, GroupsAreRefusedOnceAndTheLoginClearsTheCount) {
  lock_after(2);
  start("spake_preauth_groups = P-384");
  EXPECT_EQ(log_in({"alice"}), "encrypted challenge, under FAST armor");
  mit.administer("delprinc -force WELLKNOWN/ANONYMOUS\n");
  EXPECT_EQ(log_in({"alice"}), "encrypted timestamp");
  EXPECT_EQ(log_in({"alice"}), "encrypted timestamp");
  EXPECT_CONTAINS(log_in({"alice", "--no-timestamp"}), "would go out as an encrypted timestamp");
}

TEST_F(MitKdc, AnonymousArmorWhereThereIsNoCommonGroup) {
  start("spake_preauth_groups = P-521");
  EXPECT_EQ(log_in({"alice"}), "encrypted challenge, under FAST armor");
  EXPECT_CONTAINS(log_in({"alice"}, "wrong"), "the password is wrong");
}

TEST_F(MitKdc, CertificateAndArmorFromACache) {
  write_identity("alice.pem", {{"alice"}, "MIT.TEST"}, krb::kClientPurpose);
  write_identity("bob.pem", {{"bob"}, "MIT.TEST"}, krb::kClientPurpose);
  mit.administer(MitRealm::add_user("bob"));
  start("spake_preauth_groups = P-256");
  EXPECT_EQ(log_in({"alice", "--certificate", folder.path("alice.pem")}, ""), "certificate");
  EXPECT_CONTAINS(log_in({"alice", "--certificate", folder.path("bob.pem")}, ""), "not the account's");
  EXPECT_EQ(log_in({"bob", "--certificate", folder.path("bob.pem")}, ""), "certificate") << "needs no proof";

  const std::string cache = folder.path("armor.ccache");
  mit.shell("armor").must_run({"kinit", "-n", "-X", "X509_anchors=FILE:" + folder.path("authority.pem")});
  EXPECT_EQ(log_in({"alice", "--armor", cache}), "SPAKE, under FAST armor");
  EXPECT_EQ(log_in({"alice", "--armor", cache, "--certificate", folder.path("alice.pem")}, ""),
            "certificate, under FAST armor");
}

TEST_F(MitKdc, CertificateOfAnotherAuthorityWhereAFreshnessTokenIsRequired) {
  const auto issue = [&](const std::string& name, const std::string& issuer, const std::string& extension) {
    Shell::Arguments command{"openssl",     "req",
                             "-x509",       "-newkey",
                             "ec",          "-pkeyopt",
                             "group:P-384", "-noenc",
                             "-config",     "/dev/null",
                             "-subj",       "/CN=" + name,
                             "-addext",     extension,
                             "-keyout",     folder.path(name + ".key"),
                             "-out",        folder.path(name + ".pem")};
    if (name == "alice") command.insert(command.end(), {"-addext", "keyUsage=digitalSignature"});
    if (!issuer.empty()) {
      command.insert(command.end(),
                     {"-CA", folder.path(issuer + ".pem"), "-CAkey", folder.path(issuer + ".key")});
    }
    user.must_run(command);
  };
  issue("root", "", "basicConstraints=CA:true");
  issue("middle", "root", "basicConstraints=CA:true");
  issue("alice", "middle", cat("extendedKeyUsage=", krb::kClientPurpose));
  mit.administer("setstr alice pkinit_cert_match <SUBJECT>CN=alice\n");
  start("", "pkinit_require_freshness = true\npkinit_anchors = FILE:" + folder.path("root.pem"));

  const std::string chain = folder.write("chain.pem", folder.read("middle.pem") + folder.read("alice.pem"));
  EXPECT_EQ(log_in({"alice", "--certificate", chain, "--key", folder.path("alice.key")}, ""), "certificate");
  EXPECT_CONTAINS(
      log_in({"alice", "--certificate", folder.path("alice.pem"), "--key", folder.path("alice.key")}, ""),
      "not trusted");
  EXPECT_EQ(log_in({"alice"}), "encrypted timestamp");
}

TEST_F(MitKdc, ExpiredPasswordIsChangedAtKadmind) {
  const std::string address = cat("127.0.0.1:", ports.spare());
  mit.administer("addpol -minlength 10 long\nmodprinc -policy long +needchange alice\n");
  start("spake_preauth_groups = edwards25519",
        cat("kpasswd_listen = ", address, "\nkadmind_listen = 127.0.0.1:", ports.spare(), "\nacl_file = ",
            folder.write("acl", ""), "\n}\n[logging]\nadmin_server = STDERR\n[realms]\nX = {"));
  folder.write("krb5.conf",
               cat(folder.read("krb5.conf"), "MIT.TEST = {\nkpasswd_server = ", address, "\n}\n"));
  const auto kadmind = mit.shell().start({"/usr/sbin/kadmind", "-nofork"});
  kadmind->wait_for_err("starting");

  EXPECT_CONTAINS(log_in({"alice"}, "wrong\na new password\n"), "the password is wrong");
  EXPECT_CONTAINS(log_in({"alice"}, cat(kPassword, "\nshort\n")), "too short");
  EXPECT_EQ(log_in({"alice"}, cat(kPassword, "\na new password\n")), "SPAKE");
  user.must_run({"kinit", "alice"}, "a new password\n");
  EXPECT_CONTAINS(user.must_run({"sesame", "show"}), "SPAKE");
}

}  // namespace
}  // namespace sesame::test
