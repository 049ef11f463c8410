// The store in SQLite. See schemas/store.sql.
#include <fcntl.h>

#include "services/store/backends.hpp"
#include "services/store/memory_store.hpp"
#include "services/store/read_cache.hpp"
#include "services/store/sqlite/database.hpp"
#include "services/store/sqlite/record_lookup.hpp"
#include "services/store/sqlite/revocation_index.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

constexpr const char* kSchema =
#include <store_schema.inc>
    ;

constexpr Seconds kAdministratorsTimeout(30);
constexpr Seconds kDaemonsTimeout(1);

template <class Record>
Result<Record> record_in(ByteView bytes) {
  return der::decode<Record>(bytes).within("the store is damaged").with_cause(cause::internal);
}

class SqliteStore final : public Store {
 public:
  SqliteStore(Database database, Access access, RecordLookup lookup = {})
      : database_(std::move(database)), lookup_(lookup), access_(access) {}

  Database& database() { return database_; }

  Result<> transaction(Access access, const std::function<Result<>()>& body) override {
    const char* begin = access == Access::read ? "BEGIN" : "BEGIN IMMEDIATE";
    TRY(access == Access::write_briefly ? database_.run_without_waiting(begin) : database_.run(begin));
    Result<> outcome = access == Access::read ? begin_reading() : begin_writing();
    if (outcome) outcome = body();
    cache_.end();
    if (outcome) outcome = database_.run("COMMIT");
    if (!outcome) std::ignore = database_.run("ROLLBACK");
    return outcome;
  }

  Result<> read_cached(const std::function<Result<>()>& body, SteadyTime since) override {
    if (validated_at_ <= since) TRY(validate_cache());
    return read_through_cache(body);
  }

  // If the cache is still valid afterwards, nobody has committed since it was last emptied. So whatever
  // `body` had from it, and whatever it had from SQLite, were of the same state.
  Result<> read_consistent(const std::function<Result<>()>& body, SteadyTime since) override {
    if (validated_at_ == SteadyTime()) TRY(validate_cache());
    Result<> outcome = read_through_cache(body);
    // Nothing has come from SQLite since the last validation, which was itself late enough.
    if (validated_at_ > since && database_.statements_run() == statements_at_validation_) return outcome;
    TRY_ASSIGN(was_valid, validate_cache());
    return was_valid ? std::move(outcome) : transaction(Access::read, body);
  }

  std::optional<std::uint64_t> generation() const override { return cache_.generation(); }

  Result<std::optional<Account>> account(std::string_view name) override {
    return cached<std::optional<Account>>(
        name, [&] { return select_account("SELECT * FROM accounts WHERE name = ?", name); });
  }

  Result<std::optional<Account>> account_by_alias(std::string_view alias) override {
    return select_account(
        "SELECT * FROM accounts WHERE id IN (SELECT account FROM account_values WHERE key = 'aliases' AND "
        "value = ?)",
        alias);
  }

  Result<std::vector<Account>> trusts() override {
    return select_accounts("SELECT * FROM accounts WHERE kind = 'trust' ORDER BY name", {});
  }

  Result<LoginState> login_state(const Account& account) override {
    return cached<LoginState>(cat(account.id), [&] { return select_login_state(account); });
  }

  Result<> put_login_state(const Account& account, const LoginState& state) override {
    return database_.run("INSERT OR REPLACE INTO logins VALUES (?, ?)",
                         {account.id, ByteView(der::encode(state))});
  }

  Result<std::vector<Account>> accounts() override {
    return select_accounts("SELECT * FROM accounts ORDER BY name", {});
  }

  Result<std::vector<Account>> served_by(std::string_view host) override {
    return select_accounts("SELECT * FROM accounts WHERE pvf = ? AND pvf <> '' ORDER BY name", {host});
  }

  Result<std::vector<Account>> accounts_listing(const List<Profile>& list, std::string_view value) override {
    return select_accounts(
        "SELECT * FROM accounts WHERE id IN (SELECT account FROM account_values WHERE key = ? AND value = ?) "
        "ORDER BY name",
        {list.key, value});
  }

  Result<Profile> profile(const Account& account) override {
    return cached<Profile>(cat(account.id), [&] { return select_profile(account); });
  }

