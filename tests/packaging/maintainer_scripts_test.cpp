// The packages' scripts, with Debian's own helpers and a systemctl that only records what it is asked.
// tools/try-packages runs them under a real systemd.
#include <gtest/gtest.h>

#include <filesystem>
#include <regex>

#include "tests/support/command.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

namespace fs = std::filesystem;

constexpr const char* kUnitsFolder = SESAME_SOURCE_FOLDER "/systemd";
constexpr const char* kScriptsFolder = SESAME_SOURCE_FOLDER "/packaging/debian/";

// Puts the folders under $0 in the place of the system's, and runs the other arguments.
constexpr const char* kEnterSystem = R"(
for folder in usr/lib/systemd/system usr/sbin var/lib var/log run etc; do mount --bind "$0/$folder" "/$folder"; done
PATH=/usr/sbin:/usr/bin DPKG_MAINTSCRIPT_PACKAGE=sesame exec "$@"
)";

constexpr const char* kSystemctl = R"(#!/bin/sh
for unit; do :; done
case $* in
  *is-enabled*) ls /etc/systemd/system/*.wants/"$unit" >/dev/null 2>&1 && { [ "$1" = --quiet ] || echo enabled; } ;;
  *is-active* | daemon-reload) ;;
  *) echo systemctl "$@" >>/run/calls && [ ! -e /run/units-fail ] ;;
esac
)";

constexpr const char* kSesamectl = R"(#!/bin/sh
shift 2
echo sesamectl "$@" >>/run/calls && [ ! -e /run/store-fails ]
)";

constexpr const char* kAsLink = "etc/systemd/system/multi-user.target.wants/sesame-asd.service";
constexpr const char* kTimerLink = "etc/systemd/system/timers.target.wants/sesame-maintain.timer";
constexpr std::array kKeptFiles{"etc/sesame/keys/password.master", "var/lib/sesame/store/domain.sqlite",
                                "var/lib/sesame/pvf/replay-horizon", "var/log/sesame/as.audit.jsonl"};

class MaintainerScripts : public ::testing::Test {
 protected:
  MaintainerScripts() {
    for (const char* name : {"etc", "run/systemd/system", "var/lib", "var/log", "usr/lib/systemd"})
      fs::create_directories(root_.path(name));
    fs::copy(kUnitsFolder, root_.path("usr/lib/systemd/system"));
    put("usr/sbin/systemctl", kSystemctl);
    put("usr/sbin/sesamectl", kSesamectl);
    put("usr/sbin/systemd-sysusers", "#!/bin/sh\n");
  }

  void put(std::string_view name, std::string_view contents = "") const {
    fs::create_directories(folder_of(root_.path(name)));
    root_.write(name, contents, S_IRWXU);
  }

  bool has(std::string_view name) const { return fs::exists(fs::symlink_status(root_.path(name))); }

  // Leaves a deployed domain, with only the AS and the timer enabled.
  void deploy() const {
    put("etc/sesame/sesame.toml");
    for (const char* name : kKeptFiles) put(name);
    fs::create_symlink("/var/lib/sesame/store", root_.path("etc/sesame/store"));
    for (const fs::path link : {root_.path(kAsLink), root_.path(kTimerLink)}) {
      fs::create_directories(link.parent_path());
      fs::create_symlink("/usr/lib/systemd/system" / link.filename(), link);
    }
  }

  // Runs a script, which must succeed, and returns what it printed.
  std::string call(std::string_view script, const std::vector<std::string>& arguments) const {
    std::vector<std::string> command{"unshare", "--mount", "--map-root-user", "sh", "-ec", kEnterSystem};
    command.insert(command.end(), {root_.path(), cat(kScriptsFolder, script)});
    command.insert(command.end(), arguments.begin(), arguments.end());
    const Outcome outcome = run(command);
    EXPECT_EQ(outcome.status, 0) << script << ": " << outcome.err;
    return outcome.out + outcome.err;
  }

  // Calls the scripts of both packages of daemons as dpkg does. `action` is "install" or "upgrade".
  std::string install(const std::string& action, const std::string& old_version) const {
    std::string said;
    for (const char* package : {"pvf", "server"}) {
      said += call(cat(package, "/preinst"), {action, old_version});
      said += call(cat(package, "/postinst"), {"configure", old_version});
    }
    return said;
  }

  void remove() const {
    for (const char* script : {"server/prerm", "server/postrm", "pvf/prerm", "pvf/postrm", "client/postrm"})
      call(script, {"remove"});
  }

  // Returns the commands that have been recorded, and forgets them.
  std::string take_calls() const {
    std::string calls = has("run/calls") ? root_.read("run/calls") : "";
    fs::remove(root_.path("run/calls"));
    return calls;
  }

 private:
  TemporaryFolder root_;
};

TEST_F(MaintainerScripts, StartAndEnableNothingOnANewHost) {
  EXPECT_EQ(install("install", ""), "");
  EXPECT_EQ(take_calls(), "");
  EXPECT_FALSE(has(kAsLink));
}

TEST_F(MaintainerScripts, UpdateTheDomainBeforeTheServersRestart) {
  install("install", "");
  deploy();
  install("upgrade", "0.1.0");
  EXPECT_EQ(take_calls(),
            "systemctl try-restart sesame-pvfd.service sesame-signald.service\n"
            "sesamectl store migrate\n"
            "sesamectl deploy\n"
            "systemctl try-restart sesame-asd.service sesame-kdsd.service sesame-pasd.service "
            "sesame-admind.service\n");
}

TEST_F(MaintainerScripts, DoNotDeployADomainThatWasNotDeployed) {
  put("etc/sesame/sesame.toml");
  put("etc/sesame/store/domain.sqlite");
  install("upgrade", "0.1.0");
  EXPECT_CONTAINS(take_calls(), "sesamectl store migrate\nsystemctl");
}

TEST_F(MaintainerScripts, LeaveTheServersAloneIfTheStoreCannotBeMigrated) {
  deploy();
  put("run/store-fails");
  EXPECT_CONTAINS(call("server/postinst", {"configure", "0.1.0"}), "Mend that");
  EXPECT_EQ(take_calls(), "sesamectl store migrate\n");
}

TEST_F(MaintainerScripts, ReportADaemonThatDoesNotStartAndGoOn) {
  deploy();
  put("run/units-fail");
  for (const char* script : {"pvf/postinst", "server/postinst"})
    EXPECT_CONTAINS(call(script, {"configure", "0.1.0"}), "journalctl");
  remove();
}

TEST_F(MaintainerScripts, ObeyPolicyRcD) {
  deploy();
  put("usr/sbin/policy-rc.d", "#!/bin/sh\nexit 101\n");
  install("upgrade", "0.1.0");
  remove();
  install("install", "0.1.0");
  const std::string calls = take_calls();
  EXPECT_EQ(calls.find("systemctl"), std::string::npos) << calls;
}

TEST_F(MaintainerScripts, StopEveryUnitOnRemovalAndThenStartOnlyThoseThatAreEnabled) {
  deploy();
  remove();
  const std::string stopped = take_calls();
  for (const fs::path& unit : fs::directory_iterator(kUnitsFolder)) {
    if (unit.extension() == ".sysusers") continue;
    EXPECT_TRUE(std::regex_search(stopped, std::regex(cat("systemctl stop .*", unit.filename().string()))))
        << unit;
  }

  install("install", "0.1.0");
  EXPECT_EQ(take_calls(),
            "systemctl --quiet --system start sesame-maintain.timer\n"
            "sesamectl store migrate\n"
            "sesamectl deploy\n"
            "systemctl --quiet --system start sesame-asd.service\n");
}

TEST_F(MaintainerScripts, PurgeTheLinksButKeepTheDomainAndSaySo) {
  install("install", "");
  deploy();
  remove();
  std::string said;
  for (const char* script : {"server/postrm", "pvf/postrm", "client/postrm"}) said += call(script, {"purge"});
  EXPECT_FALSE(has(kAsLink));
  EXPECT_FALSE(has(kTimerLink));
  for (const char* name : kKeptFiles) EXPECT_TRUE(has(name)) << name;
  for (const char* kept : {"/etc/sesame", "/var/lib/sesame/store", "/var/lib/sesame/pvf", "/var/log/sesame"})
    EXPECT_CONTAINS(said, cat("Keeping ", kept, ","));
}

// kill(1), for one, is not on a small system.
TEST(UnitFiles, RunOnlyOurProgramsAndTheShell) {
  const std::string commands = must_run({"grep", "-rhoP", R"(^Exec\w+=\K\S+)", kUnitsFolder});
  EXPECT_TRUE(std::regex_match(commands, std::regex(R"(((sh|sesamectl|sesame-\w+d)\n)+)"))) << commands;
}

}  // namespace
}  // namespace sesame::test
