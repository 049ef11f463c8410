#include "services/admin/keys/master_rotation.hpp"

#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/otp/tokens.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kResealBatch = 200;

struct MasterStages {
  store::MasterKeys keys;
  store::Names fingerprints;
  std::size_t active;

  static Result<MasterStages> of(store::Store& store, const Settings& settings, const MasterKeyName& master) {
    TRY_ASSIGN(keys, store::MasterKeys::load(settings, master.which));
    TRY_ASSIGN(active, keys.active(store));
    store::Names fingerprints = keys.fingerprints();
    return MasterStages{std::move(keys), std::move(fingerprints), active};
  }

  bool has_prepared() const { return active + 1 < fingerprints.size(); }
};

// This uses short transactions, so that logins go on. LDAP guards only a transaction's first entry against
// another writer, and this must not undo a change of password.
Result<> reseal_all(LockedKeys& locked) {
  const std::size_t batch = locked.settings.store.kind == Settings::StoreKind::ldap ? 1 : kResealBatch;
  TRY_ASSIGN(accounts, locked.store->accounts());
  const store::OnProgress progress = start_activity(locked.session.context(), "sealing keys again");
  for (std::size_t first = 0; first < accounts.size(); first += batch) {
    const auto some = std::span(accounts).subspan(first, std::min(batch, accounts.size() - first));
    const auto reseal_some = [&]() -> Result<> {
      for (const store::Account& account : some) TRY(locked.keyring.reseal(account));
      return {};
    };
    TRY(locked.store->transaction(store::Access::write, reseal_some));
    progress(first + some.size(), accounts.size());
  }
  TRY(otp::reseal_tokens(*locked.store, locked.keyring));
  return reseal_removed_accounts(*locked.store, locked.keyring);
}

}  // namespace

std::optional<MasterKeyName> master_key_named(std::string_view name) {
  const auto* found = std::ranges::find(kMasterKeyNames, name, &MasterKeyName::name);
  return found == kMasterKeyNames.end() ? std::nullopt : std::optional(*found);
}

Result<> prepare_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*locked.store, locked.settings, master));
  if (stages.has_prepared() && !is_forced) {
    return fail(cause::already_exists,
                "a master key is already prepared; activate it, or pass it over with --force");
  }
  TRY(stages.keys.prepare());
  TRY(distribute_keys(locked));
  return {};
}

Result<> activate_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*locked.store, locked.settings, master));
  if (!stages.has_prepared())
    return fail(cause::not_found, "no key is prepared; run `sesamectl key prepare` first");
  TRY(distribute_keys(locked));
  if (!is_forced) {
    TRY(check_replicas_agree(locked.settings));
    TRY(check_distributed(locked, std::string(master.name), stages.fingerprints.back()));
  }
  const auto activate = [&]() -> Result<> {
    TRY(locked.session.note({.kind = std::string(history::kDomain),
                             .subject = std::string(master.name),
                             .note = history::Note{"fingerprint", stages.fingerprints.at(stages.active),
                                                   stages.fingerprints.back()}}));
    return stages.keys.activate(*locked.store, stages.fingerprints.size() - 1);
  };
  TRY(locked.store->transaction(store::Access::write, activate));
  if (!is_forced) TRY(check_replicas_agree(locked.settings));
  return reseal_all(locked);
}

Result<> retire_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*locked.store, locked.settings, master));
  if (stages.has_prepared()) return fail(cause::forbidden, "a master key is prepared; activate it first");
  if (stages.active == 0) return fail(cause::not_found, "there is no old key to retire");
  // A server that did not yet know of the new master key may have sealed more keys under the old one.
  if (!is_forced) TRY(check_replicas_agree(locked.settings));
  TRY(reseal_all(locked));
  if (!is_forced) TRY(check_replicas_agree(locked.settings));
  TRY(stages.keys.keep_only(stages.active));
  TRY(distribute_keys(locked));
  return {};
}

Result<MasterKeyStatus> master_key_status(store::Store& store, const Settings& settings,
                                          const MasterKeyName& master) {
  TRY_ASSIGN(stages, MasterStages::of(store, settings, master));
  return MasterKeyStatus{master.name, stages.fingerprints.at(stages.active),
                         stages.has_prepared() ? std::optional(stages.fingerprints.back()) : std::nullopt,
                         stages.active};
}

}  // namespace sesame::admin