  Result<std::vector<SealedKey>> keys(const Account& account) override {
    return cached<std::vector<SealedKey>>(cat(account.id), [&] { return select_keys(account); });
  }

  Result<std::optional<Role>> role(std::string_view name) override {
    return cached<std::optional<Role>>(name, [&] { return select_role(name); });
  }

  Result<Names> role_names() override { return select_names("SELECT name FROM roles ORDER BY name"); }

  Result<Names> tables() override {
    return select_names("SELECT DISTINCT shelf FROM records ORDER BY shelf");
  }

  Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) override {
    return cached<std::optional<Bytes>>(cat(table.size(), " ", table, name),
                                        [&] { return lookup_.record(database_, table, name); });
  }

  Result<std::vector<Record>> records(std::string_view table) override {
    std::vector<Record> found;
    TRY(database_.run("SELECT name, contents FROM records WHERE shelf = ? ORDER BY name", {table},
                      [&](const Row& row) -> Result<> {
                        found.push_back({row.text(0), to_bytes(row.bytes(1))});
                        return {};
                      }));
    return found;
  }

  Result<std::vector<Bytes>> revocations_of(std::string_view subject) override {
    return cached<std::vector<Bytes>>(subject, [&] { return lookup_.revocations_of(database_, subject); });
  }

  Result<std::uint64_t> visit_revocations(std::uint64_t position, const RecordVisitor& visit) override {
    return visit_revocations_in(database_, position, visit);
  }

  std::string replica_name() const override { return database_.path(); }

  Result<> put_record(std::string_view table, const Record& record) override {
    // No PAS follows a database in memory, and a backup has its own use for the local table.
    if (table == kRevokedTable && !database_.is_in_memory())
      TRY(note_new_revocation(database_, record.contents));
    return database_.run("INSERT OR REPLACE INTO records VALUES (?, ?, ?)",
                         {table, record.name, ByteView(record.contents)});
  }

  Result<> remove_record(std::string_view table, std::string_view name) override {
    return database_.run("DELETE FROM records WHERE shelf = ? AND name = ?", {table, name});
  }

  Result<bool> has_raised_format() override {
    TRY_ASSIGN(format, database_.format());
    return format == kRaisedSqliteFormat;
  }

  Result<> raise_format() override {
    return database_.script(cat("PRAGMA user_version = ", kRaisedSqliteFormat).c_str());
  }

  Result<> put_account(const Account& account, const Profile& profile) override {
    TRY(
        database_.run("INSERT INTO accounts VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) "
                      "ON CONFLICT (id) DO UPDATE SET kind = ?3, disabled = ?4, pvf = ?5, limits = ?6, "
                      "imported = ?7 WHERE name = ?2",
                      {account.id, account.name, name_of(account.kind), std::int64_t{account.is_disabled},
                       account.pvf, ByteView(der::encode(account.limits)),
                       ByteView(account.imported ? der::encode(*account.imported) : Bytes())}));
    TRY(database_.run("DELETE FROM account_values WHERE account = ?", {account.id}));
    return write_lists("INSERT INTO account_values VALUES (?, ?, ?, ?)", account.id, kProfileLists, profile);
  }

  Result<> put_keys(const Account& account, const std::vector<SealedKey>& keys) override {
    TRY(check_writable());
    TRY(database_.run("DELETE FROM keys WHERE account = ?", {account.id}));
    for (const SealedKey& key : keys) {
      TRY(database_.run("INSERT INTO keys VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                        {account.id, key.version, key.enctype, bytes_of(key.salt), key.iterations,
                         ByteView(key.sealed), std::int64_t{key.is_prepared}, to_unix(key.since)}));
    }
    return {};
  }

  Result<> put_role(const Role& role) override {
    TRY(remove_role(role.name));
    TRY(database_.run("INSERT INTO roles VALUES (?, ?)", {role.name, std::int64_t{role.replaces_groups}}));
    return write_lists("INSERT INTO role_values VALUES (?, ?, ?, ?)", role.name, kRoleLists, role);
  }

  Result<> remove_account(const Account& account) override {
    return database_.run("DELETE FROM accounts WHERE id = ?", {account.id});
  }

  Result<> remove_role(std::string_view name) override {
    return database_.run("DELETE FROM roles WHERE name = ?", {name});
  }

 private:
  template <class Value, class Read>
  Result<Value> cached(std::string_view key, Read read) {
    return cache_.through<Value>(key, [&]() -> Result<Value> {
      if (std::exchange(must_begin_transaction_, false)) TRY(database_.run("BEGIN"));
      return read();
    });
  }

  // Returns whether the cache was still valid.
  Result<bool> validate_cache() {
    const SteadyTime asked = std::chrono::steady_clock::now();
    TRY_ASSIGN(version, database_.data_version());
    validated_at_ = asked;
    statements_at_validation_ = database_.statements_run();
    return cache_.validate(version);
  }

  // SQLite is not called until something is missing from the cache.
  Result<> read_through_cache(const std::function<Result<>()>& body) {
    cache_.begin();
    must_begin_transaction_ = true;
    Result<> outcome = body();
    cache_.end();
    if (!std::exchange(must_begin_transaction_, false)) std::ignore = database_.run("ROLLBACK");
    return outcome;
  }

  // The transaction's first statement fixes the state that it sees.
  Result<> begin_reading() {
    TRY(validate_cache());
    cache_.begin();
    return {};
  }

  Result<> begin_writing() {
    cache_.clear();
    return access_ == Access::write_briefly ? Result<>() : check_writable();
  }

  Result<Profile> select_profile(const Account& account) {
    Profile profile;
    TRY(read_lists("SELECT key, value FROM account_values WHERE account = ? ORDER BY key, position",
                   account.id, kProfileLists, profile));
    return profile;
  }

  Result<std::optional<Role>> select_role(std::string_view name) {
    std::optional<Role> role;
    TRY(database_.run("SELECT replaces_groups FROM roles WHERE name = ?", {name},
                      [&](const Row& row) -> Result<> {
                        role = Role{std::string(name), row.number(0) != 0};
                        return {};
                      }));
    if (role) {
      TRY(read_lists("SELECT key, value FROM role_values WHERE role = ? ORDER BY key, position", name,
                     kRoleLists, *role));
    }
    return role;
  }

  Result<LoginState> select_login_state(const Account& account) {
    Result<LoginState> state;
    TRY(database_.run("SELECT state FROM logins WHERE account = ?", {account.id},
                      [&](const Row& row) -> Result<> {
                        state = record_in<LoginState>(row.bytes(0));
                        return {};
                      }));
    return state;
  }

  Result<std::vector<SealedKey>> select_keys(const Account& account) {
    std::vector<SealedKey> keys;
    TRY(database_.run(
        "SELECT version, enctype, salt, iterations, sealed, prepared, since FROM keys WHERE account = ? "
        "ORDER BY version, enctype",
        {account.id}, [&](const Row& row) -> Result<> {
          keys.push_back({static_cast<std::uint32_t>(row.number(0)), static_cast<std::int32_t>(row.number(1)),
                          row.text(2), static_cast<std::uint32_t>(row.number(3)), to_bytes(row.bytes(4)),
                          row.number(5) != 0, from_unix(row.number(6))});
          return {};
        }));
    return keys;
  }

  Result<Names> select_names(const char* sql) {
    Names names;
    TRY(database_.run(sql, {}, [&](const Row& row) -> Result<> {
      names.push_back(row.text(0));
      return {};
    }));
    return names;
  }

  Result<std::optional<Account>> select_account(const char* sql, std::string_view name) {
    TRY_ASSIGN(found, select_accounts(sql, {name}));
    if (found.empty()) return std::nullopt;
    return std::move(found.front());
  }

  Result<std::vector<Account>> select_accounts(const char* sql,
                                               std::initializer_list<Database::Value> parameters) {
    std::vector<Account> found;
    TRY(database_.run(sql, parameters, [&](const Row& row) -> Result<> {
      TRY_ASSIGN(kind, kind_named(row.text(2)));
      TRY_ASSIGN(limits, record_in<Limits>(row.bytes(5)));
      found.push_back({row.number(0), row.text(1), kind, row.number(3) != 0, row.text(4), limits});
      if (row.bytes(6).empty()) return {};
      TRY_ASSIGN(imported, record_in<Imported>(row.bytes(6)));
      found.back().imported = imported;
      return {};
    }));
    return found;
  }

  template <class Owner, std::size_t kCount>
  Result<> read_lists(const char* sql, Database::Value owner_key,
                      const std::array<List<Owner>, kCount>& lists, Owner& owner) {
    return database_.run(sql, {owner_key}, [&](const Row& row) -> Result<> {
      const auto list = std::ranges::find(lists, text_of(row.bytes(0)), &List<Owner>::key);
      if (list == lists.end()) {
        return fail(cause::internal, "the store has the unknown key ", quote(row.text(0)));
      }
      (owner.*list->values).push_back(row.text(1));
      return {};
    });
  }

  template <class Owner, std::size_t kCount>
  Result<> write_lists(const char* sql, Database::Value owner_key,
                       const std::array<List<Owner>, kCount>& lists, const Owner& owner) {
    for (const List<Owner>& list : lists) {
      for (std::int64_t position = 0; const std::string& value : owner.*list.values) {
        TRY(database_.run(sql, {owner_key, list.key, position++, value}));
      }
    }
    return {};
  }

  Database database_;
  RecordLookup lookup_;
  ReadCache cache_;
  SteadyTime validated_at_;
  std::uint64_t statements_at_validation_ = 0;
  Access access_;
  bool must_begin_transaction_ = false;  // A cached read has not needed SQLite yet.
};

