// How the programs are linked, what they ask of the kernel, and which key files they will not use.
#include "libbase/hardening.hpp"

#include <sys/stat.h>

#include <filesystem>
#include <sstream>

#include "services/host/daemon_table.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

TEST(Hardening, OfEveryProgramAndLibraryShowsInItsHeaders) {
  for (const char* file :
       {"bin/sesame-asd", "bin/sesame-kdsd", "bin/sesame-pasd", "bin/sesame-pvfd", "bin/sesame-signald",
        "bin/sesame-admind", "bin/sesamectl", "bin/sesame", "lib/libsesame_gss.so"}) {
    SCOPED_TRACE(file);
    const std::string headers =
        must_run({"env", "LC_ALL=C", "readelf", "-W", "--segments", "--dynamic", "--dyn-syms", built(file)});
    for (const char* sign : {"type is DYN", "GNU_RELRO", "BIND_NOW", "GNU_STACK", "__stack_chk_fail"})
      EXPECT_CONTAINS(headers, sign);
    EXPECT_EQ(headers.find(" RWE "), std::string::npos);
  }
}

// Fortified calls leave no trace where the compiler can prove them safe, so it is the flag that is looked
// for.
TEST(Hardening, OfAnOptimisedBuildFortifiesEveryFileOfTheProduct) {
  const std::string commands =
      must_run({"grep", "-E", "\"command\".* -o (lib|services|tools)", built("compile_commands.json")});
  std::istringstream lines(commands);
  for (std::string line; std::getline(lines, line);) {
    EXPECT_CONTAINS(line, "-D_GLIBCXX_ASSERTIONS");
    EXPECT_TRUE(line.find(" -O2 ") == std::string::npos || contains(line, "-D_FORTIFY_SOURCE=2")) << line;
  }
}

TEST(Hardening, OfARunningDaemonForbidsCoresAndNewPrivileges) {
  Domain domain;
  for (const Daemon daemon : kDaemons) {
    const std::string folder = cat("/proc/", domain.process(daemon).id());
    EXPECT_EQ(must_run({"awk", "/^NoNewPrivs/ { print $2 }", folder + "/status"}), "1\n");
    EXPECT_EQ(must_run({"awk", "/^Max core/ { print $5, $6 }", folder + "/limits"}), "0 0\n");
  }
  EXPECT_EXIT((harden_process(), _exit(prctl(PR_GET_DUMPABLE))), ::testing::ExitedWithCode(0), "");
}

TEST(Hardening, RefusesToStartOnAnyKeyFileThatOthersCanRead) {
  const Domain domain({.starts = false});
  int tried = 0;
  for (const host::DaemonInfo& info : host::daemon_table(domain.settings())) {
    for (const host::DomainFile& file : host::domain_files(domain.settings())) {
      if (!file.is_secret || (file.readers & info.daemon) == 0 || !std::filesystem::exists(file.path))
        continue;
      ASSERT_EQ(chmod(file.path.c_str(), kPublicFile), 0);
      EXPECT_REFUSED(domain.shell().within(20).run({info.program(), "--one-user"}),
                     quote(file.path) + " is open to all users")
          << info.name;
      ASSERT_EQ(chmod(file.path.c_str(), kPrivateFile), 0);
      ++tried;
    }
  }
  EXPECT_GE(tried, 9);
}

}  // namespace
}  // namespace sesame::test
