#include "services/admin/keys/keys.hpp"

namespace sesame::admin {

namespace {

constexpr Duration kOverdueAfter = std::chrono::days(2);

Result<KeyStatus> status_of(store::Store& store, const Settings& settings,
                            const std::vector<store::Account>& accounts,
                            std::span<const MasterKeyName> masters) {
  KeyStatus status;
  for (const store::Account& account : accounts) {
    TRY_ASSIGN(keys, store.keys(account));
    status.accounts.emplace_back(account.name, KeyStages::of(keys));
  }
  for (const MasterKeyName& master : masters) {
    TRY_ASSIGN(found, master_key_status(store, settings, master));
    status.masters.push_back(std::move(found));
  }
  return status;
}

Result<KeyStatus> status_of_scheduled(AdminSession& session, std::span<const MasterKeyName> masters) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<KeyStatus> {
    TRY_ASSIGN(accounts, scheduled_accounts(*opened, session.settings()));
    return status_of(*opened, session.settings(), accounts, masters);
  });
}

Result<> rotate_master(LockedKeys& locked, const MasterKeyName& master, const RotationRequest& request) {
  if (request.stage == RotationStage::activate) return activate_master(locked, master, request.is_forced);
  if (request.stage == RotationStage::retire) return retire_master(locked, master, request.is_forced);
  return prepare_master(locked, master, request.is_forced);
}

Result<> rotate_accounts(LockedKeys& locked, const Rotation& rotation, const RotationRequest& request) {
  if (request.stage == RotationStage::activate) return activate_keys(locked, rotation);
  if (request.stage == RotationStage::retire) return retire_keys(locked, rotation);
  if (rotation.accounts.front().kind != store::Kind::trust) return prepare_keys(locked, rotation);
  TRY(check_trust_password(request.shared_password));
  return prepare_keys(locked, rotation, request.shared_password);
}

}  // namespace

Result<KeyStatus> list_keys(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<KeyStatus> {
    TRY_ASSIGN(accounts, opened->accounts());
    std::erase_if(accounts, [](const store::Account& account) {
      return account.kind == store::Kind::user || account.kind == store::Kind::served;
    });
    return status_of(*opened, session.settings(), accounts, kMasterKeyNames);
  });
}

Result<KeyStatus> list_scheduled_keys(AdminSession& session) {
  return status_of_scheduled(session, kMasterKeyNames);
}

Result<store::Names> overdue_keys(AdminSession& session) {
  const Settings::Rotation& schedule = session.settings().rotation;
  TRY_ASSIGN(status, status_of_scheduled(session, {}));
  store::Names overdue;
  for (const auto& [name, stages] : status.accounts) {
    if (schedule.interval > Seconds(0) && stages.active &&
        session.now() > stages.active->since + schedule.interval + schedule.notice + kOverdueAfter) {
      overdue.push_back(name);
    }
  }
  return overdue;
}

Result<bool> needs_shared_password(AdminSession& session, const RotationRequest& request) {
  if (request.stage != RotationStage::prepare || master_key_named(request.name)) return false;
  TRY_ASSIGN(locked, LockedKeys::open(session));
  TRY_ASSIGN(accounts, accounts_with_key(*locked.store, locked.settings, request.name));
  return accounts.front().kind == store::Kind::trust;
}

Result<KeyStatus> rotate_key(AdminSession& session, const RotationRequest& request) {
  TRY_ASSIGN(locked, LockedKeys::open(session));
  if (const auto master = master_key_named(request.name)) {
    TRY(rotate_master(locked, *master, request));
    return status_of(*locked.store, locked.settings, {}, std::span(&*master, 1));
  }
  TRY_ASSIGN(accounts, accounts_with_key(*locked.store, locked.settings, request.name));
  TRY(rotate_accounts(locked, {accounts, request.is_forced}, request));
  return status_of(*locked.store, locked.settings, accounts, {});
}

}  // namespace sesame::admin
