#include "services/admin/domain/maintain.hpp"

#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/system_layout.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/keys/rotation.hpp"
#include "services/host/daemon_table.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {
namespace {

using store::Names;

Result<Names> recover_interrupted(AdminSession& session) {
  TRY_ASSIGN(recovered, store::recover_changes(session.settings()));
  Names done;
  if (recovered.undone > 0) done.push_back(cat("undid ", recovered.undone, " interrupted changes"));
  if (recovered.finished > 0) done.push_back(cat("finished ", recovered.finished, " interrupted changes"));
  return done;
}

// Advances a key by one stage at most, so that every server runs its maintenance between two stages.
Result<Names> advance_rotation(LockedKeys& locked, const store::Account& account, Instant now) {
  const Settings::Rotation& schedule = locked.settings.rotation;
  TRY_ASSIGN(keys, locked.store->keys(account));
  const KeyStages stages = KeyStages::of(keys);
  const Rotation rotation{{account}};
  if (stages.has_old && now >= stages.retirable_at(locked.settings)) {
    TRY(retire_keys(locked, rotation));
    return Names{cat("retired the old keys of ", account.name)};
  }
  if (schedule.interval == Seconds(0)) return {};
  if (stages.prepared && now >= stages.prepared->since + schedule.notice) {
    TRY(activate_keys(locked, rotation));
    return Names{cat("activated version ", stages.prepared->number, " of ", account.name)};
  }
  if (!stages.prepared && stages.active && now >= stages.active->since + schedule.interval) {
    TRY(prepare_keys(locked, rotation));
    return Names{cat("prepared a key for ", account.name)};
  }
  return {};
}

void record_task(MaintenanceOutcome& outcome, std::string_view task, const Result<Names>& done) {
  if (done) outcome.done.insert(outcome.done.end(), done->begin(), done->end());
  if (!done) outcome.problems.push_back(cat(task, ": ", done.error().message));
}

// One key's failure is recorded in `outcome`, and does not stop the rotation of the others.
Result<Names> rotate_due_keys(AdminSession& session, MaintenanceOutcome& outcome) {
  const Settings& settings = session.settings();
  if (settings.foreign_kdc || !host::is_server(settings)) return {};
  TRY_ASSIGN(locked, LockedKeys::open(session));
  TRY_ASSIGN(keytabs, distribute_keys(locked));
  for (const std::string& path : keytabs) outcome.done.push_back(cat("updated ", path));
  TRY_ASSIGN(accounts, scheduled_accounts(*locked.store, settings));
  for (const store::Account& account : accounts)
    record_task(outcome, "keys", advance_rotation(locked, account, session.now()));
  return {};
}

Result<Names> renew_due_certificates(AdminSession& session) {
  return renew_certificates(session);
}

Result<Names> verify_certificates(AdminSession& session) {
  TRY(check_certificate_records(session));
  return {};
}

Result<Names> forget_revocations(AdminSession& session) {
  const Settings& settings = session.settings();
  if (!host::is_server(settings)) return {};
  TRY_ASSIGN(opened, session.store_for(store::Access::write));
  TRY_ASSIGN(count, opened->atomically(store::Access::write, [&] {
    return store::prune_revocations(*opened, settings, session.now());
  }));
  return count == 0 ? Names() : Names{cat("forgot ", count, " expired revocations")};
}

// A task returns a line for each thing that it did.
using MaintenanceTask = Result<Names> (*)(AdminSession&);

// A task may remove records, so it runs only when all LDAP servers agree. It could otherwise undo a change
// that has not reached this one.
Result<Names> run_task(MaintenanceTask task, AdminSession& session) {
  TRY_ASSIGN(lock, lock_domain(session.settings()));
  TRY(check_replicas_agree(session.settings()));
  return task(session);
}

}  // namespace

MaintenanceOutcome maintain(AdminSession& session) {
  MaintenanceOutcome outcome;
  record_task(outcome, "store", run_task(recover_interrupted, session));
  record_task(outcome, "keys", rotate_due_keys(session, outcome));
  record_task(outcome, "certificates", run_task(renew_due_certificates, session));
  record_task(outcome, "certificates", run_task(verify_certificates, session));
  record_task(outcome, "revocations", run_task(forget_revocations, session));
  if (const auto set = restore_permissions(session.settings()); !set)
    record_task(outcome, "permissions", Failure(set.error()));
  return outcome;
}

}  // namespace sesame::admin
