#include "services/admin/directory/plan.hpp"

#include <set>

#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

// Up to this many users may go at once although they are more than half, as long as somebody stays.
constexpr std::size_t kFewDepartures = 2;

template <class Value>
std::optional<Value> value_under(const std::map<std::string, Value>& values, const std::string& key) {
  const auto found = values.find(key);
  return found == values.end() ? std::nullopt : std::optional(found->second);
}

// Returns the name for an entry's account, which among several is the one in its DN. It may be empty.
std::string chosen_name(const DirectoryUser& user) {
  if (user.names.size() == 1) return user.names.front();
  const std::string own = ascii_lower(ldap::Name::parse(user.dn).value_or(ldap::Name()).rdn_value);
  const auto found = std::ranges::find(user.names, own, ascii_lower);
  return found == user.names.end() ? "" : *found;
}

class SyncPlanner {
 public:
  SyncPlanner(const KnownAccounts& known, const std::vector<DirectoryUser>& users, const Settings& settings,
              const DirectorySyncOptions& options)
      : known_(&known),
        users_(&users),
        settings_(&settings),
        options_(&options),
        naming_{.rules = known.policy.rules, .administrators = known.policy.administrators} {
    for (const DirectoryUser& user : users) {
      if (!user.id.empty()) by_id_.emplace(user.id, &user);
      for (const std::string& name : std::set(user.names.begin(), user.names.end()))
        by_name_.emplace(name, &user);
    }
    for (const auto& [name, member] : known.policy.members) {
      taken_.insert(ascii_lower(name));
      for (const std::string& alias : member.profile.aliases) taken_.insert(ascii_lower(alias));
    }
  }

  SyncPlan plan() {
    for (const auto& [name, member] : known_->policy.members) {
      if (member.account.kind == store::Kind::user) follow(member);
    }
    for (const auto& [name, removed] : known_->removed) follow_removed(name, removed);
    for (const DirectoryUser& user : *users_) {
      if (may_get_account(user)) add_account_for(user);
    }
    if (users_->empty())
      plan_.warnings.emplace_back("the directory shows no user; check user_base and user_class");
    if (!is_believable() && !options_->is_forced) withhold();
    std::ranges::sort(plan_.steps, {}, [](const SyncStep& step) { return std::tie(step.kind, step.name); });
    return std::move(plan_);
  }

 private:
  using Kind = SyncStep::Kind;

  // Returns the name as the directory's names are compared with it.
  std::string folded(const std::string& name) const {
    return settings_->directory.ignore_case ? ascii_lower(name) : name;
  }

  // Returns the entry with this name, if there is exactly one.
  const DirectoryUser* only_user_named(const std::string& name) const {
    return by_name_.count(folded(name)) == 1 ? by_name_.find(folded(name))->second : nullptr;
  }

  bool is_named_to_relink(const std::string& name) const {
    return std::ranges::count(options_->relinked, name) > 0;
  }

  bool is_relinked(const std::string& name) const {
    return is_named_to_relink(name) || (options_->relinks_all && only_user_named(name) != nullptr);
  }

  void warn(const std::string& subject, std::string_view words) {
    plan_.warnings.push_back(cat(quote(subject), " ", words));
  }

  void follow(const Member& member) {
    const store::Account& account = member.account;
    SyncStep step{.name = account.name,
                  .account_id = account.id,
                  .before = value_under(known_->links, hold_key(account))};
    step.after = is_relinked(account.name) ? std::nullopt : step.before;
    if (step.before && !step.before->has_departed) ++present_before_;
    const DirectoryUser* named = only_user_named(account.name);
    if (step.after && !step.after->entry.empty()) {
      const DirectoryLink link = *step.after;
      const DirectoryUser* user = value_under(by_id_, link.entry).value_or(nullptr);
      follow_linked(member, link, user == nullptr && named != nullptr && named->id.empty() ? named : user,
                    step);
    } else if (named != nullptr) {
      followed_.insert(named);
      step.after = judged(account.name, step.after, *named);
    } else if (by_name_.contains(folded(account.name))) {
      warn(account.name, "follows no entry, as several have that name");
      return;
    } else {
      plan_.unlisted.push_back(account.name);
      if (step.before == step.after) return;
    }
    if (step.kind == Kind::link && !changes_anything(account, step)) return;
    plan_.steps.push_back(std::move(step));
  }

