#include "services/admin/directory/sync.hpp"

#include "services/admin/accounts/lifecycle.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/host/daemon_table.hpp"
#include "services/store/features.hpp"

namespace sesame::admin {
namespace {

using StepKind = SyncStep::Kind;

// A transaction has at most this many steps, so that the AS is never kept from the store for long.
constexpr std::size_t kStepsInATransaction = 200;
// After this many failures the rest of a comparison's steps wait for the next one.
constexpr std::size_t kMaxFailedSteps = 20;
// A renamed user is shut out, renamed and let in, each in a round of its own. So is a restored one.
constexpr int kMaxSyncRounds = 4;
constexpr std::size_t kMaxWithheldNamesShown = 5;

Result<KnownAccounts> read_known_accounts(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<KnownAccounts> {
    TRY_ASSIGN(policy, stored_policy(*opened));
    TRY_ASSIGN(links, kDirectoryLinks.all(*opened));
    TRY_ASSIGN(holds, kHolds.all(*opened));
    TRY_ASSIGN(removed, kRemovedAccounts.all(*opened));
    std::erase_if(removed,
                  [&](const auto& each) { return session.now() >= each.second.removed + kRestorableFor; });
    return KnownAccounts{std::move(policy), std::move(links), std::move(holds), std::move(removed)};
  });
}

Result<> check_relinked_exist(const KnownAccounts& known, const store::Names& names) {
  for (const std::string& name : names) {
    const auto member = known.policy.members.find(name);
    const bool is_user =
        member != known.policy.members.end() && member->second.account.kind == store::Kind::user;
    if (!is_user && !known.removed.contains(name))
      return fail(cause::not_found, "there is no user ", quote(name));
  }
  return {};
}

Result<> put_link(AdminSession& session, store::Store& store, const store::Account& account,
                  const SyncStep& step) {
  if (step.before == step.after) return {};
  const DirectoryLink before = step.before.value_or(DirectoryLink());
  const DirectoryLink after = step.after.value_or(DirectoryLink());
  if (before.entry != after.entry) {
    TRY(session.note(
        history::Change::of_account(account.name, {"directory entry", before.entry, after.entry})));
  }
  return step.after ? kDirectoryLinks.put(store, hold_key(account), after)
                    : kDirectoryLinks.remove(store, hold_key(account));
}

// These two return false if somebody else has come between, which the next comparison takes into account.
Result<bool> add_linked_account(AdminSession& session, PolicyChange& change, const SyncStep& step) {
  const Member member{{.name = step.name}, {.managed_by = {std::string(kByDirectory)}}};
  TRY(change.load_neighbours(member));
  if (change.stored().members.contains(step.name)) return false;
  TRY(check_unlisted(change.stored(), [&](const std::string& name) { return name == step.name; }));
  TRY_ASSIGN(checked, checked_member(change.stored(), member, session.settings().realm));
  TRY(change.put_account(std::move(checked)));
  TRY_ASSIGN(account, change.store().account(step.name));
  TRY(put_link(session, change.store(), account.value(), step));
  return true;
}

Result<bool> update_linked_account(AdminSession& session, PolicyChange& change, const SyncStep& step) {
  TRY(change.load(step.name));
  const auto stored = change.stored().members.find(step.name);
  if (stored == change.stored().members.end() || stored->second.account.id != step.account_id) return false;
  Member member = stored->second;
  TRY_ASSIGN(link, kDirectoryLinks.find(change.store(), hold_key(member.account)));
  if (link != step.before) return false;
  TRY(put_link(session, change.store(), member.account, step));
  // A removed account is on hold too, so that `user restore` does not let her in.
  TRY(set_directory_hold(session, change.store(), member.account, step.after ? step.after->objection : ""));
  const bool is_removed =
      step.kind == StepKind::remove && is_owned_by_directory(member.profile) &&
      check_unlisted(change.stored(), [&](const std::string& name) { return name == step.name; });
  TRY(is_removed ? change.remove_account(member) : change.put_account(member));
  return true;
}

// Carries out the steps of a plan, and records in `outcome` what it has done.
class SyncWriter {
 public:
  SyncWriter(AdminSession& session, DirectorySync& outcome) : session_(&session), outcome_(&outcome) {}

  // Returns whether a step may have made way for another.
  bool write(std::span<const SyncStep> steps) {
    const std::size_t earlier = outcome_->plan.steps.size();
    while (!steps.empty() && outcome_->problems.size() < kMaxFailedSteps) {
      const std::span<const SyncStep> batch = next_batch(steps);
      steps = steps.subspan(batch.size());
      if (batch.size() > 1 && write_together(batch)) continue;
      // One account that cannot be changed must not keep the others from being shut out.
      for (std::size_t i = 0; i < batch.size() && outcome_->problems.size() < kMaxFailedSteps; ++i) {
        if (const Result<> written = write_together(batch.subspan(i, 1)); !written) {
          outcome_->problems.push_back(
              cat("cannot change ", quote(batch[i].name), ": ", written.error().message));
        }
      }
    }
    return std::ranges::any_of(std::span(outcome_->plan.steps).subspan(earlier),
                               [](const SyncStep& step) { return step.after && step.after->has_departed; });
  }

