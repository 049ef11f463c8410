// A host whose OpenSSL lacks the algorithms that its FIPS provider does. MIT's programs have them all.
#include <csignal>
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/kerberos/older_checksums.hpp"
#include "libtoken/spkm/algorithms.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/store/keyring.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class WithheldAlgorithms : public ::testing::Test {
 protected:
  Shell without(const std::string& algorithms, const Shell& shell) const {
    return shell.with("OPENSSL_CONF", configuration).with("WITHHELD_ALGORITHMS", algorithms);
  }

  Shell as_in_fips(const Shell& shell) const { return without("KRB5KDF MD5 X25519", shell); }

  std::unique_ptr<Process> serve(const Domain& domain) const {
    auto up = as_in_fips(domain.shell()).start({"sesamectl", "up"});
    up->wait_for_out("ready\n");
    return up;
  }

  // A daemon that threw for want of an algorithm would have been started again.
  static void expect_none_died(Process& up) {
    up.signal(SIGTERM);
    const Outcome ended = up.wait();
    EXPECT_EQ(ended.status, 0);
    EXPECT_FALSE(contains(ended.err, "has stopped")) << ended.err;
    EXPECT_FALSE(contains(ended.err, "sesame-asd: ")) << ended.err;
    EXPECT_FALSE(contains(ended.err, "sesame-kdsd: ")) << ended.err;
  }

  TemporaryFolder folder;
  std::string configuration = folder.write(
      "openssl.cnf",
      cat("openssl_conf = init\nconfig_diagnostics = 1\n[init]\nproviders = all\n",
          "[all]\nwithholding = one\n[one]\nactivate = 1\nmodule = ", SESAME_WITHHOLDING_PROVIDER, "\n"));
};

TEST_F(WithheldAlgorithms, NewDomainMakesAndOffersOnlyTheSha2Types) {
  const Ports ports;
  const Shell stock = Shell()
                          .with("SESAME_CONFIG", folder.path("d/sesame.toml"))
                          .with("KRB5_CONFIG", folder.path("d/krb5.conf"))
                          .with("KRB5CCNAME", folder.path("cache"));
  const Shell fips = as_in_fips(stock);
  const auto up =
      fips.start({"sesamectl", "up", "--init", folder.path("d"), "--realm", "R", "--host", "app.example.test",
                  "--port-base", cat(ports.base()), "--policy", folder.write("policy.toml", kPolicy)});
  up->wait_for_out("ready\n");
  fips.must_run({"sesamectl", "passwd", "alice"}, kPassword);

  // The export has every algorithm, so it would show keys of the other types if the store had any.
  stock.must_run({"sesamectl", "keytab", kHost, folder.path("keytab")});
  const std::string keys = stock.must_run({"klist", "-ke", folder.path("keytab")});
  EXPECT_CONTAINS(keys, "aes256-cts-hmac-sha384-192");
  EXPECT_CONTAINS(keys, "aes128-cts-hmac-sha256-128");
  EXPECT_FALSE(contains(keys, "sha1")) << keys;

  stock.must_run({"kinit", "alice"}, cat(kPassword, "\n"));
  EXPECT_CONTAINS(stock.must_run({"kvno", "-k", folder.path("keytab"), kHost}), "keytab entry valid");
  EXPECT_CONTAINS(fips.must_run({"sesame", "login", "alice"}, kPassword), "finance");
  fips.must_run({"sesamectl", "enroll", "bob", folder.path("bob.pem")});
  stock.must_run({"kinit", "-X", "X509_user_identity=FILE:" + folder.path("bob.pem"), "bob"});
  EXPECT_FALSE(contains(stock.must_run({"klist", "-e"}), "sha1"));
  expect_none_died(*up);
}

