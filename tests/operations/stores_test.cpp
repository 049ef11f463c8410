// What both kinds of store must do, and then what only one of them can.
#include <gtest/gtest.h>
#include <sys/wait.h>

#include <thread>

#include "libbase/causes/login.hpp"
#include "services/ldap/syntax.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/backends.hpp"
#include "services/store/keyring.hpp"
#include "services/store/ldap/entries.hpp"
#include "services/store/ldap/redo_journal.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/sqlite/database.hpp"
#include "services/store/tables.hpp"
#include "services/store/transfer.hpp"
#include "tests/operations/forked.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"
#include "tests/support/revocations.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

using store::Access;
using store::Account;
using store::Kind;
using store::LoginState;
using store::Names;
using store::Profile;
using store::Store;

// Text that would break out of SQL, a filter or a DN.
constexpr const char* kHostile = R"(Jörg'; DROP TABLE keys; --*)(cn=\2a,ou=x+y)";

class OneStore : public ::testing::Test {
 protected:
  explicit OneStore(const std::string& kind) {
    std::string text =
        cat("realm = \"R\"\nstore_kind = \"", kind, "\"\n[store]\ndatabase = \"store.sqlite\"\n");
    must(make_folder(folder.path("keys"), 0700));
    if (kind == "ldap") {
      make_ldap_certificate(folder);
      slapd = std::make_unique<Slapd>(folder, SlapdOptions{{cat("ldaps://127.0.0.1:", ports.spare())}});
      text += ldap_store_section(folder, {slapd->url()});
    }
    settings = must(Settings::load(folder.write("sesame.toml", text)));
    db = must(Store::create(settings));
    must(db->put_account(alice, {{"staff"}}));
  }

  static Names names(const Result<std::vector<Account>>& accounts) {
    Names all;
    for (const Account& account : must(accounts)) all.push_back(account.name);
    return all;
  }

  TemporaryFolder folder;
  Ports ports;
  std::unique_ptr<Slapd> slapd;
  Settings settings;
  std::unique_ptr<Store> db;
  const Account alice{1, "alice"};
};

class EitherStore : public OneStore, public ::testing::WithParamInterface<const char*> {
 protected:
  EitherStore() : OneStore(GetParam()) {}
};

INSTANTIATE_TEST_SUITE_P(Stores, EitherStore, ::testing::Values("sqlite", "ldap"),
                         [](const auto& each) { return std::string(each.param); });

TEST_P(EitherStore, CachedReadSeesEveryCompletedChangeAtOnce) {
  const auto reader = must(Store::open(settings, Access::read));
  const auto failures_in = [&](Store& store) {
    return must(store.with_cached_reads([&] { return store.login_state(alice); })).failures;
  };
  const auto counter = must(Store::open(settings, Access::write_briefly));
  for (std::int32_t count = 1; count <= 6; ++count) {
    Store& writer = count % 2 == 0 ? *db : *counter;
    must(writer.transaction(Access::write,
                            [&] { return writer.put_login_state(alice, {.failures = count}); }));
    for (Store* store : {reader.get(), counter.get(), reader.get(), counter.get()})
      EXPECT_EQ(failures_in(*store), count);
  }
}

TEST_P(EitherStore, CachedReadSeesWhatWasCompleteWhenItsRequestArrived) {
  const auto reader = must(Store::open(settings, Access::read));
  const auto failures_since = [&](Store::SteadyTime arrived) {
    return must(reader->with_cached_reads([&] { return reader->login_state(alice); }, arrived)).failures;
  };
  for (std::int32_t count = 1; count <= 3; ++count) {
    must(db->transaction(Access::write, [&] { return db->put_login_state(alice, {.failures = count}); }));
    const Store::SteadyTime arrived = std::chrono::steady_clock::now();
    EXPECT_EQ(failures_since(arrived), count);
    EXPECT_EQ(failures_since(arrived), count);
  }
}

