// One-time codes as people use them: with the commands, the daemons, oathtool, MIT's programs, PAM and sshd.
#include <future>

#include "libbase/causes/login.hpp"
#include "tests/kerberos/stock_server.hpp"
#include "tests/operations/slapd.hpp"

namespace sesame::test {
namespace {

// oathtool stands for the user's app. The next step's code is right whenever the current one's has been used.
std::string app_code(const std::string& uri, int steps_ahead = 0) {
  const std::size_t start = uri.find("secret=") + 7;
  const std::int64_t time =
      (current_time().time_since_epoch() / Seconds(1)) + (30 * std::int64_t{steps_ahead});
  const std::string line = must_run(
      {"oathtool", "--totp", "--base32", "--now", cat("@", time), uri.substr(start, uri.find('&') - start)});
  return line.substr(0, line.find('\n'));
}

Fields give_token(const Domain& domain, const std::string& user) {
  domain.ensure_password(user);
  return fields_of(domain.shell().must_run({"sesamectl", "otp", "add", user, "--json"}));
}

// Returns the cache of an anonymous ticket, for `kinit -T`.
std::string anonymous_armor(const Domain& domain) {
  domain.shell("armor").must_run({"kinit", "-n"});
  return domain.cache("armor");
}

// MIT's client asks for the code, and then for the password as its PIN.
std::string typed(std::string_view code, std::string_view password = kPassword) {
  return cat(code, "\n", password, "\n");
}

// Returns what zbarimg reads in the lines of half blocks that a command has printed.
std::string scanned(const std::string& output) {
  constexpr std::size_t kScale = 4;
  std::vector<std::string> rows;
  std::istringstream lines(output);
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with("\u2588")) continue;
    std::array<std::string, 2> halves;
    for (std::string_view rest = line; !rest.empty(); rest.remove_prefix(utf8_length(rest))) {
      const bool is_full = rest.starts_with("\u2588");
      halves[0].append(kScale, is_full || rest.starts_with("\u2580") ? '0' : '1');
      halves[1].append(kScale, is_full || rest.starts_with("\u2584") ? '0' : '1');
    }
    for (const std::string& half : halves) rows.insert(rows.end(), kScale, half);
  }
  const TemporaryFolder folder;
  const std::string picture = cat("P1\n", rows.at(0).size(), " ", rows.size(), "\n", join(rows, "\n"), "\n");
  const std::string text =
      must_run({"zbarimg", "--nodbus", "--quiet", "--raw", folder.write("code.pbm", picture)});
  return text.substr(0, text.find('\n'));
}

class StockCodes : public ::testing::Test {
 protected:
  Outcome kinit(const Shell& shell, const std::string& input) const {
    return shell.run({"kinit", "-T", armor, "alice"}, input);
  }

  std::unique_ptr<Process> start_with(const std::string& config, Daemon daemon) const {
    auto process = domain.shell()
                       .with("SESAME_CONFIG", config)
                       .start({program_of(daemon), "--one-user", "--ready-fd", "1"});
    process->wait_for_out("\n");
    return process;
  }

  std::optional<Slapd> slapd;
  Domain domain{{.policy = cat(kPolicy, "[administrators.tokens]\nusers = ['bob']\nmay = ['otp']\n")}};
  Shell alice = domain.shell("alice");
  std::string armor = anonymous_armor(domain);
};

TEST_F(StockCodes, KinitLogsInWithTheCodeOfAScannedToken) {
  domain.set_password("alice");
  const std::string printed = domain.shell().must_run({"sesamectl", "otp", "add", "alice"});
  const std::string uri = scanned(printed);
  ASSERT_TRUE(uri.starts_with("otpauth://totp/EXAMPLE.TEST:alice?secret=")) << uri;
  EXPECT_CONTAINS(printed, uri);

  EXPECT_EQ(alice.run({"kinit", "alice"}, kPassword).status, 1);
  const std::string code = app_code(uri);
  for (const std::string& input : {typed(code, ""), typed(code, "a guess"), typed("")}) {
    EXPECT_EQ(kinit(alice, input).status, 1);
    EXPECT_TRUE(domain.audited(Daemon::as, cause::wrong_password, "wrong password or one-time code"));
  }
  ASSERT_EQ(kinit(alice, typed(code)).err, "");
  alice.must_run({"kvno", kHost});
  EXPECT_EQ(kinit(alice, typed(code)).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::as, cause::wrong_password, "has been used"));
}

// A long service name makes the reply too long for a datagram.
TEST_F(StockCodes, KinitRepeatsItsRequestOverTcpWithTheSameCode) {
  const Fields token = give_token(domain, "alice");
  const std::string service = cat("host/", std::string(240, 'a'));
  domain.apply(cat(kPolicy, "[services.'", service, "']\n"));
  domain.edit("krb5.conf", "rdns", "udp_preference_limit = 30000\nrdns");
  const Shell traced = alice.with("KRB5_TRACE", domain.folder().write("trace", ""));
  traced.must_run({"kinit", "-T", armor, "-S", service, "alice"}, typed(app_code(token.at("uri"))));
  const std::string trace = domain.folder().read("trace");
  EXPECT_CONTAINS(trace.substr(trace.find("otp (141) (real) returned: 0")),
                  "too big for UDP; retrying with TCP");
}

