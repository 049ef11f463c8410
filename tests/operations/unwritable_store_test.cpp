// A running AS whose store, of either kind, takes no writes for a while.
#include "services/probe/probe.hpp"
#include "services/store/store.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class UnwritableStore : public ::testing::TestWithParam<std::string> {
 protected:
  UnwritableStore() {
    std::string settings = domain.folder().read("sesame.toml") + "\n[lockout]\nattempts = 3\n";
    if (GetParam() == "ldap") {
      make_ldap_certificate(domain.folder());
      slapd.emplace(domain.folder(), SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
      settings += ldap_store_section(domain.folder(), {slapd.value().url()});
    }
    domain.folder().write("sesame.toml", settings);
    for (const char* user : {"alice", "bob"}) domain.set_password(user);
    if (slapd) domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
    domain.start(Daemon::as);
    domain.start(Daemon::kds);
  }

  void reload_with(const std::string& settings) const {
    must(replace_file(domain.settings().path, bytes_of(settings), kPublicFile));
    EXPECT_TRUE(eventually([&] { return metric("sesame_files_current") == 1; }));
  }

  // SQLite's lock is held, as by a long `apply`. To LDAP the AS binds as a user who may not write.
  void while_unwritable(const std::function<void()>& body) {
    if (slapd) {
      const std::string settings = domain.folder().read("sesame.toml");
      reload_with(replaced(settings, "writer = \"cn=writer",
                           "writer_password_file = \"keys/ldap-reader.password\"\nwriter = \"cn=reader"));
      body();
      reload_with(settings);
      return;
    }
    must(must(store::Store::open(domain.settings(), store::Access::write))
             ->transaction(store::Access::write, [&]() -> Result<> {
               body();
               return {};
             }));
  }

  Outcome kinit(const std::string& user, std::string_view password) const {
    return domain.shell().run({"kinit", user}, cat(password, "\n"));
  }

  bool is_locked_in_store(const std::string& user) const {
    return contains(domain.shell().must_run({"sesamectl", "user", "show", user}), "locked_until");
  }

  std::uint64_t metric(std::string_view name) const { return must(probe::ask_metric(monitor, name)); }

  Domain domain{{.starts = false}};
  Endpoint monitor = domain.settings().as.metrics_listen.at(0);
  std::optional<Slapd> slapd;
};

INSTANTIATE_TEST_SUITE_P(Stores, UnwritableStore, ::testing::Values("sqlite", "ldap"),
                         [](const auto& each) { return each.param; });

TEST_P(UnwritableStore, LetsOthersInBoundsGuessesShowsInHealthAndCatchesUp) {
  if (slapd) {
    EXPECT_EQ(metric(cat("sesame_ldap_failures_total{server=\"", slapd->url(), "\"}")), 0U);
  }
  EXPECT_REFUSED(kinit("bob", "typo"), "Password incorrect");
  while_unwritable([&] {
    for (int i = 0; i < 3; ++i) EXPECT_REFUSED(kinit("alice", "guess"), "Password incorrect");
    EXPECT_EQ(kinit("bob", kPassword).status, 0);
    reload_with(domain.folder().read("sesame.toml") + "\n");
    EXPECT_REFUSED(kinit("alice", kPassword), "revoked");
    EXPECT_FALSE(is_locked_in_store("alice"));
    EXPECT_TRUE(eventually(
        [&] { return fails(probe::ask_health(monitor), cause::refused_by_peer, "only in memory"); }));
    EXPECT_EQ(metric("sesame_unwritten_login_counts"), 2U);
  });
  EXPECT_TRUE(
      eventually([&] { return metric("sesame_unwritten_login_counts") == 0 && probe::ask_health(monitor); }));
  EXPECT_TRUE(is_locked_in_store("alice"));
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "user", "unlock", "bob"}), "forgotten: 0");
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "user", "unlock", "alice"}), "forgotten: 3");
  EXPECT_EQ(kinit("alice", kPassword).status, 0);
}

TEST_P(UnwritableStore, CountsAreWrittenAsTheDaemonStops) {
  while_unwritable([&] {
    for (int i = 0; i < 3; ++i) EXPECT_REFUSED(kinit("alice", "guess"), "Password incorrect");
    domain.process(Daemon::as).wait_for_err("counting wrong passwords in memory");
  });
  domain.stop(Daemon::as);
  EXPECT_TRUE(is_locked_in_store("alice"));
}

}  // namespace
}  // namespace sesame::test
