#include "services/rights/administrators.hpp"

#include "libbase/der/define.hpp"
#include "services/store/temporary_roles.hpp"

SESAME_DER_DEFINE(rights::Administrator);

namespace sesame::rights {

Result<Holder> Holder::of(store::Store& store, const store::Account& account, const store::Profile& profile,
                          const store::MembershipLookup& look_up, Instant now) {
  store::Profile whole = profile;
  if (look_up && account.kind == store::Kind::user) {
    TRY_ASSIGN(found, look_up(account.name));
    TRY_ASSIGN(more, store::counted_in(store, std::move(found)));
    store::add_memberships(whole, std::move(more));
  }
  for (store::TemporaryRole& role : store::temporary_roles_at(profile, now))
    whole.roles.push_back(std::move(role.name));

  Holder holder{account.name, {whole.groups.begin(), whole.groups.end()}};
  holder.groups = holder.own_groups;
  for (const std::string& name : whole.roles) {
    TRY_ASSIGN(role, store.role(name));
    if (!role) continue;
    holder.roles.insert(name);
    holder.groups.insert(role->groups.begin(), role->groups.end());
  }
  return holder;
}

bool Holder::is_in_any(const store::Names& some) const {
  return std::ranges::any_of(some, [this](const std::string& group) { return groups.contains(group); });
}

bool Administrator::is_held_by(const Holder& holder) const {
  return std::ranges::count(users, holder.name) > 0 || holder.is_in_any(groups) ||
         std::ranges::any_of(roles, [&](const std::string& role) { return holder.roles.contains(role); });
}

Result<bool> is_protected(store::Store& store, const Holder& holder) {
  TRY_ASSIGN(administrators, kAdministrators.all(store));
  const auto administers = [&](const Holder& somebody) {
    return std::ranges::any_of(administrators,
                               [&](const auto& entry) { return entry.second.is_held_by(somebody); });
  };
  if (administers(holder)) return true;
  TRY_ASSIGN(names, store.role_names());
  for (const std::string& name : names) {
    TRY_ASSIGN(role, store.role(name));
    if (!role) continue;
    if (holder.is_in_any(role->approvers)) return true;
    if (holder.is_in_any(role->requesters) &&
        administers({.groups = {role->groups.begin(), role->groups.end()}, .roles = {name}}))
      return true;
  }
  return false;
}

}  // namespace sesame::rights
