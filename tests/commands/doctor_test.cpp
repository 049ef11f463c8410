// `sesame doctor` notices a cache that it cannot read, a wrong krb5.conf, and a policy that is not applied.
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class DoctorAtHome : public ::testing::Test {
 protected:
  // Expects a finding of the check with that severity and those words, and the exit status that goes with it.
  static void expect_finding(const Shell& user, const std::string& check, const std::string& severity,
                             std::string_view words, std::string_view remedy = "") {
    const Outcome outcome = user.run({"sesame", "doctor", "--json"});
    EXPECT_EQ(outcome.status, severity == "problem" ? 1 : 0) << outcome.err;
    Fields fields = fields_of(outcome.out);
    for (int i = 0; i < 9; ++i) {
      if (!contains(fields[cat(check, ".", i, ".", severity)], words)) continue;
      EXPECT_CONTAINS(fields[cat(check, ".", i, ".mend")], remedy);
      return;
    }
    ADD_FAILURE() << "no " << severity << " has " << words << ":\n" << outcome.out;
  }

  Shell with_krb5_conf(const std::string& realm_lines, const std::string& defaults = "") const {
    return shell.with(
        "KRB5_CONFIG",
        domain.folder().write("other.conf", cat("[libdefaults]\ndns_lookup_kdc = false\n", defaults,
                                                "[realms]\nEXAMPLE.TEST = {\n", realm_lines, "}\n")));
  }

  Domain domain;
  Shell shell = domain.shell("alice");
};

TEST_F(DoctorAtHome, NoticesACacheThatItCannotRead) {
  const std::string check = "credential cache";
  expect_finding(shell, check, "ok", "holds no login yet");
  domain.kinit("alice");
  expect_finding(shell, check, "ok", "holds the login of 'alice@EXAMPLE.TEST'");
  const Shell in_folder = shell.with("KRB5CCNAME", "DIR:" + domain.folder().path("caches"));
  in_folder.must_run({"kinit", "alice"}, cat(kPassword, "\n"));
  expect_finding(in_folder, check, "ok", "holds the login of 'alice@EXAMPLE.TEST'");

  domain.folder().write("alice.ccache", "not a cache");
  expect_finding(shell, check, "problem", "alice.ccache", "remove the file");
  expect_finding(shell.with("KRB5CCNAME", "MSLSA:"), check, "problem", "type 'MSLSA'", "correct KRB5CCNAME");
  const Shell with_no_daemon =
      with_krb5_conf(cat("kdc = ", domain.settings().servers.kds.front().text(), "\n"),
                     cat("kcm_socket = ", domain.folder().path("kcm"), "\n"));
  expect_finding(with_no_daemon.with("KRB5CCNAME", "KCM:"), check, "problem", domain.folder().path("kcm"),
                 "start the KCM daemon");
}

TEST_F(DoctorAtHome, NoticesAWrongKrb5Conf) {
  const std::string check = "krb5.conf";
  const std::string live = cat("kdc = ", domain.settings().servers.kds.front().text(), "\n");
  const std::string nowhere = cat("127.0.0.1:", domain.spare_port());
  const std::string dead = cat("kdc = ", nowhere, "\n");
  expect_finding(with_krb5_conf(dead), check, "problem", "cannot reach the KDC at " + nowhere,
                 "its kdc line");
  expect_finding(with_krb5_conf(dead + live), check, "warning", "cannot reach the KDC at " + nowhere,
                 "its kdc line");
  expect_finding(with_krb5_conf(cat(live, "kpasswd_server = ", nowhere, "\n")), check, "warning", nowhere,
                 "kpasswd_server");
  expect_finding(with_krb5_conf(""), check, "warning", "gives no KDC for EXAMPLE.TEST", "[realms]");
  expect_finding(with_krb5_conf(live, "no equals sign\n"), check, "problem", "other.conf",
                 "correct that line");
  expect_finding(with_krb5_conf(live, "default_realm = OTHER.TEST\n"), check, "warning", "'OTHER.TEST'",
                 "default_realm = EXAMPLE.TEST");
  const Domain other;
  expect_finding(with_krb5_conf(cat("kdc = ", other.settings().servers.kds.front().text(), "\n")), check,
                 "warning", "and sesame.toml names", "same addresses");
  const Shell by_name =
      with_krb5_conf(cat("kdc = localhost:", domain.settings().servers.kds.front().port, "\n"));
  EXPECT_FALSE(contains(by_name.must_run({"sesame", "doctor"}), "mend:"));
  expect_finding(shell.with("KRB5_CONFIG", domain.folder().path("absent")), check, "warning", "there is no",
                 "KRB5_CONFIG");
}

TEST_F(DoctorAtHome, ChecksAHostThatHasOnlyAKrb5Conf) {
  const Shell client = shell.with("SESAME_CONFIG", "/dev/null");
  expect_finding(client, "configuration", "ok", "krb5.conf alone");
  expect_finding(client, "clocks", "ok", domain.settings().servers.kds.front().text());
  domain.stop(Daemon::kds);
  expect_finding(client, "reachability", "problem", "which krb5.conf names", "start it");
}

TEST_F(DoctorAtHome, NoticesAPolicyThatWasEditedButNotApplied) {
  const auto state = [&] {
    return fields_of(shell.run({"sesamectl", "status", "--json"}).out)["policy.state"];
  };
  domain.edit("domain.toml", "[users.bob]", "# A comment changes nothing.\n[users.bob]");
  expect_finding(shell, "policy", "ok", "is applied");
  EXPECT_EQ(state(), "applied");

  domain.edit("domain.toml", "[users.alice]", "include = ['more.toml']\n[users.alice]");
  domain.folder().write("more.toml", "[users.carol]\n");
  expect_finding(shell, "policy", "problem", "was edited but not applied: the store differs in 'carol'",
                 "sesamectl apply");
  EXPECT_EQ(state(), "not applied");
  EXPECT_REFUSED(shell.run({"sesamectl", "apply", "--check"}), "not applied");
  EXPECT_REFUSED(shell.run({"sesamectl", "user", "show", "carol"}), "carol");
  shell.must_run({"sesamectl", "apply"});
  shell.must_run({"sesamectl", "user", "add", "dan"});
  shell.must_run({"sesamectl", "user", "disable", "bob"});
  EXPECT_EQ(state(), "applied");

  domain.folder().write("more.toml", "");
  expect_finding(shell, "policy", "warning", "does not list 'carol'", "--prune");
  shell.must_run({"sesamectl", "apply", "--check"});
  EXPECT_REFUSED(shell.run({"sesamectl", "apply", "--check", "--prune"}), "does not list");
  domain.folder().write("more.toml", "[users.carol]\ngruops = []\n");
  expect_finding(shell, "policy", "problem", "more.toml:2", "sesamectl apply");
}

}  // namespace
}  // namespace sesame::test
