#include "services/store/directory.hpp"

#include <set>

#include "libbase/causes/pac.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::store {
namespace {

using ldap::Filter;

constexpr std::size_t kMaxGroups = 10'000;
constexpr std::size_t kMaxNesting = 32;
constexpr std::size_t kMembersInAFilter = 50;
constexpr std::size_t kMaxLabelSize = 255;

// Gathers the groups and roles that a walk through the directory comes upon.
class MembershipCollector {
 public:
  static Result<MembershipCollector> of(const Settings::Directory& settings) {
    MembershipCollector collector;
    TRY_ASSIGN(groups, ldap::Name::parse(settings.group_base));
    collector.group_base_ = std::move(groups);
    if (settings.role_base.empty()) return collector;
    TRY_ASSIGN(roles, ldap::Name::parse(settings.role_base));
    collector.role_base_ = std::move(roles);
    return collector;
  }

  // Returns the entries that are new and within a base. Leaving out the others ends a cycle of groups.
  Result<Names> take(const Names& entries) {
    Names fresh;
    for (const std::string& dn : entries) {
      TRY_ASSIGN(name, ldap::Name::parse(dn));
      const bool is_role = role_base_ && name.is_within(*role_base_);
      if ((!is_role && !name.is_within(group_base_)) || !seen_.insert(name.parts).second) continue;
      fresh.push_back(dn);
      if (is_label(name.rdn_value)) {
        (is_role ? roles_ : groups_).insert(name.rdn_value);
      } else {
        telemetry::log_warning(cat("passing over ", quote(dn), ", whose name no group or role may have"));
      }
    }
    if (seen_.size() <= kMaxGroups) return fresh;
    return fail(cause::limit_exceeded, "the directory has the user in more than ", kMaxGroups, " groups");
  }

  Memberships result() const { return {{groups_.begin(), groups_.end()}, {roles_.begin(), roles_.end()}}; }

 private:
  // "staff@OTHER.TEST" is how another domain's group is shown.
  static bool is_label(const std::string& name) {
    return !name.empty() && name.size() <= kMaxLabelSize && name.find('@') == std::string::npos &&
           printable(name) == name;
  }

  ldap::Name group_base_;
  std::optional<ldap::Name> role_base_;
  std::set<Names> seen_;
  std::set<std::string> groups_;
  std::set<std::string> roles_;
};

}  // namespace

Directory::Directory(Settings::Directory settings)
    : settings_(std::move(settings)), clients_([this]() -> Result<std::unique_ptr<ldap::Client>> {
        return std::make_unique<ldap::Client>(settings_, settings_.reader);
      }) {}

std::optional<Memberships> Directory::cached_memberships_of(const std::string& user) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_user_.find(user);
  if (found == by_user_.end() || Clock::now() >= found->second->asked + settings_.cache_lifetime)
    return std::nullopt;
  telemetry::add_to(telemetry::Metric::directory_lookups, {{"outcome", "cached"}});
  return found->second->memberships;
}

Result<Memberships> Directory::memberships_of(const std::string& user) {
  if (auto cached = cached_memberships_of(user)) return std::move(*cached);
  const Clock::time_point asked = Clock::now();
  auto memberships = look_up(user);
  telemetry::add_to(telemetry::Metric::directory_lookups, {{"outcome", memberships ? "read" : "failed"}});
  if (memberships) remember(user, asked, *memberships);
  return memberships;
}

void Directory::remember(const std::string& user, Clock::time_point asked, const Memberships& memberships) {
  const std::scoped_lock lock(mutex_);
  const auto forget = [this](std::list<CachedMemberships>::iterator entry) {
    by_user_.erase(entry->user);
    recent_.erase(entry);
  };
  if (const auto held = by_user_.find(user); held != by_user_.end()) {
    if (held->second->asked > asked) return;  // Another thread has had a newer answer meanwhile.
    forget(held->second);
  }
  while (!recent_.empty() && (std::ssize(recent_) >= settings_.cache_size ||
                              asked >= recent_.front().asked + settings_.cache_lifetime)) {
    forget(recent_.begin());
  }
  by_user_[user] = recent_.insert(recent_.end(), {user, asked, memberships});
}

