#include "services/access/caller.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"

namespace sesame::access {
namespace {

pac::Names all_in_full(store::Names names, const std::string& realm) {
  for (std::string& name : names) name = in_full(name, realm);
  return names;
}

void add_boundary(pac::Caller& caller, std::string source, pac::Acceptors acceptors) {
  caller.boundaries.push_back({std::move(source), std::move(acceptors)});
  std::ranges::copy(caller.boundaries.back().acceptors.names, std::back_inserter(caller.named_targets));
}

// The asserter alone acts for her, and only at the targets that its own entry lists.
void add_impersonation(pac::Caller& caller, const std::string& realm, const Subject& subject,
                       const std::string& asserter) {
  if (!subject.may_be_impersonated() || subject.asserter->impersonate_targets.empty()) return;
  caller.delegates = {asserter};
  if (caller.is_delegated) {
    add_boundary(caller, cat("impersonation by ", quote(asserter)),
                 {all_in_full(subject.asserter->impersonate_targets, realm)});
  }
}

// The delegates that she named take the place of her role's standing ones.
void add_delegates(pac::Caller& caller, const std::string& realm, const Subject& subject,
                   const rpc::Scope& scope) {
  if (scope.names_delegates()) {
    caller.delegates = scope.choice.delegates.names;
    caller.carriers = scope.choice.carriers.names;
    std::ranges::copy(scope.targets().names, std::back_inserter(caller.named_targets));
  } else if (!scope.declines_delegation && !subject.role.delegates.empty()) {
    caller.delegates = all_in_full(subject.role.delegates, realm);
    if (!caller.is_delegated) return;
    pac::Names targets = all_in_full(subject.role.delegate_targets, realm);
    std::ranges::copy(caller.delegates, std::back_inserter(targets));
    add_boundary(caller, cat("delegation in the role ", quote(subject.role.name)), {std::move(targets)});
  }
}

// A carrier that policy no longer allows stays a carrier, as it would otherwise be shown her privileges.
Result<> bound_delegates(pac::Caller& caller, const std::string& realm, const Subject& subject,
                         const rpc::LoginFacts& facts) {
  if (caller.delegates.empty() && facts.chain.empty()) return {};
  const pac::Names allowed =
      facts.asserted_by ? caller.delegates : all_in_full(subject.profile.may_delegate_to, realm);
  const auto lists = [](const pac::Names& names, const std::string& name) {
    return std::ranges::count(names, name) > 0;
  };
  std::erase_if(caller.delegates, [&](const std::string& name) { return !lists(allowed, name); });
  for (const std::string& member : facts.chain) {
    if (lists(allowed, member) && (lists(caller.delegates, member) || lists(caller.carriers, member)))
      continue;
    return fail(cause::not_delegable, "policy does not let ", quote(member), " act for ",
                quote(subject.account.name));
  }
  return {};
}

}  // namespace

bool Subject::may_be_impersonated() const {
  return asserter != nullptr &&
         std::ranges::find_first_of(profile.groups, asserter->impersonates) != profile.groups.end();
}

Result<pac::Caller> caller_of(const std::string& realm, const Subject& subject, const rpc::LoginFacts& facts,
                              bool is_forwarded) {
  static const rpc::Scope kOpen;
  const rpc::Scope& scope = facts.scope ? *facts.scope : kOpen;
  const store::Role& role = subject.role;
  TRY_ASSIGN(privileges, privileges_for(realm, subject.account, subject.profile, role, scope.choice));
  pac::Caller caller{.privileges = std::move(privileges),
                     .indicators = facts.indicators,
                     .is_forwarded = is_forwarded,
                     .is_asserted = facts.asserted_by.has_value(),
                     .is_delegated = !facts.chain.empty(),
                     .role = role.name,
                     .role_requires = role.require};
  if (!role.targets.empty() || !role.trust_groups.empty()) {
    add_boundary(caller, cat("the role ", quote(role.name)),
                 {all_in_full(role.targets, realm), role.trust_groups});
  }
  if (scope.limits_targets()) add_boundary(caller, "the login", scope.targets());
  if (facts.asserted_by) {
    add_impersonation(caller, realm, subject, *facts.asserted_by);
  } else {
    add_delegates(caller, realm, subject, scope);
  }
  TRY(bound_delegates(caller, realm, subject, facts));
  return caller;
}

void drop_unenforced(pac::Caller& caller) {
  caller.boundaries.clear();
  caller.privileges.mandatory_restrictions.clear();
  caller.delegates.clear();
}

pac::Callee callee_of(const std::string& realm, const store::Account& service, store::Profile profile) {
  return {{cat(service.name, "@", realm), std::move(profile.trust_groups), std::move(profile.understands)},
          service.name,
          service.kind != store::Kind::served,
          std::move(profile.require)};
}

}  // namespace sesame::access
