#include "services/pas/entitlement.hpp"

#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

bool holds(const store::Names& names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

// With no role at all, the account's own groups hold at any target.
Result<store::Role> role_for(store::Store& store, const store::Account& account,
                             const store::Profile& profile, const std::optional<std::string>& asked) {
  if (asked && !holds(profile.roles, *asked)) {
    return fail(Cause::role_not_held, quote(account.name), " does not hold the role ", quote(*asked),
                profile.roles.empty() ? ", or any other" : cat(", only ", quote(join(profile.roles))));
  }
  if (profile.roles.empty()) return store::Role{};
  const std::string& name = asked ? *asked : profile.roles.front();
  TRY_ASSIGN(role, store.role(name));
  if (!role) return fail(Cause::role_not_held, "the role ", quote(name), " no longer exists");
  return std::move(*role);
}

// A request can narrow where a role is valid, and never widen it.
Result<std::string> check_target(store::Store& store, const std::string& realm, const store::Role& role,
                                 std::string_view asked, Instant now) {
  TRY_ASSIGN(name, krb::Principal::parse(asked, realm));
  TRY_ASSIGN(target, store::find_server(store, name, realm, now));
  if (target.kind == store::Kind::user) {
    return fail(Cause::not_a_service, quote(name.text()), " is a user, not a service");
  }
  TRY_ASSIGN(profile, store.profile(target));
  const bool is_allowed =
      (role.targets.empty() && role.trust_groups.empty()) || holds(role.targets, target.name) ||
      std::ranges::any_of(profile.trust_groups,
                          [&](const std::string& group) { return holds(role.trust_groups, group); });
  if (is_allowed) return cat(target.name, "@", realm);
  return fail(Cause::pac_wrong_target, "the role ", quote(role.name), " is not valid at the target ",
              quote(name.text()));
}

pac::Privileges privileges_of(const store::Account& account, const store::Profile& profile,
                              const store::Role& role, const std::string& realm) {
  pac::Privileges privileges{.access_identity = {account.name},
                             .groups = role.replaces_groups ? role.groups : profile.groups,
                             .audit_identity = profile.audit_identity};
  if (!role.name.empty()) privileges.role = {role.name};
  if (!role.replaces_groups) privileges.primary_group = profile.primary_group;
  if (privileges.primary_group.empty() && !privileges.groups.empty()) {
    privileges.primary_group = {privileges.groups.front()};
  }
  if (privileges.audit_identity.empty()) privileges.audit_identity = {cat(account.name, "@", realm)};
  return privileges;
}

}  // namespace

Result<Entitlement> entitlement_of(store::Store& store, const std::string& realm,
                                   const store::Account& account, const rpc::PacRequest& request,
                                   Instant now) {
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(role, role_for(store, account, profile, request.role));
  Entitlement entitlement{privileges_of(account, profile, role, realm)};
  for (const std::string& asked : request.targets) {
    TRY_ASSIGN(target, check_target(store, realm, role, asked, now));
    entitlement.targets.push_back(std::move(target));
  }
  if (request.targets.empty()) {
    for (const std::string& target : role.targets) entitlement.targets.push_back(cat(target, "@", realm));
    entitlement.trust_groups = role.trust_groups;
  }
  return entitlement;
}

}  // namespace sesame::pas
