// The copy of an LDAP store that a daemon keeps in memory.
#include <gtest/gtest.h>

#include <csignal>
#include <random>

#include "services/ldap/replicas.hpp"
#include "services/probe/probe.hpp"
#include "services/store/kept_copy.hpp"
#include "services/store/ldap/snapshot.hpp"
#include "services/store/tables.hpp"
#include "services/telemetry/metrics.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

using store::Access;
using store::Store;

// Maps each entry's id to its one term and its data.
using PlainEntries = std::map<std::string, std::pair<std::string, Bytes>>;

PlainEntries plain_entries_of(const store::EntrySnapshot& snapshot) {
  PlainEntries all;
  for (const char* term : {"0", "1", "2"}) {
    for (const store::StoreEntry& entry : must(snapshot.find(term)))
      EXPECT_TRUE(all.try_emplace(entry.id, term, entry.data).second) << entry.id;
  }
  return all;
}

TEST(EntrySnapshot, AgreesWithAPlainMapAndNeverChanges) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed, cert-msc*): a failure must be repeatable.
  store::SnapshotBuilder builder;
  PlainEntries model;
  std::map<std::string, store::EntryUuid> uuids;
  std::vector<std::pair<std::shared_ptr<const store::EntrySnapshot>, PlainEntries>> taken;
  for (int step = 1; step <= 4000; ++step) {
    const std::string id = cat(random() % 600);
    // Replication sometimes gives an entry another UUID.
    const bool is_removal = random() % 4 == 0;
    if (!is_removal && (!model.contains(id) || random() % 8 == 0))
      std::ranges::copy(cat(10'000 + step), uuids[id].begin());
    if (is_removal) {
      EXPECT_EQ(must(builder.remove(uuids[id])), model.erase(id) > 0 ? id : "");
    } else {
      const auto& [term, data] = model[id] = {cat(random() % 3), to_bytes(bytes_of(cat(step)))};
      must(builder.put(uuids[id], {id, "record", {to_bytes(bytes_of(term))}, data}));
    }
    if (step % 400 == 0) taken.emplace_back(builder.snapshot(), model);
  }
  for (const auto& [snapshot, expected] : taken) EXPECT_TRUE(plain_entries_of(*snapshot) == expected);
}

TEST(SyncCookie, ReachesAGoalOnlyWithEveryServersLastChange) {
  const ldap::LastChanges goal{{"001", "2.0Z#0#001#0"}, {"002", "5.0Z#0#002#0"}};
  ldap::LastChanges received;
  ldap::note_cookie(received, "rid=000,sid=001,csn=9.0Z#0#001#0");
  EXPECT_FALSE(ldap::has_reached(received, goal));
  ldap::note_cookie(received, "rid=000,csn=1.0Z#0#001#0;4.0Z#0#002#0,delcsn=6.0Z#0#002#0");
  EXPECT_FALSE(ldap::has_reached(received, goal));
  ldap::note_cookie(received, "rid=000,csn=5.0Z#0#002#0");
  EXPECT_TRUE(ldap::has_reached(received, goal));
}

// A store in LDAP, which this process reads as a daemon does and writes as a command does.
class StoreCopy : public ::testing::Test {
 protected:
  StoreCopy() { make_ldap_certificate(folder); }

  std::string new_url() { return cat("ldaps://127.0.0.1:", ports.spare()); }

  Settings settings_for(const std::vector<std::string>& urls, std::string_view max_staleness) const {
    return must(Settings::load(folder.write(
        "sesame.toml", cat("realm = \"R\"\nstore_kind = \"ldap\"\n", ldap_store_section(folder, urls),
                           "max_staleness = \"", max_staleness, "\"\n"))));
  }

  void start(std::string_view max_staleness) {
    slapd = std::make_unique<Slapd>(folder, SlapdOptions{{new_url()}});
    settings = settings_for({slapd->url()}, max_staleness);
    command = must(Store::create(settings));
    must(command->put_account(alice, {{"staff"}}));
    keep_copy();
  }

  void keep_copy() {
    copy = std::make_unique<store::KeptCopy>(settings);
    reader = must(Store::open(settings, Access::read));
  }

  // Waits until `condition` holds of the copy, and does not let it search the directory.
  bool copy_shows(const std::function<bool()>& condition) const {
    return eventually([&] {
      const bool is_shown = reader->hold_copy() && condition();
      reader->release_copy();
      return is_shown;
    });
  }

  bool has_role(std::string_view name) const { return must(reader->role(name)).has_value(); }

  static std::string loads() {
    const std::string metrics = telemetry::metrics_text();
    const std::size_t start = metrics.find("\nsesame_store_copy_loads_total ");
    return metrics.substr(start, metrics.find('\n', start + 1) - start);
  }

  TemporaryFolder folder;
  Ports ports;
  std::unique_ptr<Slapd> slapd;
  Settings settings;
  std::unique_ptr<Store> command;
  std::unique_ptr<store::KeptCopy> copy;
  std::unique_ptr<Store> reader;
  const store::Account alice{1, "alice"};
};

TEST_F(StoreCopy, ReadSeesOneStateAndTheNextSeesTheChangeUnderANewGeneration) {
  start("1m");
  const auto other = must(Store::open(settings, Access::read));
  std::optional<std::uint64_t> before;
  must(other->with_cached_reads([&]() -> Result<> {
    before = other->generation();
    EXPECT_FALSE(must(other->account("alice")).value().is_disabled);
    must(command->put_account({1, "alice", store::Kind::user, true}, {}));
    must(command->put_role({"new"}));
    EXPECT_TRUE(copy_shows([&] { return has_role("new"); }));
    EXPECT_FALSE(must(other->role("new")));
    EXPECT_EQ(other->generation(), before);
    return {};
  }));
  must(other->with_consistent_reads([&]() -> Result<> {
    EXPECT_TRUE(before && other->generation() > before);
    EXPECT_TRUE(must(other->account("alice")).value().is_disabled);
    return {};
  }));
  EXPECT_FAILS(other->transaction(Access::read, [&] { return other->put_role({"x"}); }), cause::io_failure);
  EXPECT_FALSE(must(Store::open(settings, Access::write))->has_copy());

  // An entry that cannot be read might be a disable, so the account is not read without it.
  slapd->as_root({"ldapadd"},
                 "dn: cn=odd,ou=store,o=sesame\nobjectClass: sesameEntry\ncn: odd\nsesamePart: disabled\n"
                 "sesameTerm: account:alice\nsesameData: x\nsesameStamp: x\n");
  EXPECT_TRUE(copy_shows([&] { return fails(reader->account("alice"), cause::internal, "not one of"); }));
  slapd->as_root({"ldapdelete", "cn=odd,ou=store,o=sesame"});
  EXPECT_TRUE(copy_shows([&] { return reader->account("alice").has_value(); }));
}

TEST_F(StoreCopy, ShowsOnlyNewRevocationsAndForgetsWhatARestoredServerLacks) {
  start("1m");
  std::uint64_t position = 0;
  const auto news = [&] {
    Bytes shown;
    position = must(reader->visit_revocations(position, [&](ByteView contents) -> Result<> {
      shown.push_back(contents.front());
      return {};
    }));
    return shown;
  };
  const auto revoke = [&](const std::string& subject, std::uint8_t mark) {
    must(command->put_record(store::kRevokedTable, {subject + "/x", {mark}}));
    EXPECT_TRUE(
        copy_shows([&] { return must(reader->revocations_of(subject)) == std::vector<Bytes>{{mark}}; }));
  };
  revoke("a", 1);
  EXPECT_EQ(news(), Bytes{1});
  EXPECT_EQ(news(), Bytes{});
  const std::string backup = folder.path("data.mdb");
  must_run({"cp", slapd->database_file(), backup});
  revoke("b", 2);
  EXPECT_EQ(news(), Bytes{2});

  slapd->kill();
  must_run({"cp", backup, slapd->database_file()});
  slapd->start();
  EXPECT_TRUE(copy_shows([&] { return must(reader->revocations_of("b")).empty(); }));
  revoke("c", 3);
  EXPECT_EQ(news(), (Bytes{1, 3}));
}

TEST_F(StoreCopy, WriterSeesItsOwnWritesAtOnceEvenWithoutTheFeed) {
  start("1m");
  const auto daemon = must(Store::open(settings, Access::write_briefly));
  const auto count_and_read = [&] {
    must(daemon->transaction(Access::write_briefly, [&] {
      store::LoginState state = must(daemon->login_state(alice));
      ++state.failures;
      return daemon->put_login_state(alice, state);
    }));
    return must(daemon->login_state(alice)).failures;
  };
  for (std::int32_t count = 1; count <= 100; ++count) {
    ASSERT_EQ(count_and_read(), count);
    ASSERT_TRUE(reader->hold_copy());
  }
  reader->release_copy();

  // The feed binds as the reader, so it cannot come back. The copy is still young enough to be read.
  folder.write("keys/ldap-reader.password", "WRONG\n");
  slapd->kill();
  slapd->start();
  EXPECT_EQ(must(reader->login_state(alice)).failures, 100);
  EXPECT_EQ(count_and_read(), 101);
  EXPECT_FALSE(reader->hold_copy());
}

TEST_F(StoreCopy, IsNotReadPastItsLimitThoughTheFeedStillWaitsForAnAnswer) {
  start("1s");
  slapd->process().signal(SIGSTOP);
  EXPECT_TRUE(eventually([&] { return !copy->health(); }));
  EXPECT_FALSE(reader->hold_copy());
  slapd->process().signal(SIGCONT);
  EXPECT_TRUE(copy_shows([&] { return copy->health().has_value(); }));
}

TEST_F(StoreCopy, IsNotReadOnceItsServerHasLostTheStore) {
  start("1s");
  const std::string id = must(store::EntryClient(settings, Access::read).find("identity")).at(0).id;
  slapd->as_root({"ldapdelete", cat("cn=", id, ",ou=store,o=sesame")});
  EXPECT_TRUE(eventually([&] { return fails(copy->health(), cause::directory_failure, "holds no store"); }));
  EXPECT_FAILS(reader->account("alice"), cause::directory_failure, "holds no store");
}

TEST_F(StoreCopy, IsNotReadWhileTheServerAnswersButReportsAChangeThatItHasNotSent) {
  slapd = std::make_unique<Slapd>(
      folder,
      SlapdOptions{.urls = {new_url()},
                   .more_entries = "dn: ou=ahead,ou=store,o=sesame\nobjectClass: organizationalUnit\n"
                                   "ou: ahead\ncontextCSN: 29990101000000.000000Z#000000#001#000000\n"});
  settings = settings_for({slapd->url()}, "1s");
  settings.store.ldap.base = "ou=ahead,ou=store,o=sesame";
  settings.store.ldap.timeout = Seconds(1);
  must(Store::create(settings));
  keep_copy();
  EXPECT_FALSE(reader->hold_copy());
  EXPECT_FAILS(copy->health(), cause::directory_failure, "changes that it does not send");
}

TEST_F(StoreCopy, FollowsBothServersChangesAndMovesToTheOtherServer) {
  const std::vector<std::string> urls{new_url(), new_url()};
  Slapd first(folder, {.urls = {urls[0]}, .id = 1, .peer = urls[1]});
  const Slapd second(folder, {.urls = {urls[1]}, .id = 2, .peer = urls[0]});
  settings = settings_for(urls, "1s");
  must(Store::create(settings));
  const Settings of_second = settings_for({urls[1]}, "1s");
  ASSERT_TRUE(eventually([&] { return Store::open(of_second, Access::write).has_value(); }));
  command = must(Store::open(of_second, Access::write));
  keep_copy();
  const std::string loads_before = loads();

  must(command->put_record("notes", {"a", {1}}));
  EXPECT_TRUE(copy_shows([&] { return must(reader->record("notes", "a")).has_value(); }));
  must(command->remove_record("notes", "a"));
  EXPECT_TRUE(copy_shows([&] { return !must(reader->record("notes", "a")); }));
  // A change of several entries ends with the deletion of its log, which the copy does not hold.
  const auto at_first = must(Store::open(settings, Access::write));
  must(at_first->transaction(Access::write, [&] {
    must(at_first->put_role({"one"}));
    return at_first->put_role({"two"});
  }));
  // A change outside the store advances the servers' stamps too, and the copy must go on being confirmed.
  second.as_root({"ldapadd"}, "dn: ou=other,o=sesame\nobjectClass: organizationalUnit\nou: other\n");
  const auto end = std::chrono::steady_clock::now() + Seconds(2);
  EXPECT_TRUE(copy_shows([&] { return std::chrono::steady_clock::now() > end; }));
  EXPECT_EQ(loads(), loads_before);

  first.kill();
  must(command->put_role({"new"}));
  EXPECT_TRUE(copy_shows([&] { return has_role("new"); }));
  EXPECT_EQ(reader->replica_name(), urls[1]);
}

// A running AS and KDS whose store is in LDAP.
class DaemonsOnLdap : public ::testing::Test {
 protected:
  void start(bool has_syncprov) {
    make_ldap_certificate(domain.folder());
    slapd = std::make_unique<Slapd>(
        domain.folder(),
        SlapdOptions{.urls = {cat("ldaps://127.0.0.1:", domain.spare_port())}, .has_syncprov = has_syncprov});
    const std::string section = replaced(ldap_store_section(domain.folder(), {slapd->url()}), "3s", "1s");
    domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section);
    domain.set_password("alice");
    domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
    domain.start(Daemon::as);
    domain.start(Daemon::kds);
  }

  void change_password_and_log_in() const {
    const Shell shell = domain.shell("alice");
    shell.must_run({"kpasswd", "alice"}, cat(kPassword, "\na Longer 1 phrase\na Longer 1 phrase\n"));
    shell.must_run({"kinit", "alice"}, "a Longer 1 phrase\n");
  }

  std::uint64_t metric(std::string_view name) const { return must(probe::ask_metric(monitor, name)); }

  Domain domain{{.starts = false}};
  Endpoint monitor = domain.settings().kds.metrics_listen.at(0);
  std::unique_ptr<Slapd> slapd;
};

