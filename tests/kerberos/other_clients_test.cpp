// Heimdal's and Java's unmodified clients.
#include <filesystem>

#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

// Neither loads the plug-in, so neither is given a sanitizer's runtime.
Shell::Arguments heimdal(const std::string& program, Shell::Arguments arguments) {
  const std::string top = in_source("build/heimdal");
  if (!std::filesystem::exists(top))
    throw std::runtime_error("Heimdal is missing; run tests/peers/unpack-heimdal");
  arguments.insert(arguments.begin(), {"env", "-u", "LD_PRELOAD", cat("LD_LIBRARY_PATH=", top, "/lib"),
                                       cat(top, "/bin/", program)});
  return arguments;
}

TEST(Heimdal, LogsInRenewsGetsTicketsAndChangesAPassword) {
  const Domain domain;
  domain.set_password("alice");
  const Shell alice = domain.shell("alice");
  const std::string keytab = domain.folder().path("host.keytab");
  alice.must_run({"sesamectl", "keytab", kHost, keytab});
  const auto kinit = [&](Shell::Arguments arguments, std::string_view password = kPassword) {
    arguments.insert(arguments.begin(), {"--no-afslog", "--password-file=STDIN"});
    return alice.run(heimdal("kinit.heimdal", std::move(arguments)), cat(password, "\n"));
  };
  const auto expect_login = [&](const Shell::Arguments& arguments, std::string_view name) {
    const Outcome outcome = kinit(arguments);
    EXPECT_EQ(outcome.status, 0) << join(arguments) << ": " << outcome.err;
    alice.must_run(heimdal("kgetcred", {kHost}));
    EXPECT_CONTAINS(alice.must_run({"kvno", "--cached-only", "-k", keytab, kHost}), "keytab entry valid");
    EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), cat("principal: ", name, "@EXAMPLE.TEST"));
    EXPECT_FALSE(contains(alice.must_run({"sesame", "show"}), "X-CACHECONF"));
  };

  EXPECT_REFUSED(kinit({"alice"}, "a guess"), "Password incorrect");
  expect_login({"--forwardable", "--renewable", "alice"}, "alice");
  expect_login({"--renew"}, "alice");
  expect_login({"--enterprise", "--canonicalize", "alice@example.test"}, "alice");
  expect_login({"--keytab=" + keytab, kHost}, kHost);

  // This goes by UDP. Without a terminal it reads its standard input.
  Shell::Arguments kpasswd = heimdal("kpasswd.heimdal", {"alice"});
  kpasswd.insert(kpasswd.begin(), {"setsid", "--wait"});
  EXPECT_CONTAINS(alice.must_run(kpasswd, cat(kPassword, "\nanother one\nanother one\n")), "Success");
  EXPECT_EQ(kinit({"alice"}, "another one").status, 0);

  // Its PKINIT offers a group of 1024 bits.
  const std::string identity = domain.folder().path("bob.pem");
  alice.must_run({"sesamectl", "enroll", "bob", identity});
  EXPECT_REFUSED(kinit({"--pk-user=FILE:" + identity, "bob"}), "Diffie-Hellman group");
}

TEST(Java, LogsInWithARenewLifetimeAndCallsMitsAcceptorAndOurs) {
  Domain domain;
  domain.edit("domain.toml", "[users.alice]", cat("[users.alice]\nmay_delegate_to = ['", kWeb, "']"));
  domain.shell().must_run({"sesamectl", "apply"});
  domain.set_password("alice");
  domain.edit("krb5.conf", "rdns", "forwardable = true\nrdns");
  ASSERT_TRUE(contains(domain.folder().read("krb5.conf"), "renew_lifetime"));
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const std::array ports{domain.spare_port(), domain.spare_port()};
  const auto mits =
      start_gss_server(domain.shell().with("KRB5_KTNAME", keytab), ports[0], "host@app.example.test");
  const auto ours =
      start_gss_server(interposed(domain.shell(), domain.folder()), ports[1], "web@app.example.test");

  EXPECT_EQ(must_run({"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData",
                      "-Djava.security.krb5.conf=" + domain.folder().path("krb5.conf"),
                      in_source("tests/peers/KerberosClient.java"), "alice", kHost, cat(ports[0]), kWeb,
                      cat(ports[1])},
                     kPassword),
            cat("renewed the TGT of alice@EXAMPLE.TEST\nverified ", kHost, "\nverified ", kWeb, "\n"));
  EXPECT_CONTAINS(mits->wait().out, "from Java");
  const std::string log = ours->wait().out;
  for (const char* words : {"from Java", "GSS_C_DELEG_FLAG", "urn:sesame:group Authenticated", "finance"}) {
    EXPECT_CONTAINS(log, words);
  }
}

}  // namespace
}  // namespace sesame::test
