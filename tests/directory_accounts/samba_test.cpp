// Accounts that follow Samba's domain controller, which stands in for Active Directory.
#include "tests/directories/samba.hpp"

#include <gtest/gtest.h>

namespace sesame::test {
namespace {

TEST(FollowedSamba, DisablesLocksExpiresAndDeletes) {
  const PrivateNetwork network;
  const SambaDc samba(network);
  Domain domain({.policy = "users.alice = {}\nservices.'host/app.example.test' = {}", .starts = false});
  domain.folder().write("sesame.toml",
                        domain.folder().read("sesame.toml") + samba.section() + "manage_accounts = true\n");
  const auto sync = [&](const Shell& shell) {
    return fields_of(shell.must_run({"sesamectl", "directory", "sync", "--json"}));
  };
  const auto set = [&](std::string_view dn, std::string_view attribute, std::string_view value) {
    samba.change(
        cat("dn: ", dn, "\nchangetype: modify\nreplace: ", attribute, "\n", attribute, ": ", value, "\n"));
    return sync(domain.shell());
  };
  const std::string alice = "cn=Alice,ou=people,dc=ad,dc=test";
  samba.change(SambaDc::user("Alice") + SambaDc::user("Nina") +
               "dn: cn=pc,ou=people,dc=ad,dc=test\nobjectClass: computer\nsAMAccountName: pc$\n"
               "userAccountControl: 4128\n");
  Fields report = sync(domain.shell());
  EXPECT_EQ(report["linked"], "alice");
  EXPECT_EQ(report["added"], "nina");
  EXPECT_EQ(report["warnings"], "");
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  const Shell logged_in = domain.kinit("alice");

  EXPECT_CONTAINS(set(alice, "userAccountControl", "546")["shut out"], "disabled");
  EXPECT_REFUSED(logged_in.run({"kvno", kHost}), "revoked");
  EXPECT_REFUSED(logged_in.run({"kinit", "alice"}, kPassword), "revoked");
  EXPECT_EQ(set(alice, "userAccountControl", "544")["let in"], "alice");
  EXPECT_CONTAINS(set(alice, "accountExpires", "132000000000000000")["shut out"], "expired");
  EXPECT_EQ(set(alice, "accountExpires", "0")["let in"], "alice");

  set("dc=ad,dc=test", "lockoutThreshold", "2");
  // The value is "Secret-1234", with its quotes, in UTF-16.
  samba.change(cat("dn: ", alice, "\nchangetype: modify\nreplace: unicodePwd\n",
                   "unicodePwd:: IgBTAGUAYwByAGUAdAAtADEAMgAzADQAIgA=\n"));
  for (int i = 0; i < 2; ++i) {
    run({"env", "LDAPTLS_REQCERT=never", "ldapwhoami", "-x", "-H", "ldaps://127.0.0.1", "-D", alice, "-w",
         "wrong"});
  }
  EXPECT_CONTAINS(sync(domain.shell())["shut out"],
                  "locked in the directory (msDS-User-Account-Control-Computed)");
  EXPECT_EQ(set(alice, "lockoutTime", "0")["let in"], "alice");
  logged_in.must_run({"kinit", "alice"}, kPassword);

  const Shell nina = domain.kinit("nina");
  samba.as_administrator({"ldapdelete", "cn=Nina,ou=people,dc=ad,dc=test"});
  samba.change(SambaDc::user("Nina"));
  report = sync(domain.shell());
  EXPECT_EQ(report["removed"], "nina: deleted from the directory");
  EXPECT_EQ(report["added"], "nina");
  EXPECT_EQ(nina.run({"kvno", kHost}).status, 1);
  EXPECT_EQ(nina.run({"kinit", "nina"}, kPassword).status, 1);

  // At its root the server refers to its other trees, and has accounts of its own.
  domain.edit("sesame.toml", "ou=people,dc=ad", "dc=ad");
  EXPECT_EQ(fields_of(domain.shell().must_run({"sesamectl", "directory", "sync", "--json"}))["removed"], "");
}

}  // namespace
}  // namespace sesame::test
