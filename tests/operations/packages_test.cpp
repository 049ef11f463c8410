// What is installed: the Debian packages, the files for C programs, the units and the examples.
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/settings/settings.hpp"
#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

constexpr const char* kSmallProgram = R"(#include <sesame/gssapi_ecma.h>
int main(void) {
  OM_uint32 minor;
  gss_sec_attr_set* none = NULL;
  return (int)gss_release_sec_attr_set(&minor, &none);
}
)";

// Installing writes in the build tree, so there is one test for all that does.
TEST(Packages, RunTheTutorialAndADeploymentAndBuildACProgram) {
  const TemporaryFolder folder;
  // Working out the dependencies on other packages takes longer than all the rest.
  must_run({"cpack", "--config", built("CPackConfig.cmake"), "-B", folder.path(), "-D",
            "CPACK_DEBIAN_PACKAGE_SHLIBDEPS=OFF", "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=zstd"});
  Shell::Arguments command{"unshare", "--mount", "--net", "--pid", "--mount-proc", "--kill-child"};
  if (geteuid() != 0) command.insert(command.end(), {"--map-root-user", "--map-auto"});
  command.insert(command.end(), {"bash", in_source("tests/operations/installed.sh"), folder.path()});
  const std::string said = Shell().must_run(command);
  for (const char* line : {
           "readable by sesame-admin: authority.key password.master service.master domain.sqlite.",
           "writable by sesame-admin: domain.sqlite.",
           "readable by sesame-as: as.key password.master service.master domain.sqlite.",
           "writable by sesame-as: domain.sqlite.",
           "readable by sesame-kds: kds.key proxy.key service.master domain.sqlite.",
           "writable by sesame-kds: .",
           "readable by sesame-pas: pas.key pas.keytab domain.sqlite.",
           "writable by sesame-pas: .",
           "readable by sesame-pvf: pvf.key pvf.keytab pvf-state.",
           "writable by sesame-pvf: pvf-state.",
           "readable by nobody: .",
           "completed: retire.",
       }) {
    EXPECT_CONTAINS(said, line);
  }

  const std::string prefix = folder.path("prefix");
  must_run({"cmake", "--install", built(""), "--prefix", prefix});
  EXPECT_CONTAINS(folder.read("prefix/etc/gss/mech.d/sesame.conf"), prefix + "/lib/libsesame_gss.so");
  folder.write("small.c", kSmallProgram);
  must_run({"env", "-C", folder.path(), "PKG_CONFIG_PATH=" + prefix + "/lib/pkgconfig", "sh", "-c",
            "cc -std=c99 -pedantic -Wall -Werror small.c $(pkg-config --cflags --libs sesame) -o small"});
  Shell().with("LD_LIBRARY_PATH", prefix + "/lib").must_run({folder.path("small")});
  folder.write("CMakeLists.txt", R"(cmake_minimum_required(VERSION 3.25)
project(Small C)
find_package(Sesame 0.1 REQUIRED)
add_executable(small small.c)
target_link_libraries(small Sesame::sesame)
)");
  must_run(
      {"cmake", "-GNinja", "-S", folder.path(), "-B", folder.path("build"), "-DCMAKE_PREFIX_PATH=" + prefix});
  must_run({"cmake", "--build", folder.path("build")});
  Shell().must_run({folder.path("build/small")});
}

TEST(Units, AreEachRatedTwoOrLower) {
  int count = 0;
  for (const std::filesystem::path& unit : std::filesystem::directory_iterator(in_source("systemd"))) {
    if (unit.extension() != ".service") continue;
    const Outcome rated = run({"systemd-analyze", "security", "--offline=true", "--threshold=20", unit});
    EXPECT_EQ(rated.status, 0) << unit
                               << rated.out.substr(std::min(rated.out.find("Overall"), rated.out.size()));
    EXPECT_EQ(rated.err.find(unit), std::string::npos) << rated.err;
    ++count;
  }
  EXPECT_EQ(count, 8);
}

TEST(Examples, OfSettingsHaveNoMistake) {
  for (const char* name : {"server", "service-host", "client"})
    EXPECT_OK(Settings::load(in_source(cat("config/", name, ".toml"))));
}

}  // namespace
}  // namespace sesame::test
