// The store in OpenLDAP. docs/ldap.md lists the entries.
//
// After a partition, replication keeps the later writer's version of each whole entry. So values that change
// independently are kept in separate entries. A disable, a removal and each certificate is an entry that is
// only ever added or deleted, so a writer that has not seen it cannot undo it.
//
// A daemon reads from its process's copy while that is current. Whatever writes reads from the directory.
#include "libbase/crypto/digest.hpp"
#include "services/store/backends.hpp"
#include "services/store/ldap/draft.hpp"
#include "services/store/ldap/live_copy.hpp"
#include "services/store/ldap/redo_journal.hpp"
#include "services/store/ldap/undo_log.hpp"
#include "services/store/read_cache.hpp"
#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

using EntryList = std::vector<const StoreEntry*>;

constexpr int kMaxAttempts = 20;
constexpr std::size_t kIdBytes = 16;

// The parts are written in this order, so that a new account appears only when the rest of it is there.
constexpr auto kPartOrder = std::to_array<std::string_view>(
    {"keys", "disabled", "removed", "failures", "login", "certificate", "record", "role", "account"});

// Returns the key by which a commit's writes are sorted. Additions and replacements come first, and then
// deletions. Revocations follow, as a PAC that bears a revocation's stamp is taken to reflect the change that
// caused it. An old revocation is deleted only after the record that stands for it from then on has been
// written. The mark that announces the revocations follows them. The history is last, so that
// no other writer builds on the record of a change that a conflict will still undo.
std::pair<int, std::ptrdiff_t> commit_order(const ReversibleWrite& planned) {
  const EntryWrite& write = planned.write;
  if (write.entry.has_term(kHistoryHeadsTerm)) return {4, write.is_removal ? 2 : 1};
  if (write.entry.has_term(kHistoryTerm)) return {4, 0};
  if (write.entry.has_term(kMarksTerm)) return {3, 0};
  if (write.entry.has_term(kRevocationsTerm) || (write.entry.has_term(kRevokedTerm) && write.is_removal))
    return {2, 1};
  if (write.entry.has_term(kRevokedTerm) || write.entry.has_term(kEndedLoginsTerm) ||
      write.entry.has_term(kCrlTerm))
    return {2, 0};
  return {write.is_removal ? 1 : 0, std::ranges::find(kPartOrder, write.entry.part) - kPartOrder.begin()};
}

// A tombstone is a DER NULL. An account or role that is removed keeps its entry with this in it, as
// replication can order two modifications but not a modification and a deletion.
Bytes tombstone() {
  return {0x05, 0x00};
}

std::string id_of(std::initializer_list<std::string_view> names) {
  Secret joined;
  for (const std::string_view name : names) joined.append_counted<std::uint32_t>(bytes_of(name));
  const crypto::Sha256 hash = crypto::sha256({joined.view()});
  return to_hex(ByteView(hash).first(kIdBytes));
}

std::string id_of(std::string_view part, const Account& account, ByteView detail = {}) {
  return id_of({part, account.name, cat(account.id), text_of(detail)});
}

StoreEntry make_entry(std::string id, std::string part, const Names& terms, Bytes data) {
  StoreEntry entry{std::move(id), std::move(part), {}, std::move(data)};
  for (const std::string& term : terms) {
    Bytes bytes = to_bytes(bytes_of(term));
    if (std::ranges::count(entry.terms, bytes) == 0) entry.terms.push_back(std::move(bytes));
  }
  return entry;
}

Names terms_of(const Account& account) {
  return {cat("account:", account.name), "accounts"};
}

const StoreEntry* entry_among(const EntryList& entries, const std::string& id) {
  const auto found = std::ranges::find(entries, id, &StoreEntry::id);
  return found == entries.end() ? nullptr : *found;
}

bool is_live(const StoreEntry* entry) {
  return entry != nullptr && entry->data != tombstone();
}

bool is_removal_of(const StoreEntry& entry, std::int64_t account_id) {
  return entry.part == "removed" && entry.data == der::encode(account_id);
}

// Exchanges the fields that count wrong passwords between the two states.
void swap_failures(LoginState& a, LoginState& b) {
  std::swap(a.failures, b.failures);
  std::swap(a.last_failure, b.last_failure);
  std::swap(a.last_failed_proof, b.last_failed_proof);
  std::swap(a.last_reset, b.last_reset);
}

