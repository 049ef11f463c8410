// The administrator's command, and the daemons' own command lines.
#include <csignal>
#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

namespace fs = std::filesystem;

Fields admin_report(const Domain& domain, Shell::Arguments arguments) {
  arguments.insert(arguments.begin(), "sesamectl");
  arguments.emplace_back("--json");
  return fields_of(domain.shell().must_run(arguments));
}

std::string listed(const Domain& domain, const std::string& noun) {
  return admin_report(domain, {noun, "list"}).at("");
}

std::map<std::string, std::string> files_in(const TemporaryFolder& folder) {
  std::map<std::string, std::string> files;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder.path())) {
    const std::string name = entry.path().lexically_relative(folder.path());
    files[name] = entry.is_regular_file() ? folder.read(name) : "";
  }
  return files;
}

std::vector<pid_t> children_of(const Process& parent) {
  std::istringstream ids(must_run({"cat", cat("/proc/", parent.id(), "/task/", parent.id(), "/children")}));
  return {std::istream_iterator<pid_t>(ids), {}};
}

TEST(Sesamectl, InitWritesAnEnvironmentAndPrivateKeysInAnyFolder) {
  const TemporaryFolder parent;
  const std::string folder = parent.path("Bob's new/domain");
  const Fields report =
      fields_of(Shell().must_run({"sesamectl", "init", folder, "--realm", "EXAMPLE.TEST", "--host",
                                  "app.example.test", "--port-base", "8800", "--json"}));
  EXPECT_EQ(report.at("kerberos"), "127.0.0.1:8800");
  EXPECT_EQ(
      must_run({"sh", "-c", R"(. "$0/env" && printenv SESAME_CONFIG KRB5_CONFIG GSS_MECH_CONFIG)", folder}),
      cat(folder, "/sesame.toml\n", folder, "/krb5.conf\n", folder, "/gss-mech.conf\n"));
  EXPECT_FALSE(fs::is_empty(folder + "/keys"));
  EXPECT_EQ(must_run({"find", folder + "/keys", folder + "/store", "-perm", "/007"}), "");
  EXPECT_EQ(fields_of(Shell().must_run({"sesamectl", "apply", "--config", folder + "/sesame.toml", "--json"}))
                .at("added"),
            "");
}

TEST(Sesamectl, InitNeverOverwritesADomain) {
  const Domain domain({.starts = false});
  const auto before = files_in(domain.folder());
  EXPECT_REFUSED(Shell().run({"sesamectl", "init", domain.folder().path(), "--realm", "OTHER.TEST", "--host",
                              "other.test"}),
                 "never overwritten");
  EXPECT_TRUE(files_in(domain.folder()) == before);
}

TEST(Sesamectl, UpServesRestartsADaemonAndLeavesNothingAfterSigterm) {
  const Domain domain({.starts = false});
  const auto up = domain.shell().start({"sesamectl", "up"});
  up->wait_for_out("ready\n");
  domain.login("alice");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "up"}), "Address already in use");

  const std::vector<pid_t> first = children_of(*up);
  ASSERT_EQ(first.size(), 6U);
  kill(first.front(), SIGKILL);
  up->wait_for_err("sesame-asd has stopped");
  EXPECT_TRUE(eventually([&] {
    return domain.shell("alice").run({"sesame", "login", "alice"}, kPassword).status == 0;
  }));

  const std::vector<pid_t> last = children_of(*up);
  EXPECT_EQ(last.size(), 6U);
  up->signal(SIGTERM);
  EXPECT_EQ(up->wait().status, 0);
  EXPECT_EQ(up->out(), "ready\n");
  for (const pid_t child : last) EXPECT_FALSE(fs::exists(cat("/proc/", child)));
}

