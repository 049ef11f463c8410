// The PAS and the PVF beside MIT's KDC, set up as docs/keep-your-kdc.md says.
#include <csignal>

#include "libtoken/client/login.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

class ForeignKdc : public ::testing::Test {
 protected:
  ForeignKdc() {
    Shell().must_run({"sesamectl", "init", folder.path(), "--realm", "PEER.TEST", "--host", "app.peer.test",
                      "--port-base", cat(ports.base()), "--kdc", realm.address()});
    realm.administer(cat(MitRealm::add_user("+requires_preauth alice"),
                         MitRealm::add_user("-e aes128-sha2:special bob"), MitRealm::add_user("stranger"),
                         realm.add_service("pas/PEER.TEST", folder.path("keys/pas.keytab")),
                         realm.add_service("pvf/app.peer.test/PEER.TEST", folder.path("keys/pvf.keytab")),
                         realm.add_service("web/app.peer.test", folder.path("keys/pvf.keytab"))));
    realm.start();
    folder.write("domain.toml", R"(users.alice = { groups = ["staff", "finance"] }
                                   users.bob = { groups = ["sales"] }
                                   services."web/app.peer.test" = { pvf = "app.peer.test" })");
    shell().must_run({"sesamectl", "apply"});
  }

  void TearDown() override { stop(); }

  Shell shell(std::string_view name = "nobody") const {
    return realm.shell(name)
        .with("SESAME_CONFIG", folder.path("sesame.toml"))
        .with("GSS_MECH_CONFIG", folder.path("gss-mech.conf"));
  }

  void start() {
    up = shell().start({"sesamectl", "up"});
    up->wait_for_out("ready");
  }

  void stop() {
    if (!up) return;
    up->signal(SIGTERM);
    EXPECT_EQ(up->wait().status, 0) << up->err();
  }

  void name_the_attribute_reader() const {
    std::string settings = folder.read("sesame.toml");
    folder.write("sesame.toml",
                 settings.insert(settings.find("[pas]\n") + 6, "attribute_readers = [\"app.peer.test\"]\n"));
  }

  // What the interposed server prints when Alice calls it by plain Kerberos.
  std::string exchange() {
    return kerberos_exchange(realm.shell("alice"), interposed(shell(), folder), ports.spare(),
                             "web@app.peer.test");
  }

  Ports ports;
  MitRealm realm{"PEER.TEST", ports.spare()};
  TemporaryFolder folder;
  std::unique_ptr<Process> up;
};

TEST_F(ForeignKdc, ThePasAndThePvfAloneProvideTheEcmaMechanism) {
  start();
  const std::string port = cat(ports.spare());
  const auto server = shell().start({"sesame", "serve", "web/app.peer.test", "--port", port});
  server->wait_for_err("serving");
  const auto call = [&](const char* name, const Shell::Arguments& login) {
    shell(name).must_run(login, kPassword);
    EXPECT_CONTAINS(shell(name).must_run({"sesame", "connect", "web/app.peer.test", "--port", port}),
                    "1.3.12.0.235.4.3.5");
  };
  call("alice", {"sesame", "login", "alice"});
  server->wait_for_out("finance");
  call("bob", {"sesame", "login", "bob"});
  server->wait_for_out("sales");
  call("alice", {"kinit", "alice"});

  for (const char* name : {"alice", "bob"}) {
    EXPECT_REFUSED(shell().run({"sesame", "login", name}, "a guess"), "password");
  }
  EXPECT_REFUSED(shell().run({"sesame", "login", "stranger"}, kPassword), "unknown");
  EXPECT_REFUSED(shell().run({"sesamectl", "passwd", "alice"}, kPassword), "that KDC's to manage");
}

TEST_F(ForeignKdc, APvfPullsAttributesOnlyIfPolicyNamesIt) {
  shell("alice").must_run({"kinit", "alice"}, kPassword);
  start();
  EXPECT_CONTAINS(exchange(), "attribute_readers");
  EXPECT_CONTAINS(shell().must_run({"sesamectl", "explain", "alice", "web/app.peer.test"}),
                  "attribute_readers");
  EXPECT_CONTAINS(shell().must_run({"sesamectl", "explain", "alice", "web/app.peer.test", "--pseudonymous"}),
                  "can hide her name only");
  stop();
  name_the_attribute_reader();
  start();
  const std::string log = exchange();
  for (const char* words : {"urn:sesame:group Authenticated", "finance", "Signature verified"})
    EXPECT_CONTAINS(log, words);
}

// These tickets carry no account id, so the PVF cannot tell whom a revocation is for.
TEST_F(ForeignKdc, RememberedAttributesDoNotOutlastARevocation) {
  shell("alice").must_run({"kinit", "alice"}, kPassword);
  name_the_attribute_reader();
  auto pas = shell().start({"sesame-pasd", "--ready-fd", "1"});
  pas->wait_for_out("\n");
  const auto pvf = shell().start({"sesame-pvfd", "--one-user", "--ready-fd", "1"});
  ASSERT_TRUE(eventually([&] {
    return file_stamp(folder.path("pvf-state/domain.PEER.TEST")) &&
           file_stamp(folder.path("pvf-state/briefing"));
  }));
  const auto heard = [&] {
    return file_stamp(folder.path("pvf-state/revocations.PEER.TEST")).value_or(FileStamp()).size;
  };
  ASSERT_EQ(heard(), 0);
  EXPECT_CONTAINS(exchange(), "finance");

  shell().must_run({"sesamectl", "apply", folder.write("less.toml", "users.alice.groups = ['staff']")});
  ASSERT_TRUE(eventually([&] { return heard() > 0; }));
  pas.reset();
  const std::string log = exchange();
  EXPECT_CONTAINS(log, "the PVF refused");
  EXPECT_FALSE(contains(log, "finance"));
}

TEST(ForeignKdcClock, TenMinutesFromOursIsCorrectedFor) {
  const Ports ports;
  MitRealm realm("PEER.TEST", ports.base());
  realm.administer(MitRealm::add_user("+requires_preauth alice") + realm.add_service("host/app"));
  const std::string path = realm.folder().write(
      "sesame.toml", cat("realm = \"PEER.TEST\"\nservers.kds = [\"", realm.address(), "\"]\n"));
  realm.start({"-T", "600"});
  realm.shell("alice").with("SESAME_CONFIG", path).must_run({"sesame", "login", "alice"}, kPassword);
  client::Login login =
      must(client::Login::open(must(client::Cache::named(realm.folder().path("alice.ccache")))));
  EXPECT_GT(login.contents().clock_offset, std::chrono::minutes(5));
  EXPECT_OK(login.ticket_for(must(Settings::load(path)), {{"host", "app"}, "PEER.TEST"}));
}

}  // namespace
}  // namespace sesame::test