TEST_P(EitherStore, ConsistentReadIsOfOneStateThoughAWriterComesBetween) {
  const auto reader = must(Store::open(settings, Access::read));
  const auto write = [&](std::int32_t count) {
    must(db->transaction(Access::write, [&] { return db->put_login_state(alice, {.failures = count}); }));
  };
  write(1);
  must(reader->with_cached_reads([&] { return reader->login_state(alice); }));
  int runs = 0;
  const auto failures = [&](bool is_disturbed) {
    return must(reader->with_consistent_reads([&] {
             if (++runs == 1 && is_disturbed) write(2);
             return reader->login_state(alice);
           }))
        .failures;
  };
  EXPECT_EQ(failures(false), 1);
  EXPECT_EQ(std::exchange(runs, 0), 1);
  EXPECT_EQ(failures(true), 2);  // What was remembered could be mixed with what was not.
}

TEST_P(EitherStore, ConsistentReadMixesNoCachedValueWithANewerOneThoughItsRequestIsOld) {
  const auto reader = must(Store::open(settings, Access::read));
  const Store::SteadyTime arrived = std::chrono::steady_clock::now();
  must(reader->with_cached_reads([&] { return reader->login_state(alice); }));
  must(db->transaction(Access::write, [&]() -> Result<> {
    TRY(db->put_login_state(alice, {.failures = 7}));
    return db->put_record("new", {"record", {1}});
  }));
  const auto read_both = [&]() -> Result<std::int64_t> {
    TRY_ASSIGN(state, reader->login_state(alice));
    TRY_ASSIGN(record, reader->record("new", "record"));
    EXPECT_TRUE(record.has_value());
    return state.failures;
  };
  EXPECT_EQ(must(reader->with_consistent_reads(read_both, arrived)), 7);
}