Result<std::vector<ldap::Entry>> Directory::search(const ldap::Search& search) {
  return clients_.use([&](ldap::Client& client) { return client.search(search); });
}

Result<> Directory::check() {
  for (const std::string& base : {settings_.user_base, settings_.group_base, settings_.role_base}) {
    if (base.empty()) continue;
    TRY_ASSIGN(found, search({.base = base, .is_subtree = false, .attributes = {"1.1"}}));
    if (found.empty())
      return fail(cause::directory_failure, "the directory hides ", quote(base), " from the reader");
  }
  return {};
}

// A directory matches names loosely, and would take "ALICE" or " alice" for alice.
Result<std::optional<ldap::Entry>> Directory::find_user(const std::string& user) {
  ldap::Search query{settings_.user_base,
                     true,
                     Filter::all_of({Filter::equal("objectClass", settings_.user_class),
                                     Filter::equal(settings_.user_attribute, user)}),
                     {settings_.user_attribute},
                     settings_.page_size,
                     kMaxGroups};
  if (settings_.membership.front() == "memberOf") query.attributes.push_back(settings_.membership.front());
  TRY_ASSIGN(found, search(query));
  std::erase_if(found, [&](const ldap::Entry& entry) {
    return std::ranges::none_of(entry.values(settings_.user_attribute), [&](const std::string& name) {
      return settings_.ignore_case ? ascii_lower(name) == ascii_lower(user) : name == user;
    });
  });
  if (found.size() > 1) {
    return fail(cause::not_granted, "the directory has ", found.size(), " users named ", quote(user));
  }
  if (!found.empty()) return std::move(found.front());
  if (settings_.allow_unlisted_users) return std::nullopt;
  return fail(cause::not_granted, "the directory has no user ", quote(user), ", so her groups are unknown");
}

Result<Names> Directory::containers_of(const Names& members) {
  Names containers;
  for (std::size_t first = 0; first < members.size(); first += kMembersInAFilter) {
    std::vector<Filter> any;
    for (std::size_t i = first; i < std::min(first + kMembersInAFilter, members.size()); ++i) {
      any.push_back(Filter::equal(settings_.membership.front(), members[i]));
    }
    for (const std::string& base : {settings_.group_base, settings_.role_base}) {
      if (base.empty()) continue;
      TRY_ASSIGN(found, search({base, true, Filter::any_of(any), {"1.1"}, settings_.page_size, kMaxGroups}));
      for (ldap::Entry& entry : found) containers.push_back(std::move(entry.dn));
    }
  }
  return containers;
}

Result<Names> Directory::listed_in_member_of(const Names& members) {
  Names containers;
  for (const std::string& member : members) {
    TRY_ASSIGN(found, search({.base = member, .is_subtree = false, .attributes = {"memberOf"}}));
    if (found.empty())
      return fail(cause::directory_failure, "the directory hides ", quote(member), " from the reader");
    const Names& listed = found.front().values("memberOf");
    containers.insert(containers.end(), listed.begin(), listed.end());
  }
  return containers;
}

Result<Memberships> Directory::look_up(const std::string& user) {
  TRY_ASSIGN(collector, MembershipCollector::of(settings_));
  TRY_ASSIGN(entry, find_user(user));
  if (!entry) return Memberships();

  const bool is_listed = settings_.membership.front() == "memberOf";
  const bool is_flat =
      settings_.membership.front() == "memberUid";  // Its values are users' names, never groups'.
  Result<Names> level = is_listed ? entry->values("memberOf") : containers_of({is_flat ? user : entry->dn});
  for (std::size_t depth = 0; depth <= kMaxNesting; ++depth) {
    TRY(level);
    TRY_ASSIGN(fresh, collector.take(*level));
    if (fresh.empty() || is_flat) return collector.result();
    level = is_listed ? listed_in_member_of(fresh) : containers_of(fresh);
  }
  return fail(cause::limit_exceeded, "the groups of ", quote(user), " are nested more than ", kMaxNesting,
              " deep");
}

}  // namespace sesame::store
