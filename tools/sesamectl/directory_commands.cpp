#include "tools/sesamectl/directory_commands.hpp"

#include <csignal>

#include "services/admin/directory/sync.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {
namespace {

// The names are in the order of admin::SyncStep::Kind.
constexpr std::array<std::string_view, 7> kSyncStepNames{"shut out", "removed",  "let in", "linked",
                                                         "renamed",  "restored", "added"};

// The pause is at least this many times as long as the comparison took, so a large directory is not kept
// busy.
constexpr int kPauseToWorkRatio = 4;
// Without a directory, the settings are read again this often.
constexpr Seconds kSettingsInterval{5};
constexpr timespec kFollowTick{0, 200'000'000};

std::string_view name_of_step(const admin::SyncStep& step) {
  return kSyncStepNames.at(static_cast<std::size_t>(step.kind));
}

std::string detail_of_step(const admin::SyncStep& step) {
  if (step.kind == admin::SyncStep::Kind::rename) return cat(" to ", step.new_name);
  const bool has_reason = step.kind <= admin::SyncStep::Kind::remove && step.after;
  return has_reason ? cat(": ", step.after->objection) : "";
}

Report sync_report(const admin::SyncPlan& plan) {
  Report report;
  for (const std::string_view kind : kSyncStepNames) {
    store::Names lines;
    for (const admin::SyncStep& step : plan.steps) {
      if (name_of_step(step) == kind) lines.push_back(step.name + detail_of_step(step));
    }
    if (!lines.empty()) report.set(kind, lines);
  }
  if (!plan.withheld.empty()) report.set("withheld", plan.withheld);
  if (!plan.unlisted.empty()) report.set("not in the directory", Report::abridged(plan.unlisted));
  if (!plan.warnings.empty()) report.set("warnings", plan.warnings);
  return report.set("changes", plan.steps.size());
}

Result<console::CheckReport> run_sync(admin::AdminSession& session,
                                      const admin::DirectorySyncOptions& options) {
  TRY_ASSIGN(outcome, admin::sync_with_directory(session, options));
  return console::CheckReport{sync_report(outcome.plan).set("dry-run", options.is_dry_run), outcome.problems};
}

Result<console::CheckReport> run_relink(admin::AdminSession& session,
                                        const admin::DirectorySyncOptions& options) {
  if (options.relinked.empty() != options.relinks_all)
    return fail(cause::bad_usage, "name the users, or give --all");
  return run_sync(session, options);
}

// A signal ends the program only between two comparisons.
Result<> run_follow(const admin::AdminSession& session) {
  sigset_t stops;
  sigemptyset(&stops);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&stops, signal);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  DirectoryFollower follower(session.settings().path, session.context());
  while (sigtimedwait(&stops, nullptr, &kFollowTick) < 0) follower.run_if_due();
  return {};
}

// Nothing that the directory has said is to be relied on for longer than `cache_lifetime`.
Seconds pause_between_comparisons(const Settings::Directory& directory) {
  if (directory.urls.empty()) return kSettingsInterval;
  return std::min(directory.sync_interval, std::max(directory.cache_lifetime, Seconds(1)));
}

}  // namespace

void declare_directory_commands(console::Command& verbs, const SessionOpener& opener) {
  const auto options = std::make_shared<admin::DirectorySyncOptions>();
  const auto with_options = [&](auto action) {
    return opener.bind([options, action](admin::AdminSession& session) { return action(session, *options); });
  };
  verbs.command("sync", "Make the accounts agree with the directory now")
      .flag("--dry-run", options->is_dry_run, "Only show what would change")
      .flag("--force", options->is_forced, "Believe the directory, however many users have gone from it")
      .checks(with_options(run_sync));
  verbs.command("relink", "Let accounts follow the entries that have their names now")
      .repeated("NAME", options->relinked, "The users")
      .flag("--all", options->relinks_all, "Every user, as after a move to another directory")
      .flag("--dry-run", options->is_dry_run, "Only show what would change")
      .checks(with_options(run_relink));
  verbs.command("follow", "Keep the accounts in step with the directory until stopped")
      .runs(opener.bind(run_follow));
}

std::optional<Report> directory_accounts_report(admin::AdminSession& session, store::Names& problems) {
  if (!admin::follows_directory(session).value_or(false)) return std::nullopt;
  const Result<admin::DirectorySync> found = admin::sync_with_directory(session, {.is_dry_run = true});
  for (const std::string& problem : found ? found->problems : store::Names{found.error().message})
    problems.push_back(cat("the directory's users: ", problem));
  if (!found) return Report(found.error().message);
  return Report()
      .set("changes waiting", found->plan.steps.size())
      .set("warnings", found->plan.warnings.size());
}

void DirectoryFollower::run_if_due() {
  const auto began = std::chrono::steady_clock::now();
  if (began < due_) return;
  const Result<Settings> settings = Settings::load(config_);
  const Result<admin::DirectorySync> outcome =
      settings ? admin::follow_directory(*settings, context_) : Failure(settings.error());
  const auto ended = std::chrono::steady_clock::now();
  due_ = ended + (settings ? pause_between_comparisons(settings->directory) : kSettingsInterval);
  if (!outcome) {
    tell_once({outcome.error().message});
    return;
  }
  if (outcome->plan.steps.empty()) due_ = std::max(due_, ended + (ended - began) * kPauseToWorkRatio);
  for (const admin::SyncStep& step : outcome->plan.steps)
    console::warn(cat("sesamectl: directory: ", name_of_step(step), " ", step.name, detail_of_step(step)));
  store::Names troubles = outcome->problems;
  troubles.insert(troubles.end(), outcome->plan.warnings.begin(), outcome->plan.warnings.end());
  tell_once(troubles);
}

void DirectoryFollower::tell_once(const store::Names& troubles) {
  for (const std::string& trouble : troubles) {
    if (!told_.contains(trouble)) console::warn(cat("sesamectl: directory: ", trouble));
  }
  told_ = {troubles.begin(), troubles.end()};
}

}  // namespace sesame::ctl
