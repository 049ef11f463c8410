// `sesame login`, the commands that log in again, and the plug-in's password login, against our own daemons.
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class LoginCommand : public ::testing::Test {
 protected:
  LoginCommand() { domain.set_password("alice"); }

  // Returns how the login was proved, or else why it failed.
  std::string log_in(Shell::Arguments options, std::string_view input = kPassword) const {
    options.insert(options.begin(), {"sesame", "login", "alice"});
    const Outcome outcome = alice.run(options, input);
    return outcome.status != 0 ? outcome.err : shown()["proved-by"];
  }

  Fields shown() const { return fields_of(alice.must_run({"sesame", "show", "--json"})); }

  void expire_password() const { alice.must_run({"sesamectl", "passwd", "alice", "--expired"}, kPassword); }

  void add_token() { token = fields_of(alice.must_run({"sesamectl", "otp", "add", "alice", "--json"})); }

  std::string current_code() const {
    const std::string& uri = token.at("uri");
    const std::string rest = uri.substr(uri.find("secret=") + 7);
    return alice.must_run({"oathtool", "--totp", "--base32", rest.substr(0, rest.find('&'))});
  }

  // A recovery code serves where a person would wait for her token's next code.
  std::string recovery_code() { return token.at(cat("recovery_codes.", used_codes++)) + "\n"; }

  // Runs gss_acquire_cred_with_password, and prints whether that loaded libsodium.
  Outcome acquire_with_password() const {
    return alice.run({"/usr/bin/python3", "-c", R"(
import gssapi, sys
mechanism = gssapi.OID.from_int_seq(open(sys.argv[1]).read().split()[1])
name = gssapi.Name("alice", gssapi.NameType.user)
gssapi.raw.acquire_cred_with_password(name, input().encode(), usage="initiate", mechs=[mechanism])
print("libsodium" in open("/proc/self/maps").read()))",
                      domain.folder().path("gss-mech.conf")},
                     kPassword);
  }

  Domain domain{
      {.policy = cat("administrators.staff = { groups = [\"staff\"], may = [\"show\"] }\n", kPolicy)}};
  Shell alice = domain.shell("alice");
  std::string password = cat(kPassword, "\n");
  std::string keytab = domain.folder().path("host.keytab");
  Fields token;
  int used_codes = 0;
};

TEST_F(LoginCommand, PasswordUsesSpakeAndPolicyThatDemandsArmorGetsIt) {
  EXPECT_EQ(log_in({}), "SPAKE");
  const Outcome acquired = acquire_with_password();
  EXPECT_EQ(acquired.out, "False\n") << acquired.err;
  EXPECT_EQ(domain.audit(Daemon::as).back().at("method"), "spake");

  domain.apply(R"(login_methods = ["fast-only"]
users.alice = { roles = ["clerk", "auditor"] }
roles = { clerk = {}, auditor = {} }
services."host/app.example.test".login_methods = ["spake"])");
  EXPECT_EQ(log_in({"--role", "auditor"}), "SPAKE, under FAST armor");
  EXPECT_EQ(shown()["pac.role"], "auditor");
  EXPECT_EQ(acquire_with_password().status, 0);

  const Shell host = domain.shell("host");
  host.must_run({"sesamectl", "keytab", kHost, keytab});
  host.must_run({"sesame", "login", kHost, "--keytab", keytab});
  EXPECT_CONTAINS(host.must_run({"sesame", "show"}), "SPAKE");
}

TEST_F(LoginCommand, CodeFollowsThePasswordInEachCommand) {
  add_token();
  EXPECT_CONTAINS(log_in({}), "a one-time code is needed");
  EXPECT_CONTAINS(log_in({}, "wrong\n" + current_code()), "wrong password or one-time code");
  EXPECT_EQ(log_in({"--role", "auditor", "--forwardable"}, password + current_code()),
            "one-time code, under FAST armor");
  EXPECT_EQ(shown()["pac.role"], "auditor");
  EXPECT_CONTAINS(shown()["tickets.0.flags"], "forwardable");
  EXPECT_CONTAINS(acquire_with_password().err, "needs a one-time code");

  domain.start(Daemon::admin);
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "--remote", "user", "list"}, password + recovery_code()),
                  "bob");
  EXPECT_EQ(log_in({"--otp"}, password + recovery_code()), "one-time code, under FAST armor");
  alice.must_run({"sesame", "requests"}, password + recovery_code());
}

