// A disk that is full or damaged makes the domain refuse and say why. It grants nothing, and loses nothing.
#include <sys/resource.h>

#include <filesystem>

#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

void limit_files(Process& process, rlim_t size) {
  const rlimit limit{size, RLIM_INFINITY};
  ASSERT_EQ(prlimit(process.id(), RLIMIT_FSIZE, &limit, nullptr), 0);
}

TEST(FullAuditLog, GrantsNothingAndSpoilsNoLaterLine) {
  Domain domain;
  const Shell alice = domain.login("alice");
  alice.enter();
  const auto is_served = [&] {
    gss::End client;
    return alice.run({"sesame", "login", "alice"}, kPassword).status == 0 &&
           client.initiate().major == GSS_S_CONTINUE_NEEDED &&
           gss::End().accept(client.token).major == GSS_S_COMPLETE;
  };
  const Settings& settings = domain.settings();
  for (const auto& [daemon, log] : {std::pair(Daemon::as, settings.as.audit_log),
                                    {Daemon::kds, settings.kds.audit_log},
                                    {Daemon::pas, settings.pas.audit_log},
                                    {Daemon::pvf, settings.pvf.audit_log}}) {
    SCOPED_TRACE(log);
    const std::size_t whole = std::filesystem::file_size(log);
    limit_files(domain.process(daemon), whole + 10);
    EXPECT_FALSE(is_served());
    limit_files(domain.process(daemon), RLIM_INFINITY);
    if (daemon == Daemon::kds) {
      domain.kill(daemon);
      domain.start(daemon);
    }
    EXPECT_TRUE(is_served());
    const std::string since(text_of(must(read_file(log, 1U << 20U)).view().subspan(whole)));
    EXPECT_EQ(since.substr(0, 21), "{\"version\"\n{\"version\"");
  }
}

// The domain lives on a small file system that only this test's processes can see.
TEST(FullDisk, LeavesTheStoreAndKeyFilesAsTheyWere) {
  const TemporaryFolder folder;
  const Process holder({"unshare", "-Urm", "sh", "-c",
                        R"(mount -t tmpfs -o size=2m none "$0" && echo in && exec sleep 600)",
                        folder.path()});
  ASSERT_TRUE(eventually([&] { return !holder.out().empty() || !holder.err().empty(); }) &&
              holder.err().empty())
      << holder.err();
  const auto inside = [&](const std::string& script, std::string_view input = "") {
    return Shell()
        .with("SESAME_CONFIG", folder.path("d/sesame.toml"))
        .with("D", folder.path("d"))
        .run({"nsenter", "-U", "-m", "--preserve-credentials", "-t", cat(holder.id()), "sh", "-ec", script},
             input);
  };
  const Outcome before =
      inside(R"(sesamectl init "$D" --realm R.TEST >&2; cat >"$D/domain.toml"; sesamectl apply >&2
                                   sesamectl keytab host/app "$D/keytab" >&2; sesamectl export; cksum "$D/keytab")",
             "[users.alice]\n[services.\"host/app\"]\n[services.\"host/other\"]\n");
  ASSERT_EQ(before.status, 0) << before.err;
  EXPECT_REFUSED(inside(R"(echo '[users.bob]' >>"$D/domain.toml"; cat /dev/zero >"$D/filler")"),
                 "No space left");

  EXPECT_REFUSED(inside("sesamectl apply"), "full");
  EXPECT_REFUSED(inside("sesamectl passwd alice", kPassword), "full");
  // Keys that the history cannot record are not handed out. Another domain's get as far as the file.
  EXPECT_REFUSED(inside(R"(sesamectl keytab host/other "$D/keytab")"), "disk is full");
  const Domain other({.starts = false});
  EXPECT_REFUSED(
      inside(cat("sesamectl --config ", other.settings().path, " keytab ", kHost, R"( "$D/keytab")")),
      "No space left");
  EXPECT_EQ(inside(R"(rm "$D/filler"; sesamectl export; cksum "$D"/keytab*)").out, before.out);
  EXPECT_CONTAINS(inside("sesamectl apply >&2; sesamectl user list").out, "bob");
}

TEST(DamagedStore, IsReadRightOrNamed) {
  const Domain domain({.starts = false});
  const Shell shell = domain.shell();
  const std::string path = domain.settings().store.database;
  const std::string clean_policy = shell.must_run({"sesamectl", "export"});
  const Bytes clean = to_bytes(must(read_file(path, 1U << 24U)).view());
  constexpr std::size_t kPage = 4096;

  int refusals = 0;
  for (std::size_t at = 0; at < clean.size(); at += kPage) {
    Bytes damaged = clean;
    std::ranges::fill(MutableBytes(damaged).subspan(at, kPage), 0xa5);
    must(replace_file(path, damaged, kPrivateFile));
    const Outcome outcome = shell.run({"sesamectl", "export"});
    if (outcome.status == 0 && outcome.out == clean_policy) continue;
    EXPECT_REFUSED(outcome, path) << "with damage at " << at;
    ++refusals;
  }
  EXPECT_GT(refusals, 2);

  for (const std::size_t size : {std::size_t{0}, kPage, clean.size() / 2}) {
    must(replace_file(path, ByteView(clean).first(size), kPrivateFile));
    for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas}) {
      EXPECT_REFUSED(shell.run({program_of(daemon), "--check"}), path) << "cut to " << size;
    }
  }
}

}  // namespace
}  // namespace sesame::test