 private:
  static std::span<const SyncStep> next_batch(std::span<const SyncStep> steps) {
    const StepKind kind = steps.front().kind;
    const std::size_t most = kind == StepKind::rename || kind == StepKind::restore ? 1 : kStepsInATransaction;
    std::size_t count = 1;
    while (count < std::min(most, steps.size()) && steps[count].kind == kind) ++count;
    return steps.first(count);
  }

  Result<> write_together(std::span<const SyncStep> batch) {
    const SyncStep& first = batch.front();
    std::vector<SyncStep> done{first};
    const auto edits = [&](PolicyChange& change) -> Result<> {
      done.clear();
      for (const SyncStep& step : batch) {
        TRY_ASSIGN(is_done, step.kind == StepKind::add ? add_linked_account(*session_, change, step)
                                                       : update_linked_account(*session_, change, step));
        if (is_done) done.push_back(step);
      }
      return {};
    };
    if (first.kind == StepKind::rename) {
      TRY(rename_account(*session_, {first.name, EntryKind::user}, first.new_name));
    } else if (first.kind == StepKind::restore) {
      TRY(restore_account(*session_, {first.name, EntryKind::user}));
    } else {
      TRY(PolicyChange::run(*session_, "directory sync", PolicyChange::Mode::commit_loaded, edits));
    }
    std::ranges::move(done, std::back_inserter(outcome_->plan.steps));
    return {};
  }

  AdminSession* session_;
  DirectorySync* outcome_;
};

Result<SyncPlan> compare_with_directory(AdminSession& session, const DirectorySyncOptions& options) {
  TRY_ASSIGN(known, read_known_accounts(session));
  TRY(check_relinked_exist(known, options.relinked));
  TRY_ASSIGN(users, read_directory_users(session.settings().directory, session.now()));
  return plan_sync(known, users, session.settings(), options);
}

std::string withheld_problem(const store::Names& withheld) {
  store::Names shown;
  for (const std::string& name : withheld) {
    if (shown.size() < kMaxWithheldNamesShown) shown.push_back(quote(name));
  }
  return cat("the directory no longer shows ", withheld.size(), " of its users (", join(shown),
             shown.size() < withheld.size() ? " and more" : "",
             "), which is too many to believe, so nobody comes or goes; check [directory] and the reader's "
             "rights, and if they have really left run `sesamectl directory sync --force`");
}

}  // namespace

Result<bool> follows_directory(AdminSession& session) {
  if (session.settings().directory.urls.empty() || !host::is_server(session.settings())) return false;
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->with_cached_reads([&] { return store::is_enabled(*opened, store::kFollowDirectory); });
}

Result<DirectorySync> sync_with_directory(AdminSession& session, const DirectorySyncOptions& options) {
  if (session.settings().directory.urls.empty() || !host::is_server(session.settings()))
    return fail(cause::bad_settings, "this works only on a server whose sesame.toml has a [directory]");
  TRY_ASSIGN(is_followed, follows_directory(session));
  if (!is_followed && !options.is_dry_run) {
    return fail(cause::unsupported, "this needs a feature that is off; run `sesamectl feature enable ",
                store::kFollowDirectory.name, "`");
  }
  DirectorySync outcome;
  for (int round = 0; round < kMaxSyncRounds; ++round) {
    TRY_ASSIGN(plan, compare_with_directory(session, round == 0 ? options : DirectorySyncOptions()));
    const std::vector<SyncStep> steps = std::exchange(plan.steps, std::move(outcome.plan.steps));
    outcome.plan = std::move(plan);
    if (options.is_dry_run) outcome.plan.steps = steps;
    if (options.is_dry_run || !SyncWriter(session, outcome).write(steps) || !outcome.problems.empty()) break;
  }
  if (!outcome.plan.withheld.empty()) outcome.problems.push_back(withheld_problem(outcome.plan.withheld));
  return outcome;
}

Result<DirectorySync> follow_directory(const Settings& settings, AdminContext context) {
  context.actor.name = kDirectoryActor;
  AdminSession session(settings, std::move(context));
  TRY_ASSIGN(is_followed, follows_directory(session));
  if (!is_followed && (!settings.directory.manage_accounts || !host::is_server(settings)))
    return DirectorySync();
  return sync_with_directory(session);
}

}  // namespace sesame::admin
