// `sesamectl up --init`, as process 1 of its own namespaces, and under a user id that has no name.
#include <fcntl.h>
#include <sys/file.h>

#include <csignal>
#include <filesystem>
#include <sstream>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class Container : public ::testing::Test {
 protected:
  Shell::Arguments up_command(const std::string& realm = "R") const {
    return {"sesamectl", "up",     "--init",           folder.path("d"), "--realm",
            realm,       "--host", "app.example.test", "--port-base",    cat(ports.base()),
            "--policy",  policy,   "--prune"};
  }

  // The shell leaves process 1 a child that it knows nothing of.
  std::unique_ptr<Process> start() const {
    Shell::Arguments command{"unshare",
                             "--map-user=54321",
                             "--map-group=54321",
                             "--pid",
                             "--mount-proc",
                             "--kill-child",
                             "sh",
                             "-c",
                             R"(true & exec "$@")",
                             "sh"};
    std::ranges::copy(up_command(), std::back_inserter(command));
    return Shell().start(command);
  }

  std::unique_ptr<Process> serve() const {
    auto container = start();
    container->wait_for_out("ready\n");
    return container;
  }

  static std::vector<pid_t> children_of(pid_t parent) {
    const Secret listed = must(read_file(cat("/proc/", parent, "/task/", parent, "/children"), 4096));
    std::istringstream words{std::string(text_of(listed.view()))};
    return {std::istream_iterator<pid_t>(words), {}};
  }

  static int stop(Process& container, int signal) {
    kill(children_of(container.id()).at(0), signal);
    return container.wait().status;
  }

  void wait_for_draft() const {
    ASSERT_TRUE(eventually([&] {
      return std::filesystem::exists(folder.path("d/.sesame-draft/keys/authority.key")) ||
             std::filesystem::exists(folder.path("d/sesame.toml"));
    }));
  }

  TemporaryFolder folder;
  Ports ports;
  std::string policy = folder.write("policy.toml", kPolicy);
  Shell client = Shell()
                     .with("SESAME_CONFIG", folder.path("d/sesame.toml"))
                     .with("KRB5_CONFIG", folder.path("d/krb5.conf"))
                     .with("KRB5CCNAME", folder.path("cache"));
};

TEST_F(Container, MakesTheDomainOnceAndAppliesThePolicyAtEachStart) {
  auto container = serve();
  client.must_run({"sesamectl", "passwd", "alice"}, kPassword);
  client.must_run({"kinit", "alice"}, kPassword);
  client.must_run({"kvno", kHost});
  // Only the six daemons are left, so the stranger has been collected.
  EXPECT_TRUE(eventually([&] { return children_of(children_of(container->id()).at(0)).size() == 6; }));
  EXPECT_EQ(stop(*container, SIGTERM), 0);

  folder.write("policy.toml", "users.alice.groups = ['new']\nroles.idle.trust_groups = ['none']\n");
  container = serve();
  EXPECT_CONTAINS(container->err(), "no service is in the trust group 'none'");
  EXPECT_CONTAINS(client.must_run({"sesame", "login", "alice"}, kPassword), "group: new");
  EXPECT_EQ(client.run({"sesamectl", "user", "show", "bob"}).status, 1);
  EXPECT_EQ(stop(*container, SIGTERM), 0);

  EXPECT_REFUSED(Shell().run(up_command("OTHER")), "holds the domain 'R', and not 'OTHER'");
  folder.write("policy.toml", "users.alice.grups = []\n");
  EXPECT_REFUSED(Shell().run(up_command()), "unknown key 'grups'");
}

TEST_F(Container, StartsAgainAfterAKillDuringItsFirstStart) {
  auto container = start();
  wait_for_draft();
  stop(*container, SIGKILL);
  container = serve();
  EXPECT_FALSE(std::filesystem::exists(folder.path("d/.sesame-draft")));
  client.must_run({"sesamectl", "passwd", "alice"}, kPassword);
  stop(*container, SIGKILL);

  // This is what a kill leaves while the finished draft is moved into place.
  must(make_folder(folder.path("d/.sesame-complete"), 0700));
  for (const char* part : {"keys", "sesame.toml", "pas.pem"})
    std::filesystem::rename(folder.path(cat("d/", part)), folder.path(cat("d/.sesame-complete/", part)));
  container = serve();
  client.must_run({"kinit", "alice"}, kPassword);
  EXPECT_EQ(stop(*container, SIGTERM), 0);
}

TEST_F(Container, HearsASignalToStopThatComesWhileTheDomainIsMade) {
  const auto container = start();
  wait_for_draft();
  EXPECT_EQ(stop(*container, SIGTERM), 0);
}

TEST_F(Container, LeavesADraftAloneThatIsInUseOrOpenToOthers) {
  must(make_folder(folder.path("d"), 0700));
  must(make_folder(folder.path("d/.sesame-draft"), 0700));
  {
    const Descriptor held = must(open_file(folder.path("d"), O_RDONLY));
    ASSERT_EQ(flock(held.get(), LOCK_EX), 0);
    EXPECT_REFUSED(Shell().run(up_command()), "another process is filling");
  }
  must(make_folder(folder.path("d/.sesame-complete"), 0777));
  folder.write("d/.sesame-complete/sesame.toml", "realm = 'R'");
  EXPECT_REFUSED(Shell().run(up_command()), "is not a private folder of yours");
  EXPECT_TRUE(std::filesystem::exists(folder.path("d/.sesame-draft")));
  EXPECT_FALSE(std::filesystem::exists(folder.path("d/sesame.toml")));
}

TEST_F(Container, OptionsThatWouldBeIgnoredAreWrongUsage) {
  EXPECT_TRUE(
      ends_with_error(client.run({"sesamectl", "up", "--init", folder.path("d")}), 2, "needs --realm"));
  EXPECT_TRUE(ends_with_error(client.run({"sesamectl", "up", "--host", "h"}), 2, "need --init"));
  EXPECT_TRUE(ends_with_error(client.run({"sesamectl", "up", "--prune"}), 2, "needs --policy"));
}

}  // namespace
}  // namespace sesame::test