TEST_F(DaemonsOnLdap, KeepTheirCopyOverAReloadAndRefuseOnceASilentServerHasLeftItStale) {
  start(true);
  change_password_and_log_in();
  domain.process(Daemon::kds).signal(SIGHUP);
  domain.process(Daemon::kds).wait_for_err("reloaded");
  EXPECT_EQ(metric("sesame_store_copy_loads_total"), 1U);

  const Shell alice = domain.shell("alice");
  slapd->process().signal(SIGSTOP);
  EXPECT_EQ(alice.run({"kvno", kHost}).status, 0);
  EXPECT_TRUE(eventually([&] { return metric("sesame_store_copy_in_use") == 0; }));
  {
    // MIT's client goes on asking for a long time, so it is not waited for.
    const Process kvno({"env", "KRB5_CONFIG=" + domain.folder().path("krb5.conf"),
                        "KRB5CCNAME=" + domain.cache("alice"), "kvno", kWeb});
    EXPECT_TRUE(eventually([&] {
      return static_cast<bool>(
          domain.audited(Daemon::kds, cause::directory_failure, "no LDAP server will do"));
    }));
  }

  slapd->process().signal(SIGCONT);
  EXPECT_TRUE(
      eventually([&] { return metric("sesame_store_copy_in_use") == 1 && probe::ask_health(monitor); }));
  EXPECT_TRUE(eventually([&] { return alice.run({"kvno", kWeb}).status == 0; }));
}

