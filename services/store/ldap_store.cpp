// The store in OpenLDAP. docs/ldap.md lists the entries.
//
// After a partition each entry is the later writer's, whole. So what is changed separately is kept
// separately, and a disable, a removal and each certificate is an entry that is only ever added or deleted: a
// writer that has not seen one cannot undo it.
#include "libbase/crypto/digest.hpp"
#include "services/store/backends.hpp"
#include "services/store/ldap_draft.hpp"
#include "services/store/ldap_journal.hpp"
#include "services/store/ldap_redo.hpp"
#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

using Cells = std::vector<const Cell*>;

constexpr int kMaxAttempts = 20;
constexpr std::size_t kIdBytes = 16;

// A new account appears only when the rest of it is there.
constexpr auto kPartOrder = std::to_array<std::string_view>(
    {"keys", "disabled", "removed", "failures", "login", "certificate", "record", "role", "account"});

// Entries are written in that order, then deleted. Revocations come after both, as a PAC that bears one's
// stamp is taken to reflect the change that it is for; and then the mark that announces them.
std::pair<int, std::ptrdiff_t> place_in_commit(const ReversibleStep& planned) {
  const Step& step = planned.step;
  if (step.cell.has_term(kMarksTerm)) return {3, 0};
  if (step.cell.has_term(kRevocationsTerm)) return {2, 1};
  if (step.cell.has_term(kEndedLoginsTerm) || step.cell.has_term(kCrlTerm)) return {2, 0};
  return {step.is_removal ? 1 : 0, std::ranges::find(kPartOrder, step.cell.part) - kPartOrder.begin()};
}

