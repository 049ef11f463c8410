#include "services/access/entitlement.hpp"

#include <set>

#include "libbase/causes/pac.hpp"
#include "libpac/indicators.hpp"
#include "libpac/role_end.hpp"
#include "services/access/controls.hpp"
#include "services/store/lookup.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::access {
namespace {

void add_new(store::Names& to, const store::Names& more) {
  if (more.empty()) return;
  std::set<std::string> seen(to.begin(), to.end());
  std::ranges::copy_if(more, std::back_inserter(to),
                       [&](const std::string& name) { return seen.insert(name).second; });
}

pac::Privileges privileges_of(const store::Account& account, const store::Profile& profile,
                              const store::Role& role) {
  pac::Privileges privileges{.access_identity = {account.name},
                             .groups = role.replaces_groups ? role.groups : profile.groups,
                             .audit_identity = profile.audit_identity,
                             .defined = role.replaces_groups ? store::Names() : profile.attributes,
                             .mandatory_restrictions = role.restrictions,
                             .optional_restrictions = role.optional_restrictions};
  add_new(privileges.defined, role.attributes);
  if (!role.name.empty()) privileges.role = {role.name};
  if (!role.replaces_groups) privileges.primary_group = profile.primary_group;
  if (privileges.primary_group.empty() && !privileges.groups.empty()) {
    privileges.primary_group = {privileges.groups.front()};
  }
  return privileges;
}

Result<store::Names> choose(const rpc::Wanted& wanted, const store::Names& by_default,
                            const store::Names& available) {
  const std::set<std::string> held(available.begin(), available.end());
  for (const std::string& value : wanted.values) {
    if (!held.contains(value)) {
      return fail(cause::not_granted, "policy does not grant the ", printable(wanted.type), " ",
                  quote(value));
    }
  }
  return wanted.values.empty() ? by_default : wanted.values;
}

store::Names values_of_type(const store::Names& defined, std::string_view type) {
  store::Names values;
  for (const std::string& text : defined) {
    if (pac::key_of(text) == type) values.emplace_back(pac::value_of(text));
  }
  return values;
}

// ECMA-235 §9.1.1: only what is asked for, out of the account's own attributes and the role's together. The
// audit identity and the role's restrictions are not the owner's to leave out.
Result<pac::Privileges> select(const std::vector<rpc::Wanted>& only, const pac::Privileges& usual,
                               const store::Profile& own) {
  constexpr std::size_t kMaxWanted = 64;
  if (only.size() > kMaxWanted)
    return fail(cause::limit_exceeded, "a request names at most ", kMaxWanted, " attributes");
  pac::Privileges available = usual;
  add_new(available.groups, own.groups);
  add_new(available.defined, own.attributes);
  available.primary_group = available.groups;

  pac::Privileges chosen{.audit_identity = usual.audit_identity,
                         .mandatory_restrictions = usual.mandatory_restrictions,
                         .optional_restrictions = usual.optional_restrictions};
  for (const rpc::Wanted& wanted : only) {
    const auto* kind = std::ranges::find(pac::kAttributeKinds, wanted.type, &pac::AttributeKind::name);
    if (kind == pac::kAttributeKinds.end()) {
      const store::Names held = values_of_type(available.defined, wanted.type);
      TRY_ASSIGN(values, choose(wanted, held, held));
      if (values.empty())
        return fail(cause::not_granted, "policy does not grant the attribute ", quote(wanted.type));
      for (const std::string& value : values) add_new(chosen.defined, {cat(wanted.type, "=", value)});
      continue;
    }
    TRY_ASSIGN(values, choose(wanted, usual.*kind->values, available.*kind->values));
    add_new(chosen.*kind->values, values);
    if (!kind->is_list && (chosen.*kind->values).size() > 1)
      return fail(cause::not_granted, "a PAC has only one ", kind->name);
  }
  return chosen;
}

Result<> add_restrictions(const store::Names& asked, store::Names& to) {
  constexpr std::size_t kMaxSize = 1024;
  for (const std::string& text : asked) {
    if (!text.empty() && text.size() <= kMaxSize && printable(text) == text) continue;
    return fail(cause::not_granted, "the restriction ", quote(text), " is not 1 to ", kMaxSize,
                " bytes of plain text");
  }
  add_new(to, asked);
  return {};
}

}  // namespace