TEST_F(StockCodes, PasswordsAreChangedOnlyWithACode) {
  domain.start(Daemon::admin);
  const Shell before = domain.shell("before");
  domain.set_password("alice");
  before.must_run({"kinit", "-S", "kadmin/admin", "alice"}, kPassword);
  const Fields token = give_token(domain, "alice");
  const Shell::Arguments cpw{"kadmin", "-c", domain.cache("before"), "cpw", "-pw", "a stolen one", "alice"};
  EXPECT_EQ(before.run(cpw).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::admin, cause::forbidden, "with a one-time code"));
  EXPECT_EQ(alice.run({"kpasswd", "alice"}, cat(kPassword, "\na stolen one\na stolen one\n")).status, 1);

  // kpasswd takes its armor from the credential cache.
  ASSERT_EQ(kinit(alice, typed(token.at("recovery_codes.0"))).err, "");
  EXPECT_CONTAINS(
      alice.must_run({"kpasswd"}, typed(token.at("recovery_codes.1")) + "another one\nanother one\n"),
      "Password changed");
  before.must_run({"kinit", "-T", armor, "-S", "kadmin/admin", "alice"},
                  typed(token.at("recovery_codes.2"), "another one"));
  before.must_run(cpw);

  // The first request is refused for the expired password, so its code serves for the change.
  domain.shell().must_run({"sesamectl", "passwd", "alice", "--expired"}, kPassword);
  const std::string first = typed(app_code(token.at("uri")));
  const Outcome changed = kinit(alice, cat(first, first, "a third one\na third one\n",
                                           typed(app_code(token.at("uri"), 1), "a third one")));
  EXPECT_EQ(changed.status, 0) << changed.out << changed.err;
  EXPECT_CONTAINS(changed.out, "Password expired");
}

TEST_F(StockCodes, PamLogsInWithACode) {
  const Fields token = give_token(domain, "alice");
  const TemporaryFolder pam;
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  pam.write(
      "codes",
      cat("auth required pam_krb5.so anon_fast no_prompt no_ccache no_user_check keytab=", keytab, "\n"));
  const auto authenticate = [&](const std::string& input) {
    return alice.run(
        {"unshare", "-Urm", "sh", "-c",
         R"(mount --bind "$0" /etc/pam.d && exec pamtester codes alice authenticate)", pam.path()},
        input);
  };
  const std::string code = app_code(token.at("uri"));
  EXPECT_REFUSED(authenticate(typed(kPassword)), "Authentication failure");
  const Outcome admitted = authenticate(typed(code));
  EXPECT_CONTAINS(admitted.out, "successfully authenticated") << admitted.err;
  EXPECT_REFUSED(authenticate(typed(code)), "Authentication failure");
}

TEST_F(StockCodes, AUserEnrolsHerselfAndTheHelpdeskRemovesHerToken) {
  domain.start(Daemon::admin);
  domain.kinit("alice");
  const std::string uri = scanned(alice.must_run({"sesame", "otp", "add", "--label", "phone"}, kPassword));
  EXPECT_REFUSED(alice.run({"sesame", "otp", "confirm"}, "abcdef"), "not the new token's code");
  domain.shell("other").must_run({"kinit", "alice"}, kPassword);
  const Fields confirmed = fields_of(alice.must_run({"sesame", "otp", "confirm", "--json"}, app_code(uri)));
  EXPECT_EQ(domain.shell("other").run({"kinit", "alice"}, kPassword).status, 1);

  alice.must_run({"kinit", "-T", armor, "-S", "kadmin/admin", "alice"}, typed(app_code(uri, 1)));
  EXPECT_EQ(fields_of(alice.must_run({"sesame", "otp", "list", "--json"})).at("0.label"), "phone");
  EXPECT_REFUSED(alice.run({"sesame", "otp", "remove", confirmed.at("id")}), "your last token");
  EXPECT_CONTAINS(alice.must_run({"sesame", "otp", "recovery-codes"}), "recovery_codes");

  const Shell bob = domain.kinit("bob");
  const Fields second =
      fields_of(bob.must_run({"sesamectl", "--remote", "otp", "add", "alice", "--json"}, kPassword));
  alice.must_run({"sesame", "otp", "remove", confirmed.at("id")});
  ASSERT_EQ(kinit(alice, typed(app_code(second.at("uri")))).err, "");
  EXPECT_CONTAINS(bob.must_run({"sesamectl", "--remote", "otp", "list"}), second.at("id"));
  bob.must_run({"sesamectl", "--remote", "otp", "remove", "alice"});
  alice.must_run({"kinit", "alice"}, kPassword);
  domain.shell().must_run({"sesamectl", "history", "--check"});
}