TEST_F(LoginCommand, ArmorComesFromACacheWhereAnonymousLoginsAreOff) {
  add_token();
  domain.stop(Daemon::as);
  domain.edit("sesame.toml", "[as]\n", "[as]\nallow_anonymous = false\n");
  domain.start(Daemon::as);
  EXPECT_CONTAINS(log_in({}, password + current_code()), "--armor CACHE");
  EXPECT_CONTAINS(log_in({"--armor", domain.cache("host")}), "the armor cache");

  alice.must_run({"sesamectl", "keytab", kHost, keytab});
  domain.shell("host").must_run({"kinit", "-k", "-t", keytab, kHost});
  EXPECT_EQ(log_in({"--armor", domain.cache("host")}, password + current_code()),
            "one-time code, under FAST armor");
  domain.start(Daemon::admin);
  alice.must_run({"sesame", "requests"}, password + recovery_code());
  EXPECT_REFUSED(alice.at_time(current_time() + std::chrono::days(1))
                     .run({"sesame", "login", "alice", "--armor", domain.cache("host")}),
                 "its TGT expired");
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice@OTHER.TEST", "--armor", domain.cache("host")}),
                 "has no TGT");
}

TEST_F(LoginCommand, ExpiredPasswordIsChangedFromATerminalOrFromTheInput) {
  expire_password();
  EXPECT_CONTAINS(log_in({}), "has expired: type a new one");
  EXPECT_CONTAINS(log_in({}, password + "x\n"), "characters");
  const std::string seen = alice.within(60).must_run({"python3",      in_source("tests/login/terminal.py"),
                                                      "Password for", kPassword,
                                                      "New password", "x",
                                                      "Once more",    "x",
                                                      "New password", "a new password",
                                                      "Once more",    "a slip",
                                                      "New password", "a new password",
                                                      "Once more",    "a new password",
                                                      "--",           "sesame",
                                                      "login",        "alice"});
  EXPECT_CONTAINS(seen, "characters");
  EXPECT_CONTAINS(seen, "the two passwords differ");
  EXPECT_FALSE(contains(seen, "a new password"));
  EXPECT_EQ(log_in({}, "a new password"), "SPAKE");

  alice.must_run({"sesamectl", "passwd", "alice", "--expired"}, "the third password");
  add_token();
  const std::string input =
      cat("the third password\n", current_code(), "the fourth password\n", recovery_code());
  EXPECT_EQ(log_in({}, input), "one-time code, under FAST armor");
}

TEST_F(LoginCommand, PasswordServiceIsFoundOnTheServerAndOnAHostThatHasJoined) {
  const TemporaryFolder far;
  alice.must_run({"sesamectl", "host", "add", "far", far.path("package")});
  Shell().must_run({"sesamectl", "host", "install", far.path("package"), far.path("etc")});
  for (const std::string& env : {domain.folder().path("env"), far.path("etc/env")}) {
    for (const std::string then : {"", "KRB5_CONFIG=/dev/null"}) {
      const std::string fresh = cat("a new password ", env.size(), then);
      expire_password();
      alice.must_run({"sh", "-c", cat(". \"$0\" && ", then, " sesame login alice"), env}, password + fresh);
      EXPECT_EQ(log_in({}, fresh), "SPAKE");
    }
  }
}