Result<> check_identity(Database& database, const Settings& settings) {
  const std::string what = cat("the store ", quote(settings.store.database));
  TRY_ASSIGN(format, database.format());
  if (format != kSqliteFormat && format != kRaisedSqliteFormat) {
    return fail(cause::bad_settings, what, " is of format ", format, ", and this release reads formats ",
                kSqliteFormat, " and ", kRaisedSqliteFormat,
                format < kSqliteFormat ? "; run `sesamectl store migrate`" : "");
  }
  return database.run("SELECT realm FROM domain", {}, [&](const Row& row) -> Result<> {
    if (row.text(0) == settings.realm) return {};
    return fail(cause::bad_settings, what, " belongs to the realm ", quote(row.text(0)), ", not ",
                quote(settings.realm));
  });
}

Result<> create_tables(Database& database, const std::string& realm) {
  TRY(database.script("BEGIN"));
  TRY(database.script(kSchema));
  TRY(database.run("INSERT INTO domain VALUES (?)", {realm}));
  return database.script("COMMIT");
}

MemoryStore memory_store_of(Database database) {
  auto store = std::make_unique<SqliteStore>(std::move(database), Access::write);
  Database& own = store->database();
  return {std::move(store), &own};
}

}  // namespace

Result<std::unique_ptr<Store>> open_sqlite(const Settings& settings, Access access) {
  const bool is_daemon = access == Access::read || access == Access::write_briefly;
  TRY_ASSIGN(database, Database::open(settings.store.database, access != Access::read,
                                      is_daemon ? kDaemonsTimeout : kAdministratorsTimeout));
  TRY(check_identity(database, settings));
  // These are in KiB, and limits. A daemon's holds the upper pages of a million accounts' indexes. Account
  // ids are random, so a large policy touches pages all over the file.
  TRY(database.script(is_daemon ? "PRAGMA cache_size = -6144" : "PRAGMA cache_size = -262144"));
  TRY_ASSIGN(lookup, RecordLookup::for_database(database));
  return std::make_unique<SqliteStore>(std::move(database), access, lookup);
}

Result<std::unique_ptr<Store>> create_sqlite(const Settings& settings) {
  TRY(open_file(settings.store.database, O_WRONLY | O_CREAT | O_EXCL, kSqliteFileMode));
  TRY_ASSIGN(database, Database::open(settings.store.database, true, kAdministratorsTimeout));
  TRY(database.script("PRAGMA journal_mode = WAL"));  // Readers never wait for a writer.
  TRY(create_tables(database, settings.realm));
  return std::make_unique<SqliteStore>(std::move(database), Access::write);
}

Result<MemoryStore> MemoryStore::create(const std::string& realm) {
  TRY_ASSIGN(empty, Database::in_memory("in memory", {}));
  TRY(create_tables(empty, realm));
  return memory_store_of(std::move(empty));
}

Result<MemoryStore> MemoryStore::load(const std::string& name, ByteView file) {
  TRY_ASSIGN(copy, Database::in_memory(name, file));
  TRY(migrate_database(copy, name));
  return memory_store_of(std::move(copy));
}

}  // namespace sesame::store