TEST_F(StockCodes, ATokenSurvivesANewMasterKeyAndARestoreFromBackup) {
  const Fields token = give_token(domain, "alice");
  ASSERT_EQ(kinit(alice, typed(token.at("recovery_codes.0"))).err, "");
  domain.shell().must_run({"sesamectl", "user", "remove", "alice"});
  for (const char* stage : {"prepare", "activate", "retire"})
    domain.shell().must_run({"sesamectl", "key", stage, "password-master"});
  domain.shell().must_run({"sesamectl", "user", "restore", "alice"});

  const TemporaryFolder far;
  domain.shell().must_run({"sesamectl", "backup", far.path("backup")});
  Shell().must_run({"sesamectl", "restore", far.path("backup"), far.path("restored")});
  domain.stop(Daemon::as);
  const auto restored = start_with(far.path("restored/sesame.toml"), Daemon::as);
  EXPECT_TRUE(eventually([&] { return kinit(alice, typed(app_code(token.at("uri")))).status == 0; }));
  EXPECT_EQ(kinit(alice, typed(token.at("recovery_codes.0"))).status, 1);
  EXPECT_EQ(kinit(alice, typed(token.at("recovery_codes.1"))).err, "");
}

TEST_F(StockCodes, TwoServersOnLdapAcceptACodeOnceBetweenThem) {
  const Fields token = give_token(domain, "alice");
  ASSERT_EQ(kinit(alice, typed(token.at("recovery_codes.0"))).err, "");
  for (const Daemon daemon : {Daemon::pvf, Daemon::pas, Daemon::kds, Daemon::as}) domain.stop(daemon);
  make_ldap_certificate(domain.folder());
  slapd.emplace(domain.folder(), SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                           ldap_store_section(domain.folder(), {slapd->url()}));
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);

  // The second server has the same ports on another loopback address.
  const auto moved = [&](const std::string& file) {
    std::string text = domain.folder().read(file);
    const Settings& settings = domain.settings();
    for (const auto* listen : {&settings.kds.listen, &settings.kds.metrics_listen, &settings.as.listen,
                               &settings.as.password_listen, &settings.as.metrics_listen}) {
      const std::string own = listen->front().text();
      const std::string in_ipv6 = cat(", \"[::1]:", listen->front().port, "\"");
      if (contains(text, in_ipv6)) text = replaced(text, in_ipv6, "");
      if (contains(text, own)) text = replaced(text, own, cat("127.0.0.3:", listen->front().port));
    }
    return domain.folder().write("second." + file, text);
  };
  const std::string config = moved("sesame.toml");
  const auto second_as = start_with(config, Daemon::as);
  const auto second_kds = start_with(config, Daemon::kds);
  const Shell at_second = domain.shell("second").with("KRB5_CONFIG", moved("krb5.conf"));

  EXPECT_EQ(kinit(at_second, typed(token.at("recovery_codes.0"))).status, 1);
  const std::string code = app_code(token.at("uri"));
  EXPECT_EQ(kinit(alice, typed(code)).err, "");
  EXPECT_EQ(kinit(at_second, typed(code)).status, 1);
  EXPECT_EQ(kinit(at_second, typed(app_code(token.at("uri"), 1))).err, "");
  for (int index = 1; index <= 5; ++index) {
    const std::string input = typed(token.at(cat("recovery_codes.", index)));
    auto there = std::async(std::launch::async, [&] { return kinit(at_second, input).status; });
    EXPECT_EQ(kinit(alice, input).status + there.get(), 1);
  }

  const auto log_in = [&](const char* field) {
    return alice.run({"sesame", "login", "alice", "--otp"}, cat(kPassword, "\n", token.at(field), "\n"));
  };
  domain.start(Daemon::pas);
  EXPECT_EQ(log_in("recovery_codes.6").err, "");
  // The servers still have the store in memory, but can record no use.
  slapd->kill();
  EXPECT_EQ(log_in("recovery_codes.7").status, 1);
}

class CodesForSsh : public StockServer {};

TEST_P(CodesForSsh, ARuleThatRequiresOtpRefusesAPasswordAndAdmitsACode) {
  declare(kHost);
  domain.apply(cat(domain.folder().read("domain.toml"),
                   "[rules.shells]\nservices = ['host/*']\ngroups = ['staff']\nrequire = ['otp']\n"));
  start_sshd("AuthenticationMethods gssapi-with-mic\nGSSAPIAuthentication yes\n");
  const Shell::Arguments ssh = ssh_command("app.example.test", "echo admitted");
  const std::string armor = anonymous_armor(domain);
  client.must_run({"kinit", "-T", armor, user}, kPassword);
  EXPECT_CONTAINS(client.run(ssh).err, "Permission denied");
  EXPECT_TRUE(std::ranges::any_of(domain.audit(Daemon::kds), [](Fields line) {
    return line["verdict"] == "refused" && contains(line["message"], "otp");
  }));

  client.must_run({"kinit", "-T", armor, user}, typed(app_code(give_token(domain, user).at("uri"))));
  EXPECT_EQ(client.must_run(ssh), "admitted\n");
}

INSTANTIATE_TEST_SUITE_P(Stock, CodesForSsh, ::testing::ValuesIn(setups_of_sshd({false, true})),
                         name_of_setup);

}  // namespace
}  // namespace sesame::test