TEST(Sesamectl, ApplyPreviewsKeepsAndPrunes) {
  const Domain domain({.starts = false});
  EXPECT_EQ(admin_report(domain, {"apply"}), (Fields{{"added", ""}, {"changed", ""}, {"removed", ""}}));
  const std::string file =
      domain.folder().write("next.toml", "[users.bob]\ndisabled = true\n[users.carol]\n");

  const Fields preview = admin_report(domain, {"apply", file, "--dry-run", "--prune"});
  EXPECT_EQ(preview.at("added"), "user carol");
  EXPECT_EQ(preview.at("changed"), "user bob");
  EXPECT_CONTAINS(preview.at("removed"), "user alice");
  EXPECT_EQ(listed(domain, "user"), "alice,bob");

  EXPECT_CONTAINS(admin_report(domain, {"apply", file}).at("kept"), "user alice");
  EXPECT_EQ(listed(domain, "user"), "alice,bob,carol");
  EXPECT_EQ(admin_report(domain, {"apply", file, "--prune"}).at("removed"), preview.at("removed"));
  EXPECT_EQ(listed(domain, "user"), "bob,carol");
  EXPECT_EQ(listed(domain, "service") + listed(domain, "role"), "");
}

TEST(Sesamectl, ApplyNamesAMistakeWithFileLineAndSuggestionAndChangesNothing) {
  const Domain domain({.starts = false});
  const std::vector<std::pair<const char*, const char*>> mistakes{
      {R"(gruops = ["staff"])", "did you mean 'groups'"},
      {R"(roles = ["clark"])", "did you mean 'clerk'"},
      {R"(may_delegate_to = ["web/app.example.tset"])", "did you mean 'web/app.example.test'"},
      {R"(groups = "staff")", "list"},
      {R"(disabled = yes)", "key = true"},
      {"[user.dave]", "did you mean 'users'"},
  };
  for (const auto& [line, advice] : mistakes) {
    const std::string file = domain.folder().write("next.toml", cat("[users.carol]\n\n", line, "\n"));
    const Outcome outcome = domain.shell().run({"sesamectl", "apply", file});
    EXPECT_REFUSED(outcome, file + ":3");
    EXPECT_CONTAINS(outcome.err, advice);
  }

  // This one is found only after the first user has been written.
  const std::string file =
      domain.folder().write("next.toml", "[users.carol]\n[users.\"host/app.example.test\"]\n");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "apply", file}), "cannot change between user and service");
  EXPECT_EQ(listed(domain, "user"), "alice,bob");
}

TEST(Sesamectl, ApplyTakesEffectWithoutARestart) {
  const Domain domain;
  const Shell bob = domain.kinit("bob");
  domain.apply(
      "[users.carol]\ngroups = [\"new\"]\n[services.\"mail/app.example.test\"]\npvf = "
      "\"app.example.test\"\n");
  const std::string report = domain.kinit("carol").must_run(
      {"/usr/bin/python3", in_source("tests/domain/read_privileges.py"), "mail@app.example.test"});
  EXPECT_EQ(fields_of(report).at("authenticated.urn:sesame:group"), "new");

  domain.apply(kPolicy);  // A new Bob, who inherits neither the password nor the login.
  EXPECT_REFUSED(bob.run({"sesame", "show"}), "an earlier account");
  EXPECT_REFUSED(bob.run({"sesame", "login", "bob"}, kPassword), "has no password yet");
}

TEST(Sesamectl, PasswdReplacesThePassword) {
  const Domain domain;
  const Shell alice = domain.kinit("alice");
  alice.must_run({"sesamectl", "passwd", "alice"}, "sésame, ouvre-toi\n");
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, kPassword), "Password incorrect");
  EXPECT_REFUSED(alice.run({"sesamectl", "passwd", "alice"}, "\n"), "the password is empty");
  EXPECT_REFUSED(alice.run({"sesamectl", "passwd", "alise"}, kPassword), "did you mean 'alice'");
  EXPECT_EQ(alice.run({"kinit", "alice"}, "sésame, ouvre-toi\n").status, 0);
}

