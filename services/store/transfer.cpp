#include "services/store/transfer.hpp"

#include <set>

#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

// Reads a whole store, inside the caller's transaction, and writes it to another if there is one.
class StoreCopier {
 public:
  StoreCopier(Store& from, Store* to) : from_(&from), to_(to) {}

  Result<Inventory> run(const OnProgress& on_progress) {
    TRY_ASSIGN(is_raised, from_->has_raised_format());
    if (is_raised && to_ != nullptr) TRY(to_->raise_format());
    TRY_ASSIGN(accounts, from_->accounts());
    for (const Account& account : accounts) {
      TRY(take_account(account));
      if (on_progress) on_progress(inventory_.accounts, accounts.size());
    }
    TRY_ASSIGN(roles, from_->role_names());
    for (const std::string& name : roles) TRY(take_role(name));
    TRY_ASSIGN(tables, from_->tables());
    for (const std::string& table : tables) {
      if (table != kLocalTable) TRY(take_table(table));
    }
    return inventory_;
  }

 private:
  void add(ByteView encoded) { inventory_.digest = crypto::sha256({inventory_.digest, encoded}); }

  Result<> take_account(const Account& account) {
    TRY_ASSIGN(profile, from_->profile(account));
    TRY_ASSIGN(keys, from_->keys(account));
    TRY_ASSIGN(state, from_->login_state(account));
    std::ranges::sort(state.certificates, {}, [](const Bytes& hash) { return text_of(hash); });
    add(der::encode(StoredAccount::of(account, profile)));
    add(encode_keys(keys));
    add(der::encode(state));
    ++inventory_.accounts;
    if (to_ == nullptr) return {};
    TRY(to_->put_account(account, profile));
    TRY(to_->put_keys(account, keys));
    return to_->put_login_state(account, state);
  }

  Result<> take_role(const std::string& name) {
    TRY_ASSIGN(role, from_->role(name));
    if (!role) return {};
    add(der::encode(StoredRole::of(*role)));
    ++inventory_.roles;
    return to_ == nullptr ? Result<>() : to_->put_role(*role);
  }

  Result<> take_table(const std::string& table) {
    TRY_ASSIGN(records, from_->records(table));
    for (const Record& record : records) {
      add(der::encode(StoredRecord::of(table, record)));
      ++inventory_.records;
      if (to_ != nullptr) TRY(to_->put_record(table, record));
    }
    return {};
  }

  Store* from_;
  Store* to_;
  Inventory inventory_;
};

Result<> remove_everything(Store& store) {
  TRY_ASSIGN(accounts, store.accounts());
  for (const Account& account : accounts) TRY(store.remove_account(account));
  TRY_ASSIGN(roles, store.role_names());
  for (const std::string& name : roles) TRY(store.remove_role(name));
  TRY_ASSIGN(tables, store.tables());
  std::erase(tables, kLocalTable);
  for (const std::string& table : tables) {
    TRY_ASSIGN(records, store.records(table));
    for (const Record& record : records) TRY(store.remove_record(table, record.name));
  }
  return {};
}

}  // namespace

Result<Inventory> inventory_of(Store& store) {
  return store.atomically(Access::read, [&] { return StoreCopier(store, nullptr).run(nullptr); });
}

Result<Inventory> copy_store(Store& from, Store& to, const OnProgress& on_progress) {
  TRY_ASSIGN(sent, to.atomically(Access::write, [&]() -> Result<Inventory> {
    TRY(remove_everything(to));
    return from.atomically(Access::read, [&] { return StoreCopier(from, &to).run(on_progress); });
  }));
  TRY_ASSIGN(arrived, inventory_of(to));
  if (arrived.digest != sent.digest)
    return fail(cause::bad_integrity, "the copy does not read back as it was written");
  return sent;
}

}  // namespace sesame::store