StoreEntry identity_entry(const std::string& realm, std::int32_t format = kLdapFormat) {
  StoreEntry identity =
      make_entry(id_of({"identity"}), "identity", {"identity"}, der::encode(StoreIdentity{format, realm}));
  identity.revision = random_entry_id();
  return identity;
}

Failure base_is_taken(const Settings& settings) {
  return fail(cause::already_exists, quote(settings.store.ldap.base), " already holds a store");
}

class LdapStore final : public Store {
 public:
  LdapStore(const Settings& settings, Access access)
      : client_(settings, access),
        servers_(settings.store.ldap),
        realm_(settings.realm),
        access_(access),
        copy_(access == Access::read || access == Access::write_briefly ? find_live_copy(settings)
                                                                        : nullptr) {}

  // This constructor is for a store that its first commit creates.
  LdapStore(const Settings& settings, Record local_record)
      : client_(settings, Access::write, true),
        servers_(settings.store.ldap),
        realm_(settings.realm),
        access_(Access::write),
        creation_(Creation{identity_entry(settings.realm), std::move(local_record)}) {}

  // Undoes or finishes interrupted changes. A draft that changes policy also waits for those that are
  // running. Returns whether the draft may rest on part of such a change. A daemon leaves all this to the
  // commands, as logins cannot wait for it.
  Result<bool> settle_other_changes() {
    if (access_ != Access::write && access_ != Access::move) return false;
    const bool waits = draft_.changes_policy();
    TRY_ASSIGN(recovered,
               recover_changes(client_, servers_, waits ? RecoveryMode::all : RecoveryMode::where_possible));
    return recovered.undone + recovered.finished > 0 || (waits && recovered.has_met_command);
  }

  // The copy is fed under the reader's name, so reading from it does not show that the writer can bind.
  Result<> check_writer() {
    if (!copy_ || access_ == Access::read) return {};
    begin_writing();
    TRY(draft_.find("identity"));
    return {};
  }

