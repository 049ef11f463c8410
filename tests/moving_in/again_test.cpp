// A second import meets accounts that are in use, and some that have been shut out since the first.
#include "tests/moving_in/fixture.hpp"

namespace sesame::test {
namespace {

TEST_P(MovingInEachStore, AnImportEndsTheLoginsThatItOutdatesAndBringsBackNobodyOnHold) {
  make_dump(MitRealm::add_user("kept") + MitRealm::add_user("barred") + MitRealm::add_user("reset") +
            MitRealm::add_user("gone") + mit.add_service("host/stock"));
  import();
  succeeding({"enroll", "barred", domain.folder().path("barred.pem")});
  for (const char* name : {"kept", "barred", "reset"})
    domain.shell(name).must_run({"kinit", name}, kPassword);
  for (const char* verb : {"disable", "remove"}) succeeding({"user", verb, "gone"});

  make_dump("modprinc -allow_tix barred\ncpw -pw another-password reset\n");
  EXPECT_CONTAINS(import({"--replace"}), "gone@EXAMPLE.TEST: its account here was disabled and then removed");
  EXPECT_EQ(kinit("gone").status, 1);
  EXPECT_CONTAINS(must_run({"openssl", "crl", "-text", "-in",
                            path_in(folder_of(domain.settings().authority), "authority.crl")}),
                  "Serial Number");

  make_dump("modprinc +allow_tix barred\n");
  import({"--replace"});
  EXPECT_EQ(kinit("barred").status, 0);
  for (const std::string name : {"kept", "barred", "reset"})
    EXPECT_EQ(domain.shell(name).run({"kvno", "host/stock"}).status, name == "kept" ? 0 : 1) << name;
}

TEST_F(MovingIn, BothDirectionsReportThatOnlyThoseInARoleAreAdmitted) {
  domain.apply("default_access = 'with-role'");
  make_dump(MitRealm::add_user("alice"));
  EXPECT_CONTAINS(import({"--dry-run"}), "default_access");
  EXPECT_CONTAINS(succeeding({"export-mit", dump + "2", "--stash", stash + "2", "--dry-run"}),
                  "default_access");
}

}  // namespace
}  // namespace sesame::test
