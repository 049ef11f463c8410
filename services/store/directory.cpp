#include "services/store/directory.hpp"

#include "libbase/causes/pac.hpp"
#include "services/store/group_walk.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::store {
namespace {

using ldap::Filter;

constexpr std::size_t kMaxLikelyUsers = 10'000;

}  // namespace

Directory::Directory(Settings::Directory settings) : settings_(std::move(settings)), reader_(settings_) {}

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

Result<> Directory::check() {
  for (const std::string& dn : settings_.ignored_references)
    TRY(ldap::Name::parse(dn).within("ignored_references"));
  for (const std::string& base : {settings_.user_base, settings_.group_base, settings_.role_base}) {
    if (!base.empty()) TRY(reader_.name_of_base(base));
  }
  return {};
}

// A directory matches names loosely, and would take "ALICE" or " alice" for alice.
Result<std::optional<ldap::Entry>> Directory::find_user(const std::string& user) {
  ldap::Search query{settings_.user_base,
                     true,
                     Filter::all_of({Filter::equal("objectClass", settings_.user_class),
                                     Filter::equal(settings_.user_attribute, user)}),
                     membership_attributes(settings_),
                     settings_.page_size,
                     kMaxLikelyUsers};
  query.attributes.push_back(settings_.user_attribute);
  TRY_ASSIGN(found, reader_.search(std::move(query)));
  for (const ldap::Entry& entry : found) {
    if (!entry.values(settings_.user_attribute).empty()) continue;
    return fail(cause::directory_failure, "the directory finds ", quote(entry.dn), " but does not show its ",
                quote(settings_.user_attribute),
                "; user_attribute must be the server's own name for it, and ",
                "the reader must be allowed to read it");
  }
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

Result<Memberships> Directory::look_up(const std::string& user) {
  TRY_ASSIGN(entry, find_user(user));
  if (!entry) return Memberships();
  TRY_ASSIGN(found, walk_groups(reader_, settings_, user, *entry));
  for (const std::string& warning : found.warnings) telemetry::log_warning(warning);
  return std::move(found);
}

}  // namespace sesame::store