  Result<> transaction(Access access, const std::function<Result<>()>& body) override {
    if (is_in_transaction_) return fail(cause::internal, "a transaction began inside another");
    if (auto snapshot = access == Access::read ? readable_snapshot() : nullptr)
      return read_snapshot(std::move(snapshot), body);
    for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
      begin_writing();
      is_in_transaction_ = true;
      Result<> outcome =
          access == Access::read || access_ == Access::write_briefly ? Result<>() : check_writable();
      if (outcome) outcome = body();
      if (outcome && creation_ && access != Access::read)
        outcome = put_record(kLocalTable, creation_->local_record);
      is_in_transaction_ = false;
      // The body may have read part of a change that another writer began after the store was opened.
      if (access != Access::read && !outcome.failed_with(cause::directory_failure)) {
        TRY_ASSIGN(has_changed, settle_other_changes());
        if (has_changed) continue;
      }
      TRY(outcome);
      TRY_ASSIGN(is_committed, commit());
      if (is_committed) return {};
    }
    return too_many_conflicts();
  }

  std::optional<std::uint64_t> generation() const override {
    if (!is_in_transaction_ || draft_.snapshot() == nullptr) return std::nullopt;
    return draft_.snapshot()->version();
  }

  bool has_copy() const override { return copy_ != nullptr; }

  bool hold_copy() override {
    held_ = copy_ ? copy_->current() : nullptr;
    return held_ != nullptr;
  }

  void release_copy() override { held_.reset(); }

  Result<std::optional<Account>> account(std::string_view name) override {
    const Read read(*this);
    return cache_.through<std::optional<Account>>(name, [&] { return account_named(name); });
  }

  Result<std::optional<Account>> account_by_alias(std::string_view alias) override {
    TRY_ASSIGN(found, accounts_with(cat("alias:", alias)));
    if (found.size() > 1) return fail(cause::internal, "the store has the alias ", quote(alias), " twice");
    return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
  }

  Result<std::vector<Account>> accounts() override { return accounts_with("accounts"); }
  Result<std::vector<Account>> trusts() override { return accounts_with("trusts"); }
  Result<std::vector<Account>> served_by(std::string_view host) override {
    return accounts_with(cat("pvf:", host));
  }

  Result<Profile> profile(const Account& account) override {
    const Read read(*this);
    return cache_.through<Profile>(cat(account.id), [&] { return read_profile(account); });
  }

  Result<std::vector<SealedKey>> keys(const Account& account) override {
    const Read read(*this);
    return cache_.through<std::vector<SealedKey>>(cat(account.id), [&] { return read_keys(account); });
  }

  Result<LoginState> login_state(const Account& account) override {
    const Read read(*this);
    return cache_.through<LoginState>(cat(account.id), [&] { return read_login_state(account); });
  }

  Result<std::optional<Role>> role(std::string_view name) override {
    const Read read(*this);
    return cache_.through<std::optional<Role>>(name, [&] { return read_role(name); });
  }

  Result<Names> role_names() override {
    const Read read(*this);
    TRY_ASSIGN(entries, draft_.find("roles"));
    Names names;
    for (const StoreEntry* entry : entries) {
      if (!is_live(entry)) continue;
      TRY_ASSIGN(stored, decode_stored<StoredRole>(entry->data));
      names.push_back(std::move(stored.name));
    }
    std::ranges::sort(names);
    return names;
  }

  Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) override {
    const Read read(*this);
    return cache_.through<std::optional<Bytes>>(cat(table.size(), " ", table, name),
                                                [&] { return read_record(table, name); });
  }

  Result<std::vector<Record>> records(std::string_view table) override {
    TRY_ASSIGN(all, records_with(cat("shelf:", table)));
    std::vector<Record> found;
    found.reserve(all.size());
    for (StoredRecord& stored : all)
      found.push_back({std::string(text_of(stored.name)), std::move(stored.contents)});
    std::ranges::sort(found, {}, &Record::name);
    return found;
  }

  Result<std::vector<Bytes>> revocations_of(std::string_view subject) override {
    const Read read(*this);
    return cache_.through<std::vector<Bytes>>(subject, [&] { return read_revocations(subject); });
  }

  Result<std::uint64_t> visit_revocations(std::uint64_t position, const RecordVisitor& visit) override {
    const Read read(*this);
    if (const EntrySnapshot* snapshot = draft_.snapshot()) {
      TRY(snapshot->visit(cat("shelf:", kRevokedTable), position, [&](const StoreEntry& entry) -> Result<> {
        TRY_ASSIGN(stored, decode_stored<StoredRecord>(entry.data));
        return visit(stored.contents);
      }));
      return snapshot->version();
    }
    TRY_ASSIGN(all, records_with(cat("shelf:", kRevokedTable)));
    for (const StoredRecord& stored : all) TRY(visit(stored.contents));
    return 0;
  }

  // Within a transaction the server has been chosen. The next one will use the server that feeds the copy.
  std::string replica_name() const override {
    const bool is_chosen = is_in_transaction_ && draft_.snapshot() == nullptr;
    const std::string feeding = copy_ && !is_chosen ? copy_->feeding_url() : "";
    return feeding.empty() ? client_.current_url() : feeding;
  }

  Result<Names> tables() override {
    TRY_ASSIGN(all, records_with("records"));
    std::set<std::string> names;
    for (const StoredRecord& stored : all) names.emplace(text_of(stored.table));
    return Names(names.begin(), names.end());
  }

  Result<> put_account(const Account& account, const Profile& profile) override {
    begin_writing();
    TRY_ASSIGN(old, account_named(account.name));
    if (old && old->id != account.id) {
      return fail(cause::io_failure, "the store has another account named ", quote(account.name));
    }
    TRY_ASSIGN(entries, entries_of(account.name));
    const bool has_disable_entry = std::ranges::count(entries, "disabled", &StoreEntry::part) > 0;
    remove_where(entries, [&](const StoreEntry& entry) {
      return is_removal_of(entry, account.id) || (entry.part == "disabled" && !account.is_disabled);
    });
    if (account.is_disabled && !has_disable_entry) {
      draft_.put(make_entry(random_entry_id(), "disabled", terms_of(account), tombstone()));
    }

    Names terms = terms_of(account);
    for (const std::string& alias : profile.aliases) terms.push_back(cat("alias:", alias));
    if (!account.pvf.empty()) terms.push_back(cat("pvf:", account.pvf));
    if (account.kind == Kind::trust) terms.emplace_back("trusts");
    draft_.put(make_entry(id_of({"account", account.name}), "account", terms,
                          der::encode(StoredAccount::of(account, profile))));
    return end();
  }

  Result<> put_keys(const Account& account, const std::vector<SealedKey>& keys) override {
    TRY(check_writable());
    begin_writing();
    TRY(put_part(account, "keys", encode_keys(keys), encode_keys({})));
    return end();
  }

  Result<> put_login_state(const Account& account, const LoginState& state) override {
    begin_writing();
    LoginState rest = state;
    LoginState failures;
    swap_failures(rest, failures);
    rest.certificates.clear();
    TRY(put_part(account, "login", der::encode(rest), der::encode(LoginState())));
    TRY(put_part(account, "failures", der::encode(failures), der::encode(LoginState())));

    TRY_ASSIGN(entries, entries_of(account.name));
    remove_where(certificates_among(entries, account), [](const StoreEntry&) { return true; });
    for (const Bytes& hash : state.certificates) {
      const Bytes data = der::encode(hash);
      draft_.put(make_entry(id_of("certificate", account, data), "certificate", terms_of(account), data));
    }
    return end();
  }

  Result<> put_role(const Role& role) override {
    return write_role(role.name, der::encode(StoredRole::of(role)));
  }
  Result<> remove_role(std::string_view name) override { return write_role(name, tombstone()); }

  Result<> remove_account(const Account& account) override {
    begin_writing();
    TRY_ASSIGN(stored, stored_account(account.name));
    if (!stored || stored->id != account.id) return {};
    TRY_ASSIGN(entries, entries_of(account.name));
    remove_where(entries, [](const StoreEntry& entry) { return entry.part != "removed"; });
    draft_.put(make_entry(random_entry_id(), "removed", terms_of(account), der::encode(account.id)));
    draft_.put(make_entry(id_of({"account", account.name}), "account", terms_of(account), tombstone()));
    return end();
  }

  Result<> put_record(std::string_view table, const Record& record) override {
    begin_writing();
    TRY(record_entry(table, record.name));
    draft_.put(entry_of_record(table, record));
    return end();
  }

  Result<> remove_record(std::string_view table, std::string_view name) override {
    begin_writing();
    TRY(record_entry(table, name));
    draft_.remove(id_of({"record", table, name}));
    return end();
  }

  Result<bool> has_raised_format() override {
    const Read read(*this);
    TRY_ASSIGN(entries, draft_.find("identity"));
    return !entries.empty() && entries.front()->data == identity_entry(realm_, kRaisedLdapFormat).data;
  }

  Result<> raise_format() override {
    if (creation_) {
      creation_->identity = identity_entry(realm_, kRaisedLdapFormat);
      return {};
    }
    begin_writing();
    TRY(draft_.find("identity"));
    draft_.put(identity_entry(realm_, kRaisedLdapFormat));
    return end();
  }

 private:
  struct Creation {
    StoreEntry identity;
    Record local_record;
  };

  // Encloses a read. Outside a transaction, each read is a transaction of its own. It lets go of its snapshot
  // at the end, so that an idle session keeps no old state in memory.
  class Read {
   public:
    explicit Read(LdapStore& store)
        : Read(store, store.is_in_transaction_ ? nullptr : store.readable_snapshot()) {}

    Read(LdapStore& store, std::shared_ptr<const EntrySnapshot> snapshot)
        : store_(store.is_in_transaction_ ? nullptr : &store) {
      if (store_ == nullptr) return;
      if (snapshot) {
        store.cache_.validate(static_cast<std::int64_t>(snapshot->version()));
        store.cache_.begin();
      }
      store.draft_ = LdapDraft(store.client_, std::move(snapshot));
      store.is_in_transaction_ = true;
    }
    Read(const Read&) = delete;
    Read& operator=(const Read&) = delete;

    ~Read() {
      if (store_ == nullptr) return;
      store_->is_in_transaction_ = false;
      store_->cache_.end();
      store_->draft_ = LdapDraft(store_->client_);
    }

   private:
    LdapStore* store_;  // It is null if the read is part of a transaction.
  };

  std::shared_ptr<const EntrySnapshot> readable_snapshot() const {
    return held_ || !copy_ ? held_ : copy_->current();
  }

  Result<> read_snapshot(std::shared_ptr<const EntrySnapshot> snapshot,
                         const std::function<Result<>()>& body) {
    const Read read(*this, std::move(snapshot));
    TRY(body());
    if (draft_.writes().empty()) return {};
    return fail(cause::io_failure, "the transaction is only for reading");
  }

  // Outside a transaction, each write is a transaction of its own. A daemon uses the server that feeds its
  // copy, from which its writes come back soonest.
  void begin_writing() {
    if (is_in_transaction_) return;
    if (copy_) client_.prefer(copy_->feeding_url());
    draft_ = LdapDraft(client_);
  }

  Result<> end() {
    if (is_in_transaction_) return {};
    TRY_ASSIGN(is_committed, commit());
    return is_committed ? Result<>() : too_many_conflicts();
  }

  static Failure too_many_conflicts() {
    return fail(cause::io_failure, "other writers keep changing the store; try again");
  }

  Result<bool> commit() {
    std::vector<ReversibleWrite> writes = draft_.writes();
    if (!writes.empty() && access_ == Access::read)
      return fail(cause::io_failure, "the store is open only for reading");
    // Two writers come to the entries that they share in the same order, so only one of them has to give way.
    std::ranges::sort(writes, {}, [](const ReversibleWrite& each) {
      return std::pair(commit_order(each), std::string_view(each.write.entry.id));
    });
    if (access_ == Access::write_briefly) {
      const auto write = [&] { return commit_with_redo(client_, writes); };
      return copy_ && !writes.empty() ? copy_->commit_and_await(writes, client_, write) : write();
    }
    if (creation_ && !writes.empty()) writes.push_back({{creation_->identity}});
    TRY_ASSIGN(is_committed, UndoLog::commit(client_, writes));
    if (is_committed && !writes.empty()) creation_.reset();
    return is_committed;
  }

  Result<Profile> read_profile(const Account& account) {
    TRY_ASSIGN(stored, stored_account(account.name));
    return stored && stored->id == account.id ? stored->profile() : Profile();
  }

  Result<std::vector<SealedKey>> read_keys(const Account& account) {
    TRY_ASSIGN(entries, entries_of(account.name));
    const StoreEntry* entry = entry_among(entries, id_of("keys", account));
    return entry == nullptr ? std::vector<SealedKey>() : decode_keys(entry->data);
  }

  Result<LoginState> read_login_state(const Account& account) {
    TRY_ASSIGN(entries, entries_of(account.name));
    const auto read = [&](std::string_view part) {
      const StoreEntry* entry = entry_among(entries, id_of(part, account));
      return entry == nullptr ? LoginState() : decode_stored<LoginState>(entry->data);
    };
    TRY_ASSIGN(state, read("login"));
    TRY_ASSIGN(failures, read("failures"));
    swap_failures(state, failures);
    for (const StoreEntry* entry : certificates_among(entries, account)) {
      TRY_ASSIGN(hash, decode_stored<Bytes>(entry->data));
      state.certificates.push_back(std::move(hash));
    }
    return state;
  }

  Result<std::optional<Role>> read_role(std::string_view name) {
    TRY_ASSIGN(entries, draft_.find(cat("role:", name), "roles"));
    const StoreEntry* entry = entry_among(entries, id_of({"role", name}));
    if (!is_live(entry)) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredRole>(entry->data));
    TRY_ASSIGN(found, stored.role());
    return found;
  }

  Result<std::optional<Bytes>> read_record(std::string_view table, std::string_view name) {
    TRY_ASSIGN(entry, record_entry(table, name));
    if (entry == nullptr) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredRecord>(entry->data));
    return std::move(stored.contents);
  }

  Result<std::vector<Bytes>> read_revocations(std::string_view subject) {
    TRY_ASSIGN(all, records_with(cat("revoked:", subject)));
    std::vector<Bytes> found;
    found.reserve(all.size());
    for (StoredRecord& stored : all) found.push_back(std::move(stored.contents));
    return found;
  }

  Result<EntryList> entries_of(std::string_view account) {
    return draft_.find(cat("account:", account), "accounts");
  }

  Result<std::optional<StoredAccount>> stored_account(std::string_view name) {
    TRY_ASSIGN(entries, entries_of(name));
    const StoreEntry* own = entry_among(entries, id_of({"account", name}));
    if (!is_live(own)) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredAccount>(own->data));
    for (const StoreEntry* entry : entries) {
      if (is_removal_of(*entry, stored.id)) return std::nullopt;
      if (entry->part == "disabled") stored.is_disabled = true;
    }
    return stored;
  }

  Result<std::optional<Account>> account_named(std::string_view name) {
    TRY_ASSIGN(stored, stored_account(name));
    if (!stored) return std::nullopt;
    TRY_ASSIGN(found, stored->account());
    return found;
  }

  Result<std::vector<Account>> accounts_with(const std::string& term) {
    const Read read(*this);
    TRY_ASSIGN(entries, draft_.find(term, "accounts"));
    std::vector<Account> found;
    for (const StoreEntry* entry : entries) {
      if (entry->part != "account" || !is_live(entry)) continue;
      TRY_ASSIGN(stored, decode_stored<StoredAccount>(entry->data));
      TRY_ASSIGN(whole, account_named(stored.name));
      if (whole) found.push_back(std::move(*whole));
    }
    std::ranges::sort(found, {}, &Account::name);
    return found;
  }

  static EntryList certificates_among(EntryList entries, const Account& account) {
    std::erase_if(entries, [&](const StoreEntry* entry) {
      return entry->id != id_of("certificate", account, entry->data);
    });
    return entries;
  }

  // An absent entry means `blank`, so no entry is created only to hold that value.
  Result<> put_part(const Account& account, const std::string& part, Bytes data, const Bytes& blank) {
    TRY_ASSIGN(stored, stored_account(account.name));
    if (!stored || stored->id != account.id)
      return fail(cause::io_failure, "the store has no account ", quote(account.name));
    TRY_ASSIGN(entries, entries_of(account.name));
    const std::string id = id_of(part, account);
    if (data != blank || entry_among(entries, id) != nullptr)
      draft_.put(make_entry(id, part, terms_of(account), std::move(data)));
    return {};
  }

  void remove_where(const EntryList& entries, const std::function<bool(const StoreEntry&)>& is_unwanted) {
    Names ids;
    for (const StoreEntry* entry : entries) {
      if (is_unwanted(*entry)) ids.push_back(entry->id);
    }
    for (const std::string& id : ids) draft_.remove(id);
  }

  Result<> write_role(std::string_view name, Bytes data) {
    begin_writing();
    TRY(draft_.find(cat("role:", name), "roles"));
    draft_.put(make_entry(id_of({"role", name}), "role", {cat("role:", name), "roles"}, std::move(data)));
    return end();
  }

  Result<const StoreEntry*> record_entry(std::string_view table, std::string_view name) {
    TRY_ASSIGN(entries, draft_.find(cat("record:", table, ":", name), cat("shelf:", table)));
    return entry_among(entries, id_of({"record", table, name}));
  }

  Result<std::vector<StoredRecord>> records_with(const std::string& term) {
    const Read read(*this);
    TRY_ASSIGN(entries, draft_.find(term));
    std::vector<StoredRecord> found;
    for (const StoreEntry* entry : entries) {
      TRY_ASSIGN(stored, decode_stored<StoredRecord>(entry->data));
      found.push_back(std::move(stored));
    }
    return found;
  }

  EntryClient client_;
  LdapDraft draft_{client_};
  Settings::LdapStore servers_;
  std::string realm_;
  Access access_;
  std::shared_ptr<LiveCopy> copy_;
  std::shared_ptr<const EntrySnapshot> held_;
  ReadCache cache_;  // It answers only for a snapshot.
  std::optional<Creation> creation_;
  bool is_in_transaction_ = false;
};

}  // namespace