  // `user` is the account's own entry, or null if that has gone.
  void follow_linked(const Member& member, const DirectoryLink& link, const DirectoryUser* user,
                     SyncStep& step) {
    const std::string& name = member.account.name;
    const bool is_owned = settings_->directory.manage_accounts && is_owned_by_directory(member.profile);
    const auto depart = [&](std::string objection) {
      if (!link.has_departed) departed_.push_back(name);
      step.after = {.entry = link.entry, .objection = std::move(objection), .has_departed = true};
    };
    if (user != nullptr) followed_.insert(user);
    if (user == nullptr || (is_owned && !user->is_selected && !user->id.empty())) {
      depart(user == nullptr ? "deleted from the directory" : "outside the directory's account_filter");
      if (!is_owned) return;
      const Result<> unnamed = check_policy_does_not_name(name);
      if (unnamed) step.kind = Kind::remove;
      if (!unnamed) warn(name, cat("is disabled and not removed, as ", unnamed.error().message));
    } else if (std::ranges::count(user->names, folded(name)) == 0) {
      depart("no longer so named in the directory");
      // She is shut out first, so that she stays so if the rename fails.
      if (is_owned && link.has_departed && member.account.is_disabled) rename(*user, step);
    } else {
      step.after = judged(name, link, *user);
    }
  }

  void rename(const DirectoryUser& user, SyncStep& step) {
    const std::string new_name = chosen_name(user);
    Result<> allowed = check_policy_does_not_name(step.name);
    if (allowed) allowed = take_name(new_name);
    if (!allowed) {
      warn(step.name, cat("is disabled and not renamed, as ", allowed.error().message));
      return;
    }
    step.kind = Kind::rename;
    step.new_name = new_name;
  }

  // Returns the link of an account whose entry is there. An objection is always believed, but its absence
  // only if the entry is whole and is not an outdated copy.
  std::optional<DirectoryLink> judged(const std::string& name, const std::optional<DirectoryLink>& old,
                                      const DirectoryUser& user) {
    const Standing& standing = user.standing;
    const std::string id = user.id.empty() && old ? old->entry : user.id;
    const std::optional<Instant> seen = old ? old->modified : std::nullopt;
    if (!standing.objection.empty()) {
      const bool is_known = old && old->objection == standing.objection;
      return DirectoryLink{.entry = id,
                           .objection = standing.objection,
                           .modified = is_known ? seen : std::max(seen, user.modified)};
    }
    if (!standing.doubt.empty()) {
      warn(name, cat("is left as it is, as ", standing.doubt));
      return old || id.empty() ? old : DirectoryLink{.entry = id};
    }
    if (!user.modified || user.modified >= seen) return DirectoryLink{.entry = id};
    warn(name, "stays disabled, as this server's copy of the entry is older than the one that shut her out");
    return old;
  }

  // Says whether the step is needed, and sets its kind. An LDAP partition, or an earlier release's `apply`,
  // can leave an account that disagrees with its link.
  bool changes_anything(const store::Account& account, SyncStep& step) const {
    const std::optional<Hold> hold = value_under(known_->holds, hold_key(account));
    const bool is_changed = step.before != step.after;
    if (step.after && !step.after->objection.empty()) {
      step.kind = Kind::shut_out;
      return is_changed || !hold || !account.is_disabled;
    }
    if (hold && is_by_directory(*hold) && (step.after || is_changed)) step.kind = Kind::let_in;
    return is_changed || step.kind == Kind::let_in;
  }

  bool may_get_account(const DirectoryUser& user) const {
    return user.is_selected && user.standing.is_person && user.standing.objection.empty() &&
           !followed_.contains(&user);
  }

