#include "services/admin/policy/unapplied.hpp"

#include <fcntl.h>

#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/last_apply.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {
namespace {

using PolicyState = PolicyComparison::State;

std::string first_names_of(const std::vector<AppliedEntry>& entries) {
  constexpr std::size_t kMaxNamed = 5;
  store::Names names(std::min(entries.size(), kMaxNamed));
  std::ranges::transform(std::span(entries).first(names.size()), names.begin(),
                         [](const AppliedEntry& entry) { return quote(entry.name); });
  if (entries.size() > kMaxNamed) names.push_back(cat("and ", entries.size() - kMaxNamed, " more"));
  return join(names);
}

// The store and its keys are tried first, so that a failure of the dry run is the file's own. The dry run
// would also wait for a running change to end, which a report on the domain's state must not do.
Result<> check_can_compare(AdminSession& session, const std::string& path) {
  TRY(open_file(path, O_RDONLY | O_NONBLOCK));
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  if (!session.settings().foreign_kdc) TRY(session.open_keyring(*opened, store::KeyAccess::service_keys));
  TRY_ASSIGN(pending, store::pending_changes(session.settings()));
  if (pending.interrupted > 0) return fail(cause::io_failure, store::kInterruptedChangeAdvice);
  if (pending.running > 0) return fail(cause::io_failure, "another command is changing the store");
  return {};
}

}  // namespace

PolicyComparison compare_policy(AdminSession& session, const std::optional<std::string>& file) {
  const std::string path = file.value_or(path_in(folder_of(session.settings().path), "domain.toml"));
  if (const Result<> able = check_can_compare(session, path); !able)
    return {PolicyState::unknown, cat("cannot tell whether the policy is applied: ", able.error().message)};
  const Result<AppliedPolicy> planned = apply(session, {.file = path, .is_dry_run = true});
  if (!planned) {
    return {PolicyState::not_applied, cat(quote(path), " cannot be applied: ", planned.error().message),
            "mend that, and run `sesamectl apply`"};
  }
  std::vector<AppliedEntry> different = planned->changed;
  different.insert(different.end(), planned->added.begin(), planned->added.end());
  if (different.empty() && planned->kept.empty())
    return {PolicyState::applied, cat(quote(path), " is applied")};
  if (const auto version = PolicyFileVersion::of(session.settings(), path)) {
    if (const auto warning = warning_if_outdated(session, *version).value_or(std::nullopt))
      return {PolicyState::outdated, *warning, "copy the policy from that server, and do not apply this one"};
  }
  if (different.empty()) {
    return {PolicyState::not_pruned,
            cat(quote(path), " does not list ", first_names_of(planned->kept), ", which the store still has"),
            "run `sesamectl apply --prune` to remove them, or list them as `sesamectl export` does"};
  }
  return {PolicyState::not_applied,
          cat(quote(path), " was edited but not applied: the store differs in ", first_names_of(different)),
          "see the changes with `sesamectl apply --dry-run`, and then run `sesamectl apply`"};
}

}  // namespace sesame::admin