TEST_F(WithheldAlgorithms, OlderDomainGoesOnAndSaysWhatItCannotDo) {
  const Domain domain{{.starts = false}};
  const Shell alice = domain.shell("alice");
  domain.set_password("alice");
  const std::string keytab = domain.folder().path("keytab");
  alice.must_run({"sesamectl", "keytab", kHost, keytab});
  auto up = alice.start({"sesamectl", "up"});
  up->wait_for_out("ready\n");
  domain.kinit("alice");
  expect_none_died(*up);
  up = serve(domain);

  // Her TGT is of type 18.
  EXPECT_EQ(alice.run({"kvno", kHost}).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::no_common_enctype, "provides no KRB5KDF"));
  domain.kinit("alice").must_run({"kvno", "-k", keytab, kHost});

  const std::string old_client =
      folder.write("krb5.conf", "[libdefaults]\npermitted_enctypes = aes256-cts-hmac-sha1-96\n");
  EXPECT_REFUSED(alice.with("KRB5_CONFIG", cat(old_client, ":", domain.folder().path("krb5.conf")))
                     .run({"kinit", "alice"}, kPassword),
                 "no support for encryption type");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::no_common_enctype, "provides no KRB5KDF"));
  expect_none_died(*up);
}

TEST_F(WithheldAlgorithms, OldPasswordDoesNotStandInForOneWithNoUsableKey) {
  const Domain domain{{.starts = false}};
  {
    const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
    auto keyring = must(store::Keyring::open(domain.settings(), *opened, store::KeyAccess::all_keys));
    krb::KeySet keys;
    for (const auto& [version, number] : {std::pair(2U, 18), {1U, 20}}) {
      const krb::Enctype& type = *krb::find_enctype(number);
      keys.push_back({version,
                      krb::Key::from_password(type, bytes_of(cat("password ", version)), "salt",
                                              type.default_iterations),
                      "salt", type.default_iterations});
    }
    const store::Account account = must(opened->account("alice")).value();
    must(opened->transaction(store::Access::write, [&] { return keyring.set_keys(account, keys); }));
  }
  const auto up = serve(domain);
  const Shell alice = as_in_fips(domain.shell("alice"));
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice"}, "password 1"), "needs a new password");
  alice.must_run({"sesamectl", "passwd", "alice"}, kPassword);
  alice.must_run({"sesame", "login", "alice"}, kPassword);
  expect_none_died(*up);
}

TEST_F(WithheldAlgorithms, ErrorNamesTheAlgorithm) {
  const Domain domain{{.starts = false}};
  for (const char* name : {"PBKDF2", "KBKDF", "AES-256-GCM", "AES-256-ECB"}) {
    EXPECT_REFUSED(without(name, domain.shell()).run({"sesamectl", "passwd", "alice"}, kPassword),
                   cat("provides no ", name));
  }
  for (const char* name : {"id-ecPublicKey", "SHA256"}) {
    EXPECT_REFUSED(without(name, Shell()).run({"sesamectl", "init", folder.path(name), "--realm", "R"}),
                   cat("provides no ", name));
  }
}

// The calls are made in a new process, as OpenSSL reads its configuration once.
TEST_F(WithheldAlgorithms, WhatAPeerAsksForIsRefusedAndNotThrown) {
  const auto refusals = [&] {
    as_in_fips(Shell()).enter();
    const krb::Key key = krb::Key::random(*krb::find_enctype(20));
    const krb::Credential ticket{.session_key = key.copy()};
    const bool are_refused = fails(krb::initiate_gss({.ticket = ticket, .bindings = bytes_of("channel")}),
                                   cause::unsupported, "cannot use channel bindings") &&
                             fails(krb::verify_keyed_checksum(key, krb::Usage::for_user, {}, {-138}),
                                   cause::unsupported, "no MD5") &&
                             fails(krb::verify_checksum_of_nothing(key, krb::Usage::for_user, {7}),
                                   cause::unsupported, "no MD5") &&
                             fails(krb::Key::of({18, key.bytes()}), cause::no_common_enctype, "no KRB5KDF") &&
                             fails(admin::HostCall::decode({}), cause::unsupported, "no X25519") &&
                             fails(admin::call_as_host({}, {}, {}, crypto::PrivateKey::generate()),
                                   cause::unsupported, "no X25519") &&
                             fails(spkm::Suite::parse("X25519", false), cause::unsupported, "no X25519") &&
                             must(spkm::Suite::parse("", false)).key_establishment.front()->name == "DH-3072";
    std::error_code ignored;
    std::filesystem::remove_all(folder.path(), ignored);
    _exit(are_refused ? 0 : 1);
  };
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(refusals(), ::testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace sesame::test