TEST_F(LoginCommand, TimestampIsRefusedByTheOptionAndByKrb5Conf) {
  domain.start(Daemon::admin);
  EXPECT_EQ(log_in({"--no-timestamp"}), "SPAKE");
  domain.apply(cat("login_methods = [\"timestamp\"]\n", kPolicy));
  domain.stop(Daemon::as);
  domain.edit("sesame.toml", "[as]\n", "[as]\nallow_anonymous = false\n");
  domain.start(Daemon::as);
  const std::string reason = "would go out as an encrypted timestamp";
  EXPECT_REFUSED(alice.run({"sesame", "requests"}, password), reason);
  EXPECT_CONTAINS(log_in({"--no-timestamp"}), reason);
  EXPECT_EQ(log_in({}), "encrypted timestamp");
  EXPECT_EQ(acquire_with_password().status, 0);

  domain.edit("krb5.conf", "    kdc = ", "disable_encrypted_timestamp = true\nkdc = ");
  EXPECT_CONTAINS(log_in({}), reason);
  EXPECT_CONTAINS(acquire_with_password().err, reason);
}

TEST_F(LoginCommand, CertificateNeedsNoPasswordAndSurvivesAWrongClock) {
  const std::string identity = domain.folder().path("alice.pem");
  alice.must_run({"sesamectl", "enroll", "alice", identity});
  EXPECT_EQ(log_in({"--certificate", identity, "--role", "auditor"}, ""), "certificate");
  EXPECT_EQ(shown()["pac.role"], "auditor");
  domain.start(Daemon::admin);
  alice.must_run({"sesame", "requests"});
  alice.at_time(current_time() - std::chrono::days(3))
      .must_run({"sesame", "login", "alice", "--certificate", identity});

  const std::string other = domain.folder().path("bob.pem");
  alice.must_run({"sesamectl", "enroll", "bob", other});
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice", "--certificate", other}), "alice");
  EXPECT_CONTAINS(log_in({"--certificate", identity, "--key", other}), "none of the certificates is for");
  EXPECT_CONTAINS(log_in({"--certificate", identity, "--keytab", keytab}), "either");
  EXPECT_CONTAINS(log_in({"--certificate", identity, "--otp"}), "goes with a password");
  EXPECT_CONTAINS(log_in({"--key", identity}), "goes with a --certificate");
  EXPECT_CONTAINS(log_in({"--certificate", "pkcs11:token=card?pin-value=1234"}), "leave the PIN out");
}

TEST_F(LoginCommand, CardAsksForItsPin) {
  const TemporaryFolder card;
  const std::string module = "/usr/lib/softhsm/libsofthsm2.so";
  must(make_folder(card.path("tokens"), S_IRWXU));
  alice = alice
              .with("SOFTHSM2_CONF",
                    card.write("softhsm2.conf", cat("directories.tokendir = ", card.path("tokens"), "\n")))
              .with("PKCS11_MODULE_PATH", module);
  alice.must_run({"sesamectl", "enroll", "alice", card.path("alice.pem")});
  alice.must_run(
      {"openssl", "x509", "-in", card.path("alice.pem"), "-outform", "DER", "-out", card.path("alice.der")});
  alice.must_run(
      {"softhsm2-util", "--init-token", "--free", "--label", "card", "--pin", "1234", "--so-pin", "5678"});
  alice.must_run({"softhsm2-util", "--import", card.path("alice.pem"), "--token", "card", "--label", "login",
                  "--id", "01", "--pin", "1234"});
  EXPECT_CONTAINS(log_in({"--certificate", "pkcs11:token=card;object=login"}, "1234"), "has no certificate");
  alice.must_run({"pkcs11-tool", "--module", module, "--login", "--pin", "1234", "--write-object",
                  card.path("alice.der"), "--type", "cert", "--label", "login", "--id", "01"});

  EXPECT_EQ(log_in({"--certificate", "pkcs11:token=card;object=login"}, "1234"), "certificate");
  EXPECT_CONTAINS(log_in({"--certificate", "pkcs11:token=card;object=login"}, "4321"), "the PIN is wrong");
}

}  // namespace
}  // namespace sesame::test