TEST(Sesamectl, KeytabExportsTheCurrentKeysAndChangesNone) {
  const Domain domain({.starts = false});
  const Shell shell = domain.shell();
  const std::string keytab = domain.folder().path("host.keytab");
  const auto export_and_list = [&] {
    shell.must_run({"sesamectl", "keytab", kHost, keytab});
    return shell.must_run({"klist", "-k", "-K", "-e", keytab});
  };
  const std::string keys = export_and_list();
  EXPECT_CONTAINS(keys, "1 host/app.example.test@EXAMPLE.TEST (aes256-cts-hmac-sha384-192)");
  EXPECT_EQ(fs::status(keytab).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  shell.must_run({"sesamectl", "apply"});
  EXPECT_EQ(export_and_list(), keys);

  EXPECT_REFUSED(shell.run({"sesamectl", "keytab", kWeb, keytab}), "holds no key");
  EXPECT_REFUSED(shell.run({"sesamectl", "keytab", "krbtgt/EXAMPLE.TEST", keytab}), "never leaves the store");
  EXPECT_REFUSED(shell.run({"sesamectl", "keytab", kHost, domain.folder().path("domain.toml")}),
                 "will not overwrite");
}

TEST(Sesamectl, ListsAndShowsWhatTheStoreHolds) {
  const Domain domain({.starts = false});
  EXPECT_EQ(listed(domain, "service"), cat(kHost, ",", kLedger, ",", kWeb));
  EXPECT_EQ(listed(domain, "role"), "auditor,clerk");
  const Fields alice = admin_report(domain, {"user", "show", "alice"});
  EXPECT_EQ(alice.at("groups"), "staff,finance");
  EXPECT_EQ(alice.at("roles"), "clerk,auditor");
  EXPECT_EQ(alice.at("disabled"), "false");
  EXPECT_EQ(admin_report(domain, {"service", "show", kWeb}).at("pvf"), "app.example.test");
  EXPECT_EQ(admin_report(domain, {"role", "show", "auditor"}).at("targets"), kLedger);
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "user", "show", "alice"}),
                  "groups: staff, finance\n");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "role", "show", "auditer"}), "did you mean 'auditor'");
}

TEST(Sesamectl, ExitsWithTwoForWrongUsage) {
  const TemporaryFolder folder;
  for (const Shell::Arguments& wrong :
       {Shell::Arguments{"sesamectl"},
        {"sesamectl", "user"},
        {"sesamectl", "init", folder.path()},
        {"sesamectl", "init", folder.path(), "--realm", "A.TEST", "--port-base", "65530"},
        {"sesame-kdsd", "--chekc"}}) {
    EXPECT_TRUE(ends_with_error(Shell().run(wrong), 2, "--help"));
  }
  EXPECT_REFUSED(Shell().run({"sesamectl", "init", folder.path(), "--realm", "NOT A REALM"}),
                 "not a realm name");
  EXPECT_TRUE(fs::is_empty(folder.path()));
}

TEST(Daemons, CheckTheirSettingsAndKeysBesideARunningDomain) {
  const Domain domain;
  const auto check = [&](Daemon daemon) {
    return Shell().run({program_of(daemon), "--config", domain.settings().path, "--check"});
  };
  for (const Daemon daemon : kDaemons) EXPECT_CONTAINS(check(daemon).out, "is good");

  fs::remove(domain.settings().store.password_master_key);
  EXPECT_REFUSED(check(Daemon::as), "password.master");
  EXPECT_EQ(check(Daemon::kds).status, 0);  // It has no need of that key.
  fs::permissions(domain.settings().pvf.keytab, fs::perms::others_read, fs::perm_options::add);
  EXPECT_REFUSED(check(Daemon::pvf), "pvf.keytab");

  domain.edit("sesame.toml", "version = 1", "clock_skwe = \"1m\"");
  for (const Daemon daemon : kDaemons) {
    const Outcome outcome = check(daemon);
    EXPECT_REFUSED(outcome, "sesame.toml:3");
    EXPECT_CONTAINS(outcome.err, "did you mean 'clock_skew'");
  }
}

}  // namespace
}  // namespace sesame::test
