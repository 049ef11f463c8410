#include "tools/operations/maintain.hpp"

#include "services/runtime/daemon_table.hpp"
#include "services/store/pending_changes.hpp"
#include "tools/operations/delivery.hpp"
#include "tools/operations/deploy.hpp"
#include "tools/operations/rotation.hpp"

namespace sesame::operations {
namespace {

using store::Names;

Result<Names> settle_interrupted(const Settings& settings, Instant /*now*/) {
  TRY_ASSIGN(settled, store::settle_changes(settings));
  Names done;
  if (settled.undone > 0) done.push_back(cat("undid ", settled.undone, " interrupted changes"));
  if (settled.finished > 0) done.push_back(cat("finished ", settled.finished, " interrupted changes"));
  return done;
}

// One stage at most, so that every server's timer comes round between two.
Result<Names> advance(Workshop& shop, const store::Account& account, Instant now) {
  const Settings::Rotation& schedule = shop.settings.rotation;
  TRY_ASSIGN(keys, shop.store->keys(account));
  const Stages stages = Stages::of(keys);
  const Rotation rotation{{account}};
  if (stages.has_old && now >= stages.retirable_at(shop.settings)) {
    TRY(retire_keys(shop, rotation));
    return Names{cat("retired the old keys of ", account.name)};
  }
  if (schedule.interval == Seconds(0)) return {};
  if (stages.prepared && now >= stages.prepared->since + schedule.notice) {
    TRY(activate_keys(shop, rotation));
    return Names{cat("activated version ", stages.prepared->number, " of ", account.name)};
  }
  if (!stages.prepared && stages.active && now >= stages.active->since + schedule.interval) {
    TRY(prepare_keys(shop, rotation));
    return Names{cat("prepared a key for ", account.name)};
  }
  return {};
}

class Round {
 public:
  void note(std::string_view chore, const Result<Names>& outcome) {
    if (outcome) done_.insert(done_.end(), outcome->begin(), outcome->end());
    if (!outcome) problems_.push_back(cat(chore, ": ", outcome.error().message));
  }

  Result<Names> tend_keys(const Settings& settings) {
    if (settings.foreign_kdc || !runtime::is_server(settings)) return {};
    TRY_ASSIGN(shop, Workshop::open(settings));
    TRY_ASSIGN(keytabs, deliver_keys(shop));
    for (const std::string& path : keytabs) done_.push_back(cat("updated ", path));
    TRY_ASSIGN(accounts, scheduled_accounts(*shop.store, settings));
    for (const store::Account& account : accounts) note("keys", advance(shop, account, current_time()));
    return {};
  }

  console::Verdict verdict() const {
    return {Report().set("done", done_).set("problems", problems_), problems_};
  }

 private:
  Names done_;
  Names problems_;
};

Result<Names> run_chore(const Chore& chore, const Settings& settings) {
  TRY_ASSIGN(lock, lock_domain(settings));
  if (chore.removes_records) TRY(check_in_step(settings));
  return chore.run(settings, current_time());
}

}  // namespace

console::Verdict maintain(const Settings& settings, const std::vector<Chore>& others) {
  Round round;
  round.note("store", run_chore({.run = settle_interrupted, .removes_records = true}, settings));
  round.note("keys", round.tend_keys(settings));
  for (const Chore& chore : others) round.note(chore.name, run_chore(chore, settings));
  if (const auto set = restore_permissions(settings); !set) round.note("permissions", Failure(set.error()));
  return round.verdict();
}

}  // namespace sesame::operations