// A DER NULL. An account or role that is removed keeps its entry with this in it, as replication can order
// two modifications but not a modification and a deletion.
Bytes nothing() {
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

Cell make_cell(std::string id, std::string part, const Names& terms, Bytes data) {
  Cell cell{std::move(id), std::move(part), {}, std::move(data)};
  for (const std::string& term : terms) {
    Bytes bytes = to_bytes(bytes_of(term));
    if (std::ranges::count(cell.terms, bytes) == 0) cell.terms.push_back(std::move(bytes));
  }
  return cell;
}

Names terms_of(const Account& account) {
  return {cat("account:", account.name), "accounts"};
}

const Cell* cell_among(const Cells& cells, const std::string& id) {
  const auto found = std::ranges::find(cells, id, &Cell::id);
  return found == cells.end() ? nullptr : *found;
}

bool is_live(const Cell* cell) {
  return cell != nullptr && cell->data != nothing();
}

bool is_removal_of(const Cell& cell, std::int64_t account_id) {
  return cell.part == "removed" && cell.data == der::encode(account_id);
}

// Exchanges what wrong passwords have left in the two states.
void swap_failures(LoginState& a, LoginState& b) {
  std::swap(a.failures, b.failures);
  std::swap(a.last_failure, b.last_failure);
  std::swap(a.last_failed_proof, b.last_failed_proof);
  std::swap(a.last_reset, b.last_reset);
}

Cell identity_cell(const std::string& realm) {
  Cell identity = make_cell(id_of({"identity"}), "identity", {"identity"},
                            der::encode(StoreIdentity{kLdapFormat, realm}));
  identity.stamp = random_cell_id();
  return identity;
}

Failure base_is_taken(const Settings& settings) {
  return fail(cause::already_exists, quote(settings.store.ldap.base), " already holds a store");
}

class LdapStore final : public Store {
 public:
  LdapStore(const Settings& settings, Access access)
      : entries_(settings, access), servers_(settings.store.ldap), access_(access) {}

  // For a store that its first commit creates.
  LdapStore(const Settings& settings, Record local_record)
      : entries_(settings, Access::write, true),
        servers_(settings.store.ldap),
        access_(Access::write),
        creation_(Creation{identity_cell(settings.realm), std::move(local_record)}) {}

  // Says whether it changed the store. A daemon leaves this to the commands, as logins cannot wait for it.
  Result<bool> settle() {
    if (access_ != Access::write && access_ != Access::move) return false;
    TRY_ASSIGN(settled, settle_changes(entries_, servers_, Settling::where_possible));
    return settled.undone + settled.finished > 0;
  }

  Result<> transaction(Access access, const std::function<Result<>()>& body) override {
    if (is_in_transaction_) return fail(cause::internal, "a transaction began inside another");
    for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
      begin();
      is_in_transaction_ = true;
      Result<> outcome =
          access == Access::read || access_ == Access::write_briefly ? Result<>() : check_writable();
      if (outcome) outcome = body();
      if (outcome && creation_ && access != Access::read)
        outcome = put_record(kLocalTable, creation_->local_record);
      is_in_transaction_ = false;
      // The body may have read part of a change that was interrupted after the store was opened.
      if (access != Access::read && !outcome.failed_with(cause::directory_failure)) {
        TRY_ASSIGN(has_changed, settle());
        if (has_changed) continue;
      }
      TRY(outcome);
      TRY_ASSIGN(is_committed, commit());
      if (is_committed) return {};
    }
    return outrun();
  }

  Result<std::optional<Account>> account(std::string_view name) override {
    begin();
    return account_named(name);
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
    begin();
    TRY_ASSIGN(stored, stored_account(account.name));
    return stored && stored->id == account.id ? stored->profile() : Profile();
  }

  Result<std::vector<SealedKey>> keys(const Account& account) override {
    begin();
    TRY_ASSIGN(cells, cells_of(account.name));
    const Cell* cell = cell_among(cells, id_of("keys", account));
    return cell == nullptr ? std::vector<SealedKey>() : decode_keys(cell->data);
  }

  Result<LoginState> login_state(const Account& account) override {
    begin();
    TRY_ASSIGN(cells, cells_of(account.name));
    const auto read = [&](std::string_view part) {
      const Cell* cell = cell_among(cells, id_of(part, account));
      return cell == nullptr ? LoginState() : decode_stored<LoginState>(cell->data);
    };
    TRY_ASSIGN(state, read("login"));
    TRY_ASSIGN(failures, read("failures"));
    swap_failures(state, failures);
    for (const Cell* cell : certificates_among(cells, account)) {
      TRY_ASSIGN(hash, decode_stored<Bytes>(cell->data));
      state.certificates.push_back(std::move(hash));
    }
    return state;
  }

  Result<std::optional<Role>> role(std::string_view name) override {
    begin();
    TRY_ASSIGN(cells, draft_.find(cat("role:", name), "roles"));
    const Cell* cell = cell_among(cells, id_of({"role", name}));
    if (!is_live(cell)) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredRole>(cell->data));
    TRY_ASSIGN(found, stored.role());
    return found;
  }

  Result<Names> role_names() override {
    begin();
    TRY_ASSIGN(cells, draft_.find("roles"));
    Names names;
    for (const Cell* cell : cells) {
      if (!is_live(cell)) continue;
      TRY_ASSIGN(stored, decode_stored<StoredRole>(cell->data));
      names.push_back(std::move(stored.name));
    }
    std::ranges::sort(names);
    return names;
  }

  Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) override {
    begin();
    TRY_ASSIGN(cell, record_cell(table, name));
    if (cell == nullptr) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredRecord>(cell->data));
    return std::move(stored.contents);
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

  Result<Names> tables() override {
    TRY_ASSIGN(all, records_with("records"));
    std::set<std::string> names;
    for (const StoredRecord& stored : all) names.emplace(text_of(stored.table));
    return Names(names.begin(), names.end());
  }

  Result<> put_account(const Account& account, const Profile& profile) override {
    begin();
    TRY_ASSIGN(old, account_named(account.name));
    if (old && old->id != account.id) {
      return fail(cause::io_failure, "the store has another account named ", quote(account.name));
    }
    TRY_ASSIGN(cells, cells_of(account.name));
    const bool is_marked = std::ranges::count(cells, "disabled", &Cell::part) > 0;
    remove_where(cells, [&](const Cell& cell) {
      return is_removal_of(cell, account.id) || (cell.part == "disabled" && !account.is_disabled);
    });
    if (account.is_disabled && !is_marked) {
      draft_.put(make_cell(random_cell_id(), "disabled", terms_of(account), nothing()));
    }

    Names terms = terms_of(account);
    for (const std::string& alias : profile.aliases) terms.push_back(cat("alias:", alias));
    if (!account.pvf.empty()) terms.push_back(cat("pvf:", account.pvf));
    if (account.kind == Kind::trust) terms.emplace_back("trusts");
    draft_.put(make_cell(id_of({"account", account.name}), "account", terms,
                         der::encode(StoredAccount::of(account, profile))));
    return end();
  }

  Result<> put_keys(const Account& account, const std::vector<SealedKey>& keys) override {
    TRY(check_writable());
    begin();
    TRY(put_part(account, "keys", encode_keys(keys), encode_keys({})));
    return end();
  }

  Result<> put_login_state(const Account& account, const LoginState& state) override {
    begin();
    LoginState rest = state;
    LoginState failures;
    swap_failures(rest, failures);
    rest.certificates.clear();
    TRY(put_part(account, "login", der::encode(rest), der::encode(LoginState())));
    TRY(put_part(account, "failures", der::encode(failures), der::encode(LoginState())));

    TRY_ASSIGN(cells, cells_of(account.name));
    remove_where(certificates_among(cells, account), [](const Cell&) { return true; });
    for (const Bytes& hash : state.certificates) {
      const Bytes data = der::encode(hash);
      draft_.put(make_cell(id_of("certificate", account, data), "certificate", terms_of(account), data));
    }
    return end();
  }

  Result<> put_role(const Role& role) override {
    return write_role(role.name, der::encode(StoredRole::of(role)));
  }
  Result<> remove_role(std::string_view name) override { return write_role(name, nothing()); }

  Result<> remove_account(const Account& account) override {
    begin();
    TRY_ASSIGN(stored, stored_account(account.name));
    if (!stored || stored->id != account.id) return {};
    TRY_ASSIGN(cells, cells_of(account.name));
    remove_where(cells, [](const Cell& cell) { return cell.part != "removed"; });
    draft_.put(make_cell(random_cell_id(), "removed", terms_of(account), der::encode(account.id)));
    draft_.put(make_cell(id_of({"account", account.name}), "account", terms_of(account), nothing()));
    return end();
  }

  Result<> put_record(std::string_view table, const Record& record) override {
    begin();
    TRY(record_cell(table, record.name));
    draft_.put(make_cell(id_of({"record", table, record.name}), "record",
                         {cat("record:", table, ":", record.name), cat("shelf:", table), "records"},
                         der::encode(StoredRecord::of(table, record))));
    return end();
  }

  Result<> remove_record(std::string_view table, std::string_view name) override {
    begin();
    TRY(record_cell(table, name));
    draft_.remove(id_of({"record", table, name}));
    return end();
  }

 private:
  struct Creation {
    Cell identity;
    Record local_record;
  };

  // Outside a transaction, each call is one of its own.
  void begin() {
    if (!is_in_transaction_) draft_ = LdapDraft(entries_);
  }

  Result<> end() {
    if (is_in_transaction_) return {};
    TRY_ASSIGN(is_committed, commit());
    return is_committed ? Result<>() : outrun();
  }

  static Failure outrun() {
    return fail(cause::io_failure, "other writers keep changing the store; try again");
  }

  Result<bool> commit() {
    std::vector<ReversibleStep> steps = draft_.steps();
    if (!steps.empty() && access_ == Access::read)
      return fail(cause::io_failure, "the store is open only for reading");
    std::ranges::sort(steps, {}, place_in_commit);
    if (access_ == Access::write_briefly) return commit_with_redo(entries_, steps);
    if (creation_ && !steps.empty()) steps.push_back({{creation_->identity}});
    TRY_ASSIGN(is_committed, UndoLog::commit(entries_, steps));
    if (is_committed && !steps.empty()) creation_.reset();
    return is_committed;
  }

  Result<Cells> cells_of(std::string_view account) {
    return draft_.find(cat("account:", account), "accounts");
  }

  Result<std::optional<StoredAccount>> stored_account(std::string_view name) {
    TRY_ASSIGN(cells, cells_of(name));
    const Cell* own = cell_among(cells, id_of({"account", name}));
    if (!is_live(own)) return std::nullopt;
    TRY_ASSIGN(stored, decode_stored<StoredAccount>(own->data));
    for (const Cell* cell : cells) {
      if (is_removal_of(*cell, stored.id)) return std::nullopt;
      if (cell->part == "disabled") stored.is_disabled = true;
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
    begin();
    TRY_ASSIGN(cells, draft_.find(term, "accounts"));
    std::vector<Account> found;
    for (const Cell* cell : cells) {
      if (cell->part != "account" || !is_live(cell)) continue;
      TRY_ASSIGN(stored, decode_stored<StoredAccount>(cell->data));
      TRY_ASSIGN(whole, account_named(stored.name));
      if (whole) found.push_back(std::move(*whole));
    }
    std::ranges::sort(found, {}, &Account::name);
    return found;
  }

  static Cells certificates_among(Cells cells, const Account& account) {
    std::erase_if(cells,
                  [&](const Cell* cell) { return cell->id != id_of("certificate", account, cell->data); });
    return cells;
  }

  // No entry is made just to hold `blank`, which is what its absence means.
  Result<> put_part(const Account& account, const std::string& part, Bytes data, const Bytes& blank) {
    TRY_ASSIGN(stored, stored_account(account.name));
    if (!stored || stored->id != account.id)
      return fail(cause::io_failure, "the store has no account ", quote(account.name));
    TRY_ASSIGN(cells, cells_of(account.name));
    const std::string id = id_of(part, account);
    if (data != blank || cell_among(cells, id) != nullptr)
      draft_.put(make_cell(id, part, terms_of(account), std::move(data)));
    return {};
  }

  void remove_where(const Cells& cells, const std::function<bool(const Cell&)>& is_unwanted) {
    Names ids;
    for (const Cell* cell : cells) {
      if (is_unwanted(*cell)) ids.push_back(cell->id);
    }
    for (const std::string& id : ids) draft_.remove(id);
  }

  Result<> write_role(std::string_view name, Bytes data) {
    begin();
    TRY(draft_.find(cat("role:", name), "roles"));
    draft_.put(make_cell(id_of({"role", name}), "role", {cat("role:", name), "roles"}, std::move(data)));
    return end();
  }

  Result<const Cell*> record_cell(std::string_view table, std::string_view name) {
    TRY_ASSIGN(cells, draft_.find(cat("record:", table, ":", name), cat("shelf:", table)));
    return cell_among(cells, id_of({"record", table, name}));
  }

  Result<std::vector<StoredRecord>> records_with(const std::string& term) {
    begin();
    TRY_ASSIGN(cells, draft_.find(term));
    std::vector<StoredRecord> found;
    for (const Cell* cell : cells) {
      TRY_ASSIGN(stored, decode_stored<StoredRecord>(cell->data));
      found.push_back(std::move(stored));
    }
    return found;
  }

  LdapEntries entries_;
  LdapDraft draft_{entries_};
  Settings::LdapStore servers_;
  Access access_;
  std::optional<Creation> creation_;
  bool is_in_transaction_ = false;
};

}  // namespace

Result<std::unique_ptr<Store>> open_ldap(const Settings& settings, Access access) {
  auto opened = std::make_unique<LdapStore>(settings, access);
  TRY(opened->settle());
  return opened;
}

Result<std::unique_ptr<Store>> create_ldap(const Settings& settings) {
  TRY_ASSIGN(is_made, LdapEntries(settings, Access::write, true).make({identity_cell(settings.realm)}));
  if (!is_made) return base_is_taken(settings);
  return open_ldap(settings, Access::write);
}

Result<std::unique_ptr<Store>> create_ldap_at_first_commit(const Settings& settings, Record local_record) {
  LdapEntries entries(settings, Access::write, true);
  TRY(settle_changes(entries, settings.store.ldap, Settling::all));
  TRY_ASSIGN(identities, entries.find("identity"));
  if (!identities.empty()) return base_is_taken(settings);
  return std::make_unique<LdapStore>(settings, std::move(local_record));
}

}  // namespace sesame::store