TEST_F(DaemonsOnLdap, SearchTheStoreAndSaySoInHealthWhileOnlyTheFeedIsLost) {
  start(true);
  // The AS searches as the writer, and its feed binds as the reader.
  slapd->as_root({"ldapmodify"},
                 "dn: cn=reader,o=sesame\nchangetype: modify\nreplace: userPassword\nuserPassword: other\n");
  slapd->kill();
  slapd->start();
  domain.apply("users.alice.disabled = true\n");
  const Endpoint as = domain.settings().as.metrics_listen.at(0);
  EXPECT_TRUE(
      eventually([&] { return fails(probe::ask_health(as), cause::refused_by_peer, "has been lost"); }));
  EXPECT_FAILS(probe::ask_health(as), cause::refused_by_peer, "cannot bind as");
  EXPECT_REFUSED(domain.shell().run({"sesame", "login", "alice"}, kPassword), "is disabled");
}

TEST_F(DaemonsOnLdap, SearchAServerWithoutSyncprovAndWarn) {
  start(false);
  change_password_and_log_in();
  domain.shell("alice").must_run({"kvno", kHost});
  EXPECT_CONTAINS(domain.process(Daemon::kds).err(), "no LDAP server offers a feed");
  EXPECT_OK(probe::ask_health(monitor));
  EXPECT_EQ(metric("sesame_store_copy_in_use"), 0U);
}

}  // namespace
}  // namespace sesame::test
