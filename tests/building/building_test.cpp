// The packages that tools/packages chooses on each release, and which builds stop at a warning.
#include <gtest/gtest.h>

#include <filesystem>

#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

// A system as apt and dpkg see it, in a temporary folder.
class PackageNames : public ::testing::Test {
 protected:
  static std::string stanza(std::string_view name, std::string_view more) {
    return cat("Package: ", name, "\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n",
               more, "\n\n");
  }

  void offer(std::string_view packages) const {
    std::filesystem::create_directories(root.path("var/lib/apt/lists/partial"));
    root.write("Packages", packages);
    root.write("sources.list", cat("deb [trusted=yes] file:", root.path(), " ./\n"));
    std::string settings = cat("Dir::State::status \"", root.path("status"), "\";\n");
    for (const char* key : {"Dir", "Dir::Etc", "Dir::Cache"})
      settings += cat(key, " \"", root.path(), "\";\n");
    root.write("apt.conf", settings);
    ASSERT_EQ(call("apt-get -qq update").status, 0);
  }

  Outcome call(std::string_view command) const {
    return run({"env", "APT_CONFIG=" + root.path("apt.conf"), "DPKG_ADMINDIR=" + root.path(), "bash", "-euc",
                cat("set -o pipefail; source \"$0\"; ", command), in_source("tools/packages")});
  }

  TemporaryFolder root;
};

TEST_F(PackageNames, AreTheFirstThatAptOffers) {
  // apt knows the last two names but cannot fetch them, as after an upgrade to a release that dropped them.
  root.write("status", stanza("removed", "Status: deinstall ok config-files"));
  offer(stanza("new", "Filename: new.deb\nProvides: virtual") + stanza("old", "Filename: old.deb"));
  EXPECT_EQ(
      call("offered_names 'new|old' 'absent|new|old' 'virtual|old' 'removed|old' old 'absent|lost'").out,
      "new\nnew\nold\nold\nold\nlost\n");
}

TEST_F(PackageNames, CountAsInstalledIfAnyOfThemIs) {
  root.write("status", stanza("old", "Status: install ok installed") +
                           stanza("removed", "Status: deinstall ok config-files"));
  EXPECT_EQ(call("is_installed old").status, 0);
  EXPECT_EQ(call("is_installed 'absent|old'").status, 0);
  EXPECT_EQ(call("is_installed 'absent|removed'").status, 1);
}

TEST(Warnings, AreErrorsOnlyOnRequest) {
  const TemporaryFolder folder;
  const auto commands_with = [&](const std::string& option) {
    must_run({"cmake", "-S", in_source(""), "-B", folder.path(), "--preset", "release", option});
    return folder.read("compile_commands.json");
  };
  const std::string plain = commands_with("-DSESAME_TESTS=OFF");
  EXPECT_CONTAINS(plain, " -Wall ");
  EXPECT_FALSE(contains(plain, "-Werror"));
  EXPECT_CONTAINS(commands_with("-DSESAME_WERROR=ON"), " -Werror ");
}

}  // namespace
}  // namespace sesame::test