Result<> Entitlement::check_login(const store::Names& indicators) const {
  return pac::check_requirement(indicators, require, "role", role);
}

std::optional<Instant> temporary_role_end(const store::Profile& profile,
                                          const std::optional<std::string>& name, Instant now) {
  if (!name || profile.temporary_roles.empty() || pac::has_name(profile.roles, *name)) return std::nullopt;
  for (const store::TemporaryRole& role : store::temporary_roles_at(profile, now)) {
    if (role.name == *name) return role.until;
  }
  return std::nullopt;
}

Result<store::Role> role_for(store::Store& store, const store::Account& account,
                             const store::Profile& profile, const std::optional<std::string>& asked,
                             Instant now) {
  const std::optional<Instant> end = temporary_role_end(profile, asked, now);
  if (asked && !end && !pac::has_name(profile.roles, *asked)) {
    if (const std::optional<Instant> ended = temporary_role_end(profile, asked, Instant())) {
      return fail(cause::role_not_held, quote(account.name), " held the role ", quote(*asked), " only until ",
                  format_time(*ended));
    }
    return fail(cause::role_not_held, quote(account.name), " does not hold the role ", quote(*asked),
                profile.roles.empty() ? ", or any other" : cat(", only ", quote(join(profile.roles))));
  }
  if (!asked && profile.roles.empty()) return store::Role{};
  const std::string& name = asked ? *asked : profile.roles.front();
  TRY_ASSIGN(role, store.role(name));
  if (!role) return fail(cause::role_not_held, "the role ", quote(name), " no longer exists");
  if (end) role->optional_restrictions.push_back(pac::role_end_restriction(*end));
  return std::move(*role);
}

Result<pac::Privileges> privileges_for(const std::string& realm, const store::Account& account,
                                       const store::Profile& profile, const store::Role& role,
                                       const rpc::PacRequest& request) {
  pac::Privileges usual = privileges_of(account, profile, role);
  TRY_ASSIGN(privileges, request.only ? select(*request.only, usual, profile) : std::move(usual));
  TRY(add_restrictions(request.mandatory_restrictions, privileges.mandatory_restrictions));
  TRY(add_restrictions(request.optional_restrictions, privileges.optional_restrictions));
  if (privileges.audit_identity.empty() && !privileges.access_identity.empty()) {
    privileges.audit_identity = {cat(account.name, "@", realm)};
  }
  return privileges;
}

Result<Entitlement> entitlement_of(store::Store& store, const std::string& realm,
                                   const store::Account& account, const rpc::PacRequest& request, Instant now,
                                   const store::MembershipLookup& look_up) {
  TRY_ASSIGN(profile, store.entitled_profile(account, look_up));
  TRY_ASSIGN(role, role_for(store, account, profile, request.role, now));
  TRY_ASSIGN(privileges, privileges_for(realm, account, profile, role, request));
  const ControlPolicy policy(store, realm, profile, role, now);
  TRY_ASSIGN(controls, policy.grant(request));
  Entitlement entitlement{std::move(privileges),
                          std::move(controls),
                          request.link,
                          !role.name.empty(),
                          temporary_role_end(profile, request.role, now).value_or(Instant::max()),
                          role.name,
                          role.require};
  if (entitlement.link) {
    TRY_ASSIGN(next, policy.target(entitlement.link->next));
    entitlement.link->next = std::move(next);
  }
  return entitlement;
}

}  // namespace sesame::access
