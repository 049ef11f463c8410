// A command that lacks a permission says so, and does not report the file as missing.
#include <unistd.h>

#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class Permissions : public ::testing::Test {
 protected:
  // Runs the command while the domain's file has this mode. Root first gives up its right to ignore modes.
  Outcome run_with_mode(const std::string& file, unsigned mode, Shell::Arguments command) const {
    const std::string path = domain.folder().path(file);
    const std::filesystem::perms before = std::filesystem::status(path).permissions();
    if (geteuid() == 0) {
      command.insert(command.begin(),
                     {"setpriv", "--bounding-set", "-dac_override,-dac_read_search", "--inh-caps", "-all"});
    }
    std::filesystem::permissions(path, std::filesystem::perms{mode});
    Outcome outcome = shell.run(command, kPassword);
    std::filesystem::permissions(path, before);
    return outcome;
  }

  void expect_denied(const std::string& file, const Shell::Arguments& command, unsigned mode = 0) const {
    const Outcome outcome = run_with_mode(file, mode, command);
    EXPECT_REFUSED(outcome, "Permission denied") << file << ": " << join(command, " ");
    for (const char* wrong : {"not logged in", "No such file", "is no bundle"})
      EXPECT_FALSE(contains(outcome.err, wrong)) << outcome.err;
  }

  std::string in_closed(std::string_view name) const { return domain.folder().path(cat("closed/", name)); }

  Domain domain;
  Shell shell = domain.login("alice");
};

TEST_F(Permissions, AreNamedByTheCommandsOfAServer) {
  // The daemons would take up each change of mode.
  for (const Daemon daemon : {Daemon::pvf, Daemon::pas, Daemon::kds, Daemon::as}) domain.stop(daemon);
  for (const char* file : {"sesame.toml", "store", "store/domain.sqlite", "store/domain.sqlite-shm"})
    expect_denied(file, {"sesamectl", "user", "list"});
  expect_denied("store/domain.sqlite", {"sesamectl", "user", "add", "eve"}, 0400);
  expect_denied("store", {"sesamectl", "status"});
  expect_denied("store", {"sesame-kdsd", "--check"});
  expect_denied("keys", {"sesame-pasd", "--check"});
  expect_denied("keys/password.master", {"sesamectl", "passwd", "bob"});
  expect_denied("keys/service.master", {"sesamectl", "keytab", kHost, domain.folder().path("new.keytab")});
  expect_denied("keys/authority.key", {"sesamectl", "enroll", "bob", domain.folder().path("bob.pem")});
  expect_denied("keys", {"sesamectl", "card", "rsa-key"});
  expect_denied("keys", {"sesamectl", "backup", domain.folder().path("backup")}, 0300);
  expect_denied("domain.toml", {"sesamectl", "apply"});
  expect_denied("log", {"sesamectl", "audit"});
  expect_denied("log/as.audit.jsonl", {"sesamectl", "audit"});
  domain.folder().write("own.trust", "x");
  expect_denied("own.trust", {"sesamectl", "trust", "export", domain.folder().path("own.trust")});

  must(make_folder(in_closed(""), 0700));
  domain.folder().write("more.toml", "include = ['closed/*.toml']\n");
  shell.must_run({"sesamectl", "backup", domain.folder().path("backup")});
  expect_denied("closed", {"sesamectl", "apply", domain.folder().path("more.toml")});
  expect_denied("closed", {"sesamectl", "init", in_closed("a/b"), "--realm", "R"}, 0500);
  expect_denied("closed", {"sesamectl", "restore", domain.folder().path("backup"), in_closed("a/b")}, 0500);
}

TEST_F(Permissions, AreNamedByTheCommandsOfAUser) {
  for (const Shell::Arguments& command :
       std::vector<Shell::Arguments>{{"sesame", "show"},
                                     {"sesame", "explain", kWeb},
                                     {"sesame", "requests"},
                                     {"sesame", "logout"},
                                     {"sesame", "run", "--", "true"},
                                     {"sesamectl", "--remote", "user", "list"}}) {
    expect_denied("alice.ccache", command);
  }
  must(make_folder(in_closed(""), 0700));
  expect_denied("closed", {"sesame", "login", "alice", "--keytab", in_closed("keytab")});
  const Shell as_alice = shell;
  shell = as_alice.with("KRB5CCNAME", in_closed("cache"));
  expect_denied("closed", {"sesame", "show"});
  expect_denied("closed", {"sesame", "login", "alice"});
  shell = domain.shell().with("KRB5_CLIENT_KTNAME", in_closed("keytab"));
  expect_denied("closed", {"sesamectl", "--remote", "user", "list"});
  shell = as_alice.with("SESAME_CONFIG", in_closed("sesame.toml"));
  expect_denied("closed", {"sesame", "show"});
  shell = as_alice;
  expect_denied("run", {"sesame", "watch"});
}

TEST_F(Permissions, AreNamedByTheDoctorWithTheRightRemedy) {
  const auto expect_found = [&](const char* file, const char* check, const char* remedy) {
    const Outcome outcome = run_with_mode(file, 0, {"sesame", "doctor"});
    EXPECT_REFUSED(outcome, cat(check, ": ")) << file;
    EXPECT_CONTAINS(outcome.err, "Permission denied") << file;
    EXPECT_CONTAINS(outcome.out, remedy) << file;
  };
  expect_found("alice.ccache", "credential cache", "give this user the file");
  expect_found("krb5.conf", "krb5.conf", "chmod a+r");
  expect_found("gss-mech.conf", "plug-in", "chmod a+r");
  expect_found("run", "reachability", "enter the socket's folder");
  const Outcome as_user = run_with_mode("domain.toml", 0, {"sesame", "doctor", "--json"});
  EXPECT_CONTAINS(fields_of(as_user.out)["policy.0.ok"], "Permission denied");
  EXPECT_CONTAINS(run_with_mode("keys/pvf.keytab", 0, {"sesame", "doctor"}).out,
                  "pvf.keytab' is not checked: Permission denied");
  expect_found("authority.pem", "certificates", "chmod a+r");
  expect_found("sesame.toml", "configuration", "chmod a+r");
}

}  // namespace
}  // namespace sesame::test
