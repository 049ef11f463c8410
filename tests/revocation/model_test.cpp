// Runs Spin on the models of revocation, as they are and with each of their faults.

#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

std::string verify(const std::string& macro, std::string_view model = "revocation") {
  const TemporaryFolder folder;
  const std::string script =
      R"(cd "$0" && spin -D"$1" -a "$2" && gcc -w -O1 -DSAFETY -o pan pan.c && ./pan -m1000000 -w20)";
  return must_run({"env", "-u", "LD_PRELOAD", "sh", "-c", script, folder.path(), macro,
                   in_source(cat("tests/revocation/", model, ".pml"))});
}

TEST(RevocationModel, NeverAcceptsARevokedLoginAndAlwaysAcceptsAFreshOneInTheEnd) {
  const std::string report = verify("NO_FAULT");
  EXPECT_CONTAINS(report, "errors: 0");
  EXPECT_FALSE(contains(report, "max search depth too small")) << report;
}

TEST(RevocationModel, FindsEachFault) {
  EXPECT_CONTAINS(verify("ONE_RECORD"), "missed&ends_logins");
  EXPECT_CONTAINS(verify("SAME_WRITER"), "unknown&ends_logins");
  EXPECT_CONTAINS(verify("NO_HAND_BACK"), "assertion violated accepted");
  EXPECT_CONTAINS(verify("NO_SECOND"), "missed&ends_logins");
}

TEST(PruningModel, DropsNothingThatEndsAValidCredentialOrAnOpenSessionAndFindsEachFault) {
  const std::string report = verify("NO_FAULT", "pruning");
  EXPECT_CONTAINS(report, "errors: 0");
  EXPECT_FALSE(contains(report, "max search depth too small")) << report;
  for (const char* fault : {"NO_ROUNDS", "NO_NOTES"})
    EXPECT_CONTAINS(verify(fault, "pruning"), "today<valid_until");
  EXPECT_CONTAINS(verify("NO_GAP", "pruning"), "is_dropped&&has_session");
}

}  // namespace
}  // namespace sesame::test
