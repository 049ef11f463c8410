#include "services/store/stored_records.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(store::StoredList);
SESAME_DER_DEFINE(store::StoredAccount);
SESAME_DER_DEFINE(store::StoredKey);
SESAME_DER_DEFINE(store::StoredRole);
SESAME_DER_DEFINE(store::StoredRecord);
SESAME_DER_DEFINE(store::StoreIdentity);

namespace sesame::store {
namespace {

template <class Owner, std::size_t kCount>
std::vector<StoredList> lists_from(const Owner& owner, const std::array<List<Owner>, kCount>& lists) {
  std::vector<StoredList> stored;
  for (const List<Owner>& list : lists) {
    if (!(owner.*list.values).empty()) stored.push_back({std::string(list.key), owner.*list.values});
  }
  std::ranges::sort(stored, {}, &StoredList::key);
  return stored;
}

template <class Owner, std::size_t kCount>
Result<Owner> with_lists(Owner owner, const std::vector<StoredList>& stored,
                         const std::array<List<Owner>, kCount>& lists) {
  for (const StoredList& each : stored) {
    const auto list = std::ranges::find(lists, std::string_view(each.key), &List<Owner>::key);
    if (list == lists.end()) return fail(cause::internal, "the store has the unknown key ", quote(each.key));
    owner.*list->values = each.values;
  }
  return owner;
}

}  // namespace

StoredAccount StoredAccount::of(const Account& account, const Profile& profile) {
  return {
      account.id,     account.name,     std::string(name_of(account.kind)), account.is_disabled, account.pvf,
      account.limits, account.imported, lists_from(profile, kProfileLists)};
}

Result<Account> StoredAccount::account() const {
  TRY_ASSIGN(known, kind_named(kind));
  return Account{id, name, known, is_disabled, pvf, limits, imported};
}

Result<Profile> StoredAccount::profile() const {
  return with_lists(Profile(), lists, kProfileLists);
}

Bytes encode_keys(std::vector<SealedKey> keys) {
  std::ranges::sort(keys, {}, [](const SealedKey& key) { return std::pair(key.version, key.enctype); });
  std::vector<StoredKey> stored;
  stored.reserve(keys.size());
  for (SealedKey& key : keys) {
    stored.push_back({key.version, key.enctype, to_bytes(bytes_of(key.salt)), key.iterations,
                      std::move(key.sealed), key.is_prepared, key.since});
  }
  return der::encode(stored);
}

Result<std::vector<SealedKey>> decode_keys(ByteView encoded) {
  TRY_ASSIGN(stored, decode_stored<std::vector<StoredKey>>(encoded));
  std::vector<SealedKey> keys;
  keys.reserve(stored.size());
  for (StoredKey& key : stored) {
    keys.push_back({static_cast<std::uint32_t>(key.version), key.enctype, std::string(text_of(key.salt)),
                    static_cast<std::uint32_t>(key.iterations), std::move(key.sealed), key.is_prepared,
                    key.since});
  }
  return keys;
}

StoredRole StoredRole::of(const Role& role) {
  return {role.name, role.replaces_groups, lists_from(role, kRoleLists)};
}

Result<Role> StoredRole::role() const {
  return with_lists(Role{name, replaces_groups}, lists, kRoleLists);
}

StoredRecord StoredRecord::of(std::string_view table, const Record& record) {
  return {to_bytes(bytes_of(table)), to_bytes(bytes_of(record.name)), record.contents};
}

}  // namespace sesame::store
