// A second service host, with a PVF of its own and nothing else.
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

TEST(Hosts, OneCommandIssuesAndOneInstalls) {
  const Domain domain;
  const TemporaryFolder far;
  const Shell admin = domain.shell();
  admin.must_run({"sesamectl", "host", "add", "far", far.path("package")});
  EXPECT_REFUSED(admin.run({"sesamectl", "host", "add", "far", far.path("again")}), "--replace");
  EXPECT_FALSE(std::filesystem::exists(far.path("again")));
  domain.apply(cat(kPolicy, "[services.'web/far']\npvf = 'far'\n"));
  EXPECT_EQ(admin.must_run({"sesamectl", "host", "list"}), "- app.example.test\n- far\n");

  EXPECT_REFUSED(Shell().run({"sesamectl", "host", "install", domain.settings().pvf.keytab, far.path("no")}),
                 "is not from `sesamectl host add`");
  Shell().must_run({"sesamectl", "host", "install", far.path("package"), far.path("etc")});
  EXPECT_REFUSED(Shell().run({"sesamectl", "host", "install", far.path("package"), far.path("etc")}),
                 "never overwritten");
  EXPECT_EQ(must_run({"ls", far.path("etc/keys"), far.path("etc/store")}),
            cat(far.path("etc/keys"), ":\npvf.key\npvf.keytab\n\n", far.path("etc/store"), ":\n"));

  const Shell there = domain.shell().with("SESAME_CONFIG", far.path("etc/sesame.toml"));
  there.with("KRB5_CONFIG", far.path("etc/krb5.conf")).must_run({"kinit", "-n"});  // It has the CRL already.
  const auto up = there.start({"sesamectl", "up"});
  ASSERT_TRUE(eventually([&] { return std::filesystem::exists(far.path("etc/pvf-state/briefing")); }))
      << up->err();
  const Shell alice = enrolled(domain, domain.login("alice"), "alice");
  for (int option = 1; option <= 6; ++option) {
    const Attempt made = attempt(alice, there, {.target = "web@far", .oid = ecma_option(option)});
    EXPECT_EQ(made.values("role"), "clerk") << option << made.status.text;
    EXPECT_FALSE(attempt(alice, there, {.oid = ecma_option(option)}).is_open());
  }
  EXPECT_CONTAINS(there.must_run({"sesamectl", "maintain"}), "fetched");
  EXPECT_EQ(far.read("etc/authority.crl"), domain.folder().read("authority.crl"));

  EXPECT_REFUSED(admin.run({"sesamectl", "host", "remove", "far"}), "still serves 'web/far'");
  domain.apply(kPolicy);
  admin.must_run({"sesamectl", "host", "remove", "far"});
  EXPECT_REFUSED(there.run({"kinit", "-k", "-t", far.path("etc/keys/pvf.keytab"), "pvf/far/EXAMPLE.TEST"}),
                 "not found");
}

TEST(Hosts, InstallSaysSoWhenItCannotFetchTheCrl) {
  const Domain domain{{.starts = false}};
  const TemporaryFolder far;
  domain.shell().must_run({"sesamectl", "host", "add", "far", far.path("package")});
  EXPECT_CONTAINS(Shell().must_run({"sesamectl", "host", "install", far.path("package"), far.path("etc")}),
                  "until `sesamectl maintain` has fetched the CRL");
}

}  // namespace
}  // namespace sesame::test