  // An account that the directory took away comes back with its own entry. One that a command or the file
  // removed is not replaced for as long as it can be restored.
  void follow_removed(const std::string& name, const RemovedAccount& removed) {
    const std::optional<DirectoryLink> link =
        value_under(known_->links, hold_key({.id = removed.account.id}));
    const DirectoryUser* user =
        link ? value_under(by_id_, link->entry).value_or(nullptr) : only_user_named(name);
    if (user == nullptr || !may_get_account(*user) || known_->policy.members.contains(name)) return;
    if (!user->standing.doubt.empty() || is_named_to_relink(name)) return;
    followed_.insert(user);
    const bool was_owned = is_owned_by_directory(removed.account.profile().value_or(store::Profile()));
    if (!link || !link->has_departed || !was_owned) {
      warn(name,
           "was removed here, and gets no account from the directory; `sesamectl user restore` brings "
           "it back, and `sesamectl directory relink` makes a new one");
    } else if (const Result<> taken = take_name(name); !taken) {
      warn(name, cat("is not restored, as ", taken.error().message));
    } else {
      plan_.steps.push_back({Kind::restore, name, removed.account.id, link, link});
    }
  }

  void add_account_for(const DirectoryUser& user) {
    const std::string name = chosen_name(user);
    Result<> allowed;
    if (!user.standing.doubt.empty()) allowed = fail(cause::directory_failure, user.standing.doubt);
    if (allowed) allowed = take_name(name);
    if (allowed)
      plan_.steps.push_back({.kind = Kind::add, .name = name, .after = DirectoryLink{.entry = user.id}});
    if (!allowed) warn(user.dn, cat("gets no account, as ", allowed.error().message));
  }

  // Whoever had the name next would otherwise get what a rule or [administrators] meant for somebody else.
  Result<> check_policy_does_not_name(const std::string& name) const {
    return check_unlisted(naming_, [&](const std::string& named) { return named == name; });
  }

  // Fails unless an entry may have an account of this name, and keeps the name from the other entries. Hosts
  // map the principal root to their superuser, and a name that ends in $ is a computer's.
  Result<> take_name(const std::string& name) {
    if (name.empty()) return fail(cause::bad_name, "it has no name, or several");
    TRY(plain_text(name));
    if (name.find_first_of("/@\\*?") != std::string::npos || name.ends_with('$') ||
        ascii_lower(name) == "root")
      return fail(cause::bad_name, "the directory may not give out the name ", quote(name));
    if (by_name_.count(name) > 1)
      return fail(cause::already_exists, "several entries are named ", quote(name));
    TRY(check_policy_does_not_name(name));
    if (taken_.insert(ascii_lower(name)).second) return {};
    return fail(cause::already_exists, "the name ", quote(name), " is taken");
  }

  // A wrong base, filter or access rule looks like the departure of many users at once.
  bool is_believable() const {
    const std::size_t count = departed_.size();
    if (count == 0) return true;
    if (users_->empty() || std::cmp_greater(count, settings_->directory.max_departures)) return false;
    if (count == present_before_) return count == 1;
    return count <= kFewDepartures || count * 2 <= present_before_;
  }

  // What an account's own entry says of it still counts. Nothing is concluded from the rest of the answer.
  void withhold() {
    std::erase_if(plan_.steps, [this](const SyncStep& step) {
      if (step.kind != Kind::add && is_relinked(step.name)) return false;
      const bool is_by_own_entry = step.before && step.after && step.before->entry == step.after->entry;
      return !is_by_own_entry || (step.after->has_departed && !step.before->has_departed) ||
             step.kind == Kind::rename;
    });
    plan_.withheld = std::move(departed_);
  }

  const KnownAccounts* known_;
  const std::vector<DirectoryUser>* users_;
  const Settings* settings_;
  const DirectorySyncOptions* options_;
  Policy naming_;  // These are the parts of the policy that can name a user.
  std::map<std::string, const DirectoryUser*> by_id_;
  std::multimap<std::string, const DirectoryUser*> by_name_;
  std::set<std::string> taken_;              // These are the names and aliases in use, in lower case.
  std::set<const DirectoryUser*> followed_;  // These entries have an account.
  std::size_t present_before_ = 0;           // This many accounts had their entry at the last comparison.
  store::Names departed_;                    // These are the ones among them that no longer have.
  SyncPlan plan_;
};

}  // namespace

SyncPlan plan_sync(const KnownAccounts& known, const std::vector<DirectoryUser>& users,
                   const Settings& settings, const DirectorySyncOptions& options) {
  return SyncPlanner(known, users, settings, options).plan();
}

}  // namespace sesame::admin