TEST_P(EitherStore, GivesBackWhatWasPutByteForByte) {
  const Account odd{7,
                    kHostile,
                    Kind::served,
                    true,
                    "app",
                    {.expires = from_unix(2'000'000'000), .proxiable = false},
                    store::Imported{true}};
  Profile profile;
  for (const auto& list : store::kProfileLists) profile.*list.values = {"z", cat(list.key, kHostile), "a"};
  store::Role role{kHostile, true};
  for (const auto& list : store::kRoleLists) role.*list.values = {"z", std::string(list.key)};
  const std::vector<store::SealedKey> keys{
      {1, 18, std::string("s\0\xff", 3), 4096, {0, 1}, false, from_unix(5)},
      {UINT32_MAX, 17, "", 0, {2}, true, from_unix(6)}};
  const LoginState state{3, from_unix(9), {1}, from_unix(8), from_unix(7), from_unix(6), {2}, {{3}}};
  must(db->put_account(odd, profile));
  must(db->put_role(role));
  must(db->put_keys(odd, keys));
  must(db->put_login_state(odd, state));

  db = must(Store::open(settings, Access::read));
  EXPECT_TRUE(must(db->account(kHostile)) == odd);
  EXPECT_TRUE(must(db->profile(odd)) == profile);
  EXPECT_TRUE(must(db->role(kHostile)) == role);
  EXPECT_TRUE(must(db->keys(odd)) == keys);
  EXPECT_EQ(der::encode(must(db->login_state(odd))), der::encode(state));
  for (const std::string& near : Names{"ALICE", "alice ", "*", "al*", "", std::string("alice\0x", 7)}) {
    EXPECT_FALSE(must(db->account(near))) << printable(near);
  }
}

TEST_P(EitherStore, FindsByAliasHostAndKindAndForgetsTheOldValues) {
  Account web{2, "web", Kind::served, false, "app"};
  Profile profile;
  profile.aliases = {"www", "http"};
  must(db->put_account(web, profile));
  must(db->put_account({3, "krbtgt/B", Kind::trust}, {}));
  EXPECT_TRUE(must(db->account_by_alias("www")) == web);
  EXPECT_EQ(names(db->served_by("app")), Names{"web"});
  EXPECT_EQ(names(db->served_by("")), Names{});
  EXPECT_EQ(names(db->trusts()), Names{"krbtgt/B"});
  EXPECT_EQ(names(db->accounts()), (Names{"alice", "krbtgt/B", "web"}));

  web.pvf = "other";
  must(db->put_account(web, {}));
  EXPECT_FALSE(must(db->account_by_alias("www")));
  EXPECT_EQ(names(db->served_by("app")), Names{});
  EXPECT_FALSE(db->put_account({9, "web"}, {}));
  EXPECT_FALSE(db->put_keys({9, "nobody"}, {{1, 18}}));
}

TEST_P(EitherStore, KeepsRecordsOnTheirOwnShelves) {
  must(db->put_record("a", {"b:c", {1}}));
  must(db->put_record("a:b", {"c", {2}}));
  must(db->put_record("a", {"a", {}}));
  must(db->put_record("a", {"b:c", {3}}));
  EXPECT_EQ(must(db->record("a", "b:c")), Bytes{3});
  EXPECT_EQ(must(db->record("a", "a")), Bytes{});
  EXPECT_EQ(must(db->records("a")).at(1).name, "b:c");
  EXPECT_EQ(must(db->tables()), (Names{"a", "a:b"}));
  must(db->remove_record("a:b", "c"));
  EXPECT_FALSE(must(db->record("a:b", "c")));
  EXPECT_EQ(must(db->tables()), Names{"a"});
}

TEST_P(EitherStore, TransactionSeesItsOwnWritesAndAFailedOneChangesNothing) {
  const auto change_and_fail = [&]() -> Result<> {
    must(db->remove_account(alice));
    must(db->put_account({2, "bob"}, {}));
    must(db->put_role({"clerk"}));
    EXPECT_EQ(names(db->accounts()), Names{"bob"});
    EXPECT_EQ(must(db->role_names()), Names{"clerk"});
    EXPECT_TRUE(must(must(Store::open(settings, Access::read))->account("alice")));
    return fail(cause::forbidden, "on second thoughts");
  };
  EXPECT_FAILS(db->transaction(Access::write, change_and_fail), cause::forbidden);
  EXPECT_EQ(names(db->accounts()), Names{"alice"});
  EXPECT_EQ(must(db->role_names()), Names{});
}

TEST_P(EitherStore, ReaderSeesOneStateOfAnAccountAndCannotWrite) {
  const auto reader = must(Store::open(settings, Access::read));
  must(reader->transaction(Access::read, [&] {
    EXPECT_TRUE(must(reader->account("alice")));
    must(db->remove_account(alice));
    EXPECT_EQ(must(reader->profile(alice)).groups, Names{"staff"});
    return Result<>();
  }));
  EXPECT_FALSE(must(reader->account("alice")));
  EXPECT_FAILS(reader->put_role({"new"}), cause::io_failure);
}

TEST_P(EitherStore, NewAccountOfAnOldNameInheritsNothing) {
  must(db->put_account({1, "alice", Kind::user, true}, {{"staff"}}));
  must(db->put_keys(alice, {{1, 18}}));
  must(db->put_login_state(alice, {.failures = 2, .certificates = {{1}}}));
  must(db->remove_account(alice));
  const Account next{2, "alice"};
  must(db->put_account(next, {}));
  EXPECT_TRUE(must(db->account("alice")) == next);
  for (const Account& either : {alice, next}) {
    EXPECT_TRUE(must(db->keys(either)).empty());
    EXPECT_TRUE(must(db->profile(either)) == Profile());
    EXPECT_EQ(der::encode(must(db->login_state(either))), der::encode(LoginState()));
  }
}

TEST_P(EitherStore, WritersAtOnceLoseNoUpdate) {
  const auto count_five = [&] {
    const auto own = must(Store::open(settings, Access::write));
    for (int i = 0; i < 5; ++i) {
      EXPECT_OK(own->transaction(Access::write, [&] {
        LoginState state = must(own->login_state(alice));
        ++state.failures;
        return own->put_login_state(alice, state);
      }));
    }
  };
  { const std::array threads{std::jthread(count_five), std::jthread(count_five), std::jthread(count_five)}; }
  EXPECT_EQ(must(db->login_state(alice)).failures, 15);
}

TEST_P(EitherStore, WhileTheDomainMovesTakesOnlyTheCountOfWrongPasswords) {
  must(db->put_record(store::kLocalTable,
                      {std::string(store::kDepartureRecord), to_bytes(bytes_of(store::kMoving))}));
  const auto daemon = must(Store::open(settings, Access::write_briefly));
  EXPECT_OK(
      daemon->transaction(Access::write, [&] { return daemon->put_login_state(alice, {.failures = 1}); }));
  EXPECT_FAILS(daemon->transaction(Access::write,
                                   [&] {
                                     return daemon->put_keys(alice, {{1, 18}});
                                   }),
               cause::unreachable, "is moving");
  EXPECT_FAILS(db->transaction(Access::write, [&] { return db->put_role({"new"}); }), cause::unreachable,
               "is moving");
}

TEST_P(EitherStore, IsNeitherOverwrittenNorOpenedForAnotherRealm) {
  EXPECT_FALSE(Store::create(settings));
  settings.realm = "OTHER";
  EXPECT_FAILS(Store::open(settings, Access::read), cause::bad_settings, "belongs to the realm");
}

TEST_P(EitherStore, TakesMoreAccountsThanAPageAndCopiesThemExactly) {
  constexpr std::size_t kCount = 520;
  must(db->transaction(Access::write, [&] {
    for (std::int64_t id = 2; std::cmp_less_equal(id, kCount); ++id)
      must(db->put_account({id, cat("u", id)}, {}));
    return db->put_record("shelf", {"name", {1}});
  }));
  Settings of_copy;
  of_copy.realm = "R";
  of_copy.store.database = folder.path("copy");
  const auto copy = must(Store::create(of_copy));
  must(copy->put_account({9999, "stale"}, {}));
  std::size_t last_progress = 0;
  const auto sent =
      must(store::copy_store(*db, *copy, [&](std::size_t done, std::size_t) { last_progress = done; }));
  EXPECT_EQ(last_progress, kCount);
  EXPECT_EQ(names(copy->accounts()), names(db->accounts()));
  must(copy->put_login_state(alice, {.failures = 1}));
  EXPECT_NE(must(store::inventory_of(*copy)).digest, sent.digest);
}

class SqliteStore : public OneStore {
 protected:
  SqliteStore() : OneStore("sqlite") {}
  void script(const char* sql) const {
    must(must(store::Database::open(settings.store.database, true, Seconds(1))).script(sql));
  }
};

TEST_F(SqliteStore, OfFormatOneIsRefusedUntilMigratedAndKeepsItsKeys) {
  must(db->put_keys(alice, {{4, 18, "salt", 1, {9}}}));
  script(
      "ALTER TABLE keys DROP COLUMN prepared; ALTER TABLE keys DROP COLUMN since; PRAGMA user_version = 1");
  EXPECT_FAILS(Store::open(settings, Access::read), cause::bad_settings, "sesamectl store migrate");

  const Shell shell = Shell().with("SESAME_CONFIG", settings.path);
  EXPECT_CONTAINS(shell.must_run({"sesamectl", "store", "migrate"}), "was: 1");
  EXPECT_CONTAINS(shell.must_run({"sesamectl", "store", "migrate"}), "was: 2");
  const store::SealedKey key = must(must(Store::open(settings, Access::read))->keys(alice)).at(0);
  EXPECT_TRUE(key == (store::SealedKey{4, 18, "salt", 1, {9}, false, key.since}));
  EXPECT_GT(key.since, current_time() - std::chrono::hours(1));
  EXPECT_EQ(must_run({"sqlite3", settings.store.database + ".format-1", "PRAGMA user_version"}), "1\n");
}

TEST_F(SqliteStore, GivesTheSameRecordsWithoutTheIndexOfNamesAndGainsItByMigration) {
  for (const char* name : {"7/a", "7/b", "70/c", "7"})
    must(db->put_record(store::kRevokedTable, {name, to_bytes(bytes_of(name))}));
  const auto expect_records = [&](std::string_view indexes) {
    EXPECT_EQ(must_run({"sqlite3", settings.store.database,
                        "SELECT count(*) FROM sqlite_schema WHERE name = 'record_names'"}),
              indexes);
    const auto reader = must(Store::open(settings, Access::read));
    EXPECT_EQ(must(reader->revocations_of("7")),
              (std::vector{to_bytes(bytes_of("7/a")), to_bytes(bytes_of("7/b"))}));
    EXPECT_EQ(must(reader->record(store::kRevokedTable, "70/c")), to_bytes(bytes_of("70/c")));
    EXPECT_FALSE(must(reader->record(store::kRevokedTable, "70")));
  };
  expect_records("1\n");
  script("DROP INDEX record_names");
  expect_records("0\n");
  EXPECT_EQ(must(store::migrate_sqlite(settings.store.database, false)), store::kSqliteFormat);
  expect_records("1\n");
}

TEST_F(SqliteStore, MigrationThatFailsChangesNothingAndALaterFormatIsLeftAlone) {
  script("ALTER TABLE keys DROP COLUMN prepared; PRAGMA user_version = 1");
  EXPECT_FAILS(store::migrate_sqlite(settings.store.database, false), cause::io_failure, "duplicate column");
  EXPECT_NE(run({"sqlite3", settings.store.database, "SELECT prepared FROM keys"}).status, 0);
  script("PRAGMA user_version = 99");
  EXPECT_FAILS(store::migrate_sqlite(settings.store.database, false), cause::bad_settings, "format 99");
}

class LdapStore : public OneStore {
 protected:
  LdapStore() : OneStore("ldap") {}
};

TEST_F(LdapStore, HoldsNoKeyInTheClearAndItsReaderCannotWrite) {
  must(store::create_master_keys(settings));
  auto keyring = must(store::Keyring::open(settings, *db, store::KeyAccess::all_keys));
  must(keyring.set_password(alice, bytes_of("secret")));
  const auto entries = must(store::EntryClient(settings, Access::read).find("accounts"));
  ASSERT_EQ(std::ranges::count(entries, "keys", &store::StoreEntry::part), 1);
  for (const krb::LongTermKey& held : must(keyring.keys_of(alice))) {
    for (const store::StoreEntry& entry : entries)
      EXPECT_EQ(text_of(entry.data).find(text_of(held.key.bytes())), std::string::npos);
  }
  settings.store.ldap.writer = settings.store.ldap.reader;
  EXPECT_FAILS(must(Store::open(settings, Access::write))->put_role({"new"}), cause::directory_failure,
               "Insufficient access");
}

TEST_F(LdapStore, PassesOverAServerThatIsEmptyAndFailsRatherThanFindNobody) {
  const Slapd empty(folder, {{cat("ldaps://127.0.0.1:", ports.spare())}});
  settings.store.ldap.urls = {empty.url(), slapd->url()};
  const auto reader = must(Store::open(settings, Access::read));
  EXPECT_TRUE(must(reader->account("alice")));
  slapd->kill();
  EXPECT_FAILS(reader->account("alice"), cause::directory_failure, "holds no store");
  slapd->start();
  EXPECT_TRUE(must(reader->account("alice")));
}

TEST(LdapName, ThatIsNotUtf8IsRefused) {
  EXPECT_EQ(must(ldap::Name::parse("cn=b\xc3\xbcro,o=x")).rdn_value, "b\xc3\xbcro");
  EXPECT_FAILS(ldap::Name::parse("cn=\x8b\x8b,o=x"), cause::directory_failure, "is not a distinguished name");
}

TEST_F(LdapStore, PasswordFileMayComeFromWindowsButNotAsUtf16) {
  const auto open_with = [&](std::string_view contents) {
    must(replace_file(folder.path("keys/ldap-reader.password"), bytes_of(contents), kPrivateFile));
    return Store::open(settings, Access::read);
  };
  EXPECT_OK(open_with("\xef\xbb\xbfREADER-PASSWORD\r\n"));
  EXPECT_FAILS(open_with(std::string_view("\xff\xfeR\0E\0", 6)), cause::directory_failure, "UTF-16");
  EXPECT_FAILS(open_with("\r\n"), cause::directory_failure, "holds no password");
}

TEST_F(LdapStore, ChangeThatMeetsAnotherWriterIsRunAgainWhole) {
  int runs = 0;
  must(db->transaction(Access::write, [&] {
    auto keys = must(db->keys(alice));
    if (++runs == 1) must(must(Store::open(settings, Access::write))->put_keys(alice, {{1, 18}}));
    keys.push_back({2, 18});
    must(db->put_role({cat("run ", runs)}));
    return db->put_keys(alice, keys);
  }));
  EXPECT_EQ(must(db->keys(alice)).size(), 2U);
  EXPECT_EQ(must(db->role_names()), Names{"run 2"});
  EXPECT_EQ(must(store::pending_changes(settings)).interrupted, 0U);
}

TEST_F(LdapStore, OfTwoWritersOnlyOneAddsANameOrUsesAnInvitation) {
  const auto other = must(Store::open(settings, Access::write));
  const auto runs_against = [&](const std::function<Result<>(Store&)>& write) {
    int runs = 0;
    must(db->transaction(Access::write, [&]() -> Result<> {
      if (++runs > 1) return {};
      must(db->put_keys(alice, {{99, 18}}));
      must(write(*db));
      return write(*other);
    }));
    return runs;
  };
  EXPECT_EQ(runs_against([](Store& own) {
              return own.put_account({store::new_account_id(), "carol"}, {});
            }),
            2);
  for (const char* table : {"invitations", "role-requests"})
    EXPECT_EQ(runs_against([&](Store& own) { return own.put_record(table, {"far", {1}}); }), 2);
}

TEST_F(LdapStore, WriterThatGivesWayLeavesTheWinnersChangeWhole) {
  const auto other = must(Store::open(settings, Access::write));
  const auto loses_to_its_twin = [&](const std::function<Result<>(Store&)>& write) {
    int runs = 0;
    must(db->transaction(Access::write, [&]() -> Result<> {
      if (++runs > 1) return {};
      must(write(*db));
      return other->transaction(Access::write, [&] { return write(*other); });
    }));
    return runs == 2;
  };
  EXPECT_TRUE(loses_to_its_twin([&](Store& own) {
    Account disabled = alice;
    disabled.is_disabled = true;
    must(own.put_record("holds", {"alice", {1}}));
    return own.put_account(disabled, {});
  }));
  EXPECT_TRUE(must(db->account("alice")).value().is_disabled);
  EXPECT_EQ(must(db->record("holds", "alice")), Bytes{1});

  // The CRL is written after the deletion, so a conflict that was found only there would bring the hold back.
  EXPECT_TRUE(loses_to_its_twin([&](Store& own) {
    must(own.remove_record("holds", "alice"));
    return own.put_record("certificates", {"crl", {1}});
  }));
  EXPECT_EQ(must(db->record("holds", "alice")), std::nullopt);
}

TEST_F(LdapStore, ChangeOfPolicyIsNotBuiltOnPartOfAChangeThatIsThenUndone) {
  const auto add_many_roles = [&] {
    const auto own = must(Store::open(settings, Access::write));
    const auto add = [&]() -> Result<> {
      for (int i = 0; i < 500; ++i) TRY(own->put_role({cat("role", i)}));
      return {};
    };
    return static_cast<bool>(own->transaction(Access::write, add));
  };
  const auto stop_then_go_slowly = [](std::size_t done, std::size_t) {
    if (done == 1) std::ignore = raise(SIGSTOP);
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  };
  Forked other(add_many_roles, stop_then_go_slowly);
  ASSERT_EQ(other.wait(), 128 + SIGSTOP);
  store::change_listener() = [&](const std::string&) { kill(other.id(), SIGTERM); };
  std::vector<std::size_t> roles_seen;
  EXPECT_OK(db->transaction(Access::write, [&] {
    const Names roles = must(db->role_names());
    roles_seen.push_back(roles.size());
    kill(other.id(), SIGCONT);
    return db->put_account(alice, {.roles = roles});
  }));
  store::change_listener() = nullptr;
  EXPECT_EQ(roles_seen, (std::vector<std::size_t>{1, 0}));
  EXPECT_EQ(must(db->profile(alice)).roles, Names{});
}

TEST_F(LdapStore, RevocationAppearsOnlyAfterTheChangeThatItIsFor) {
  must(db->put_login_state(alice, {.certificates = {{1}}}));
  const auto reader = must(Store::open(settings, Access::read));
  int sightings = 0;
  store::commit_watcher() = [&](std::size_t, std::size_t) {
    if (last_stamp(*reader, alice) == 0) return;
    ++sightings;
    EXPECT_EQ(must(reader->profile(alice)).groups, Names{});
    EXPECT_TRUE(must(reader->role("narrowed")));
    EXPECT_TRUE(must(reader->login_state(alice)).certificates.empty());
    EXPECT_FAILS(store::check_login(*reader, alice, {from_unix(1)}), cause::login_revoked);
  };
  EXPECT_OK(db->transaction(Access::write, [&] {
    must(store::revoke(*db, alice, settings, current_time(), whole_seconds(current_time())));
    must(db->put_role({"narrowed"}));
    must(db->put_login_state(alice, {}));
    return db->put_account(alice, {});
  }));
  store::commit_watcher() = nullptr;
  EXPECT_GT(sightings, 0);
}

// Two writers whose changes to one LDAP store overlap.
class OverlappingWriters : public LdapStore {
 protected:
  using Body = std::function<Result<>(Store&)>;

  // The other writer opens the store as the AS does, so that it does not wait for the first.
  void commit_as_other(const Body& body) const {
    const auto other = must(Store::open(settings, Access::write_briefly));
    must(other->transaction(Access::write, [&] { return body(*other); }));
  }

  // Commits `body`, and commits `other` as soon as the first entries of `body` have been written.
  void overlap(Access access, const Body& body, const Body& other) const {
    bool has_overlapped = false;
    store::commit_watcher() = [&](std::size_t, std::size_t) {
      if (!std::exchange(has_overlapped, true)) commit_as_other(other);
    };
    const auto own = must(Store::open(settings, access));
    EXPECT_OK(own->transaction(Access::write, [&] {
      for (const char* name : {"a", "b"}) must(own->put_role({cat(name, static_cast<int>(access))}));
      return body(*own);
    }));
    store::commit_watcher() = nullptr;
    EXPECT_TRUE(has_overlapped);
  }

  Body revoking(Instant now, Instant logins_before = {}) const {
    return [=, this](Store& own) { return store::revoke(own, alice, settings, now, logins_before); };
  }

  // Makes each redo journal so old that nobody waits for its writer.
  void age_redo_journals() const {
    store::EntryClient client(settings, Access::write);
    for (store::StoreEntry& entry : must(client.find("journal"))) {
      auto page = must(der::decode<store::JournalPage>(entry.data));
      page.begun = from_unix(1);
      entry.data = der::encode(page);
      must(client.overwrite({entry, entry.revision}));
    }
  }

  pac::Revocation stored(std::string_view table) const {
    return pac::Revocation::unpack_first_release(must(db->record(table, cat(alice.id))).value()).at(0);
  }
};

TEST_F(OverlappingWriters, RevocationEndsUpNewerThanBothAndEndsTheLoginsOfBoth) {
  Instant now = whole_seconds(current_time());
  for (const Access access : {Access::write, Access::write_briefly}) {
    now += std::chrono::days(10);
    const Instant later = now + std::chrono::days(2);
    overlap(access, revoking(now, now), revoking(later, later));
    EXPECT_GT(stored("revocations").stamp, later.time_since_epoch().count());
    EXPECT_GT(stored("revocations").expires, later + std::chrono::days(1));
    EXPECT_EQ(stored("revocations").logins_before, later);
    EXPECT_EQ(stored("ended-logins").logins_before, later);

    now += std::chrono::days(5);
    overlap(access, revoking(now, now), revoking(now, now - Seconds(1)));
    EXPECT_GT(stored("revocations").stamp, now.time_since_epoch().count());
    EXPECT_EQ(stored("revocations").logins_before, now);
    EXPECT_EQ(stored("ended-logins").logins_before, now);
  }
}

TEST_F(OverlappingWriters, WriterHasAnotherIdAtAnotherServerAndInARestoredStore) {
  const auto writers = [&] {
    std::set<std::int64_t> ids;
    for (const pac::Revocation& each : must(store::revocations_concerning(*db, alice)))
      ids.insert(each.writer);
    return ids.size() - ids.count(0);
  };
  for (int i = 0; i < 2; ++i) commit_as_other(revoking(current_time()));
  EXPECT_EQ(writers(), 1U);
  settings.store.ldap.urls.front() += "/";
  commit_as_other(revoking(current_time()));
  EXPECT_EQ(writers(), 2U);
  for (const store::Record& each : must(db->records(store::kLocalTable)))
    must(db->remove_record(store::kLocalTable, each.name));
  commit_as_other(revoking(current_time()));
  EXPECT_EQ(writers(), 3U);
}

TEST_F(OverlappingWriters, PruningLeavesARevocationThatHasJustBeenRenewed) {
  const Instant now = current_time();
  const Instant later = now + std::chrono::days(100);
  const auto prune = [&](Store& own) -> Result<> {
    TRY(store::prune_revocations(own, settings, later));
    return {};
  };
  commit_as_other(revoking(now));
  overlap(Access::write, prune, revoking(later));
  EXPECT_EQ(stored("revocations").stamp, later.time_since_epoch().count());

  // The other writer may also come before the first entry is written.
  must(db->remove_record("revocations", cat(alice.id)));
  for (const store::Record& each : must(db->records(store::kRevokedTable)))
    must(db->remove_record(store::kRevokedTable, each.name));
  commit_as_other(revoking(now));
  int runs = 0;
  must(db->transaction(Access::write, [&] {
    must(prune(*db));
    if (++runs == 1) commit_as_other(revoking(later));
    return Result<>();
  }));
  EXPECT_EQ(stored("revocations").stamp, later.time_since_epoch().count());
}

TEST_F(OverlappingWriters, CrlIsMadeAgainFromTheNewerOne) {
  const auto listing = [](std::uint8_t serial) -> Body {
    return [serial](Store& own) {
      Bytes list = must(own.record("certificates", "crl")).value_or(Bytes());
      list.push_back(serial);
      return own.put_record("certificates", {"crl", list});
    };
  };
  overlap(Access::write, listing(1), listing(2));
  EXPECT_EQ(must(db->record("certificates", "crl")), (Bytes{2, 1}));
  EXPECT_EQ(must(db->role_names()).size(), 2U);
}

TEST_F(OverlappingWriters, RevocationOfAnInterruptedChangeIsNewerThanOneMadeSince) {
  for (const Access access : {Access::write, Access::write_briefly}) {
    const pid_t writer = fork();
    if (writer == 0) {
      store::commit_watcher() = [](std::size_t, std::size_t) { _exit(0); };
      const auto own = must(Store::open(settings, access));
      std::ignore = own->transaction(Access::write, [&] {
        for (const char* name : {"a", "b"}) must(own->put_record("notes", {name, {1}}));
        return revoking(current_time())(*own);
      });
      _exit(1);
    }
    waitpid(writer, nullptr, 0);
    commit_as_other(revoking(current_time(), from_unix(1000)));
    const std::int64_t issued = stored("revocations").stamp;
    const Bytes mark = must(store::revocation_feed_marker(*db));
    age_redo_journals();
    must(store::recover_changes(settings, store::RecoveryMode::forced));
    EXPECT_GT(stored("revocations").stamp, issued);
    EXPECT_EQ(stored("revocations").logins_before, from_unix(1000));
    EXPECT_NE(must(store::revocation_feed_marker(*db)), mark);
  }
}

TEST_F(LdapStore, ChangeWhoseWriterIsKilledIsUndoneButNotWhatCameSince) {
  const pid_t writer = fork();
  if (writer == 0) {
    store::commit_watcher() = [](std::size_t done, std::size_t) {
      if (done == 2) _exit(0);
    };
    const auto own = must(Store::open(settings, Access::write));
    std::ignore = own->transaction(Access::write, [&] {
      for (const char* name : {"a", "b", "c", "d"}) must(own->put_role({name}));
      must(own->put_keys(alice, {{1, 18}}));
      return own->put_account(alice, {{"interrupted"}});
    });
    _exit(1);
  }
  waitpid(writer, nullptr, 0);
  ASSERT_EQ(must(db->role_names()).size(), 1U);
  must(must(Store::open(settings, Access::write_briefly))->put_keys(alice, {{2, 18}}));
  const Shell shell = Shell().with("SESAME_CONFIG", settings.path);
  EXPECT_CONTAINS(shell.must_run({"sesamectl", "store", "repair"}), "undone: 1");
  EXPECT_EQ(must(db->role_names()), Names{});
  EXPECT_EQ(must(db->profile(alice)).groups, Names{"staff"});
  EXPECT_EQ(must(db->keys(alice)).at(0).version, 2U);
  EXPECT_EQ(must(store::pending_changes(settings)).interrupted, 0U);
}

}  // namespace
}  // namespace sesame::test
