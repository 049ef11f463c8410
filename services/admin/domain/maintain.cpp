#include "services/admin/domain/maintain.hpp"

#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/directory/sync.hpp"
#include "services/admin/domain/system_layout.hpp"
#include "services/admin/hosts/key_refresh.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/keys/rotation.hpp"
#include "services/host/clock_record.hpp"
#include "services/host/daemon_table.hpp"
#include "services/otp/uses.hpp"
#include "services/revocation/pruning.hpp"
#include "services/store/familiar_sources.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {
namespace {

Result<> recover_interrupted(AdminSession& session, MaintenanceOutcome& outcome) {
  TRY_ASSIGN(recovered, store::recover_changes(session.settings()));
  outcome.recovered = recovered;
  return {};
}

// A key that is dated in the future would not be rotated until then. A smaller lead than this is left alone,
// as it may be this server's clock that is behind, and an earlier date would let another retire old keys too
// soon.
constexpr Duration kMaxKeyLead = std::chrono::days(7);

Result<> redate_keys(LockedKeys& locked, const store::Account& account, Instant now,
                     MaintenanceOutcome& outcome) {
  const auto is_ahead = [&](const store::SealedKey& key) { return key.since > now + kMaxKeyLead; };
  TRY_ASSIGN(seen, locked.store->keys(account));
  if (std::ranges::none_of(seen, is_ahead)) return {};
  TRY(check_replicas_agree(locked.settings));
  const auto redate = [&]() -> Result<> {
    TRY_ASSIGN(keys, locked.store->keys(account));
    for (store::SealedKey& key : keys) {
      if (is_ahead(key)) key.since = whole_seconds(now);
    }
    return locked.store->put_keys(account, keys);
  };
  TRY(locked.store->transaction(store::Access::write, redate));
  outcome.redated_keys.push_back(account.name);
  return {};
}

// Advances a key by one stage at most, so that every server runs its maintenance between two stages.
Result<> advance_rotation(LockedKeys& locked, const store::Account& account, Instant now,
                          MaintenanceOutcome& outcome) {
  const Settings::Rotation& schedule = locked.settings.rotation;
  TRY_ASSIGN(keys, locked.store->keys(account));
  const KeyStages stages = KeyStages::of(keys);
  const Rotation rotation{{account}};
  const bool is_scheduled = schedule.interval != Seconds(0);
  if (stages.has_old && now >= stages.retirable_at(locked.settings)) {
    TRY(retire_keys(locked, rotation));
    outcome.rotations.push_back({RotationStage::retire, account.name});
  } else if (is_scheduled && stages.prepared && now >= stages.prepared->since + schedule.notice) {
    TRY(activate_keys(locked, rotation));
    outcome.rotations.push_back({RotationStage::activate, account.name, stages.prepared->number});
  } else if (is_scheduled && !stages.prepared && stages.active &&
             now >= stages.active->since + schedule.interval) {
    TRY(prepare_keys(locked, rotation));
    outcome.rotations.push_back({RotationStage::prepare, account.name});
  }
  return {};
}

void record_failure(MaintenanceOutcome& outcome, MaintenanceTask task, const Result<>& result) {
  if (!result) outcome.problems.push_back({task, result.error()});
}

// One key's failure is recorded in `outcome`, and does not stop the rotation of the others.
Result<> rotate_due_keys(AdminSession& session, MaintenanceOutcome& outcome) {
  const Settings& settings = session.settings();
  if (settings.foreign_kdc) return {};
  if (!host::is_server(settings)) return refresh_host_keys(settings, session.now(), outcome);
  TRY_ASSIGN(locked, LockedKeys::open(session));
  TRY_ASSIGN(keytabs, distribute_keys(locked));
  outcome.updated_keytabs = std::move(keytabs);
  TRY_ASSIGN(accounts, scheduled_accounts(*locked.store, settings));
  for (const store::Account& account : accounts) {
    record_failure(outcome, MaintenanceTask::keys, redate_keys(locked, account, session.now(), outcome));
    record_failure(outcome, MaintenanceTask::keys, advance_rotation(locked, account, session.now(), outcome));
  }
  return {};
}

Result<> renew_due_certificates(AdminSession& session, MaintenanceOutcome& outcome) {
  TRY_ASSIGN(renewals, renew_certificates(session));
  outcome.renewals = std::move(renewals);
  return {};
}

Result<> verify_certificates(AdminSession& session, MaintenanceOutcome& /*outcome*/) {
  return check_certificate_records(session);
}

Result<> forget_revocations(AdminSession& session, MaintenanceOutcome& outcome) {
  const Settings& settings = session.settings();
  if (!host::is_server(settings)) return {};
  TRY_ASSIGN(opened, session.store_for(store::Access::write));
  TRY_ASSIGN(count, opened->atomically(store::Access::write, [&]() -> Result<std::size_t> {
    TRY(forget_removed_accounts(*opened, session.now()));
    TRY(otp::prune_uses(*opened, session.now()));
    TRY(store::forget_unfamiliar_sources(*opened, session.now()));
    return store::advance_pruning(*opened, settings, session.now());
  }));
  outcome.pruned_revocations = count;
  return {};
}

// This is what `sesamectl directory follow` does far more often. Here its failures make a unit fail.
Result<> compare_accounts(const AdminSession& session, MaintenanceOutcome& outcome) {
  TRY_ASSIGN(followed, follow_directory(session.settings(), session.context()));
  for (const std::string& problem : followed.problems)
    outcome.problems.push_back({MaintenanceTask::directory, {cause::directory_failure, problem}});
  return {};
}

// A task's function records what it did in the outcome.
using TaskFunction = Result<> (*)(AdminSession&, MaintenanceOutcome&);

// A task may remove records, so it runs only when all LDAP servers agree. It could otherwise undo a change
// that has not reached this one.
Result<> run_locked(TaskFunction task, AdminSession& session, MaintenanceOutcome& outcome) {
  TRY_ASSIGN(lock, lock_domain(session.settings()));
  TRY(check_replicas_agree(session.settings()));
  return task(session, outcome);
}

// A service host removes nothing, and its PVF compares its clock with the KDC's.
Result<> observe_server_clock(const Settings& settings) {
  if (!host::is_server(settings)) return {};
  TRY_ASSIGN(lock, lock_domain(settings));
  return host::observe_clock(settings);
}

}  // namespace

Result<> accept_clock(const AdminSession& session) {
  if (!host::is_server(session.settings())) return {};
  TRY_ASSIGN(lock, lock_domain(session.settings()));
  return host::accept_clock(session.settings());
}

MaintenanceOutcome maintain(AdminSession& session) {
  using Task = MaintenanceTask;
  MaintenanceOutcome outcome;
  if (const Result<> clock = observe_server_clock(session.settings()); !clock) {
    record_failure(outcome, Task::clock, clock);
    record_failure(outcome, Task::permissions, restore_permissions(session.settings()));
    return outcome;
  }
  record_failure(outcome, Task::store, run_locked(recover_interrupted, session, outcome));
  record_failure(outcome, Task::directory, compare_accounts(session, outcome));
  record_failure(outcome, Task::keys, rotate_due_keys(session, outcome));
  record_failure(outcome, Task::certificates, run_locked(renew_due_certificates, session, outcome));
  record_failure(outcome, Task::certificates, run_locked(verify_certificates, session, outcome));
  record_failure(outcome, Task::revocations, run_locked(forget_revocations, session, outcome));
  record_failure(outcome, Task::permissions, restore_permissions(session.settings()));
  return outcome;
}

}  // namespace sesame::admin