StoreEntry entry_of_record(std::string_view table, const Record& record) {
  Names terms{cat("record:", table, ":", record.name), cat("shelf:", table), "records"};
  if (table == kRevokedTable) terms.push_back(cat("revoked:", record.name.substr(0, record.name.find('/'))));
  return make_entry(id_of({"record", table, record.name}), "record", terms,
                    der::encode(StoredRecord::of(table, record)));
}

Result<std::unique_ptr<Store>> open_ldap(const Settings& settings, Access access) {
  auto opened = std::make_unique<LdapStore>(settings, access);
  TRY(opened->settle_other_changes());
  TRY(opened->check_writer());
  return opened;
}

Result<std::unique_ptr<Store>> create_ldap(const Settings& settings) {
  TRY_ASSIGN(is_written,
             EntryClient(settings, Access::write, true).write_if_unchanged({identity_entry(settings.realm)}));
  if (!is_written) return base_is_taken(settings);
  return open_ldap(settings, Access::write);
}

Result<std::unique_ptr<Store>> create_ldap_at_first_commit(const Settings& settings, Record local_record) {
  EntryClient client(settings, Access::write, true);
  TRY(recover_changes(client, settings.store.ldap, RecoveryMode::all));
  TRY_ASSIGN(identities, client.find("identity"));
  if (!identities.empty()) return base_is_taken(settings);
  return std::make_unique<LdapStore>(settings, std::move(local_record));
}

}  // namespace sesame::store
