#include "libpac/access.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libpac/indicators.hpp"

namespace sesame::pac {
namespace {

// A refusal lists at most this many names of each kind, and this many rules.
constexpr std::size_t kMaxListed = 4;

std::string first_few(Names names, std::string_view separator) {
  if (names.size() > kMaxListed) {
    const std::size_t left_out = names.size() - kMaxListed;
    names.resize(kMaxListed);
    names.push_back(cat(left_out, " more"));
  }
  return join(names, separator);
}

// Returns, in words, the first user, group or role of the rule that the caller has. The rule's lists are
// sorted.
std::optional<std::string> match_in(const Rule& rule, const Caller& caller) {
  const auto shared = [](std::string_view kind, const Names& listed,
                         const Names& held) -> std::optional<std::string> {
    if (listed.empty()) return std::nullopt;
    for (const std::string& name : held) {
      if (std::ranges::binary_search(listed, name)) return cat("the ", kind, " ", name);
    }
    return std::nullopt;
  };
  const Privileges& held = caller.privileges;
  if (auto user = shared("user", rule.users, held.access_identity)) return user;
  if (auto role = shared("role", rule.roles, held.role)) return role;
  if (auto group = shared("group", rule.groups, held.groups)) return group;
  if (auto group = shared("group", rule.groups, held.primary_group)) return group;
  if (rule.users.empty()) return std::nullopt;
  const bool is_local = caller.foreign_realm.empty();
  if (!std::ranges::binary_search(rule.users, is_local ? "*" : cat("*@", caller.foreign_realm)))
    return std::nullopt;
  return cat("everybody of ", is_local ? "this domain" : caller.foreign_realm);
}

// Returns what the rule demands of a login and the caller's lacks, as the end of a sentence about the rule.
std::optional<std::string> unmet_condition(const Rule& rule, const Caller& caller) {
  if (caller.is_forwarded && !rule.admits_forwarded) return "admits no forwarded login";
  if (caller.is_asserted && !rule.admits_asserted) return "admits no login that a service asserted";
  if (meets(caller.indicators, rule.require)) return std::nullopt;
  return cat("requires a login by ", join(rule.require, " or "));
}

std::string whom_it_admits(const Rule& rule) {
  Names parts;
  for (const auto& [kind, names] :
       {std::pair{"user", &rule.users}, std::pair{"group", &rule.groups}, std::pair{"role", &rule.roles}}) {
    if (!names->empty())
      parts.push_back(cat("the ", kind, names->size() > 1 ? "s " : " ", first_few(*names, ", ")));
  }
  return parts.empty() ? "admits nobody" : cat("admits only ", join(parts, " and "));
}

// The rules that would admit her with another kind of login come first, as they are the ones that she can
// act on.
Failure refusal_by(const std::vector<const Rule*>& rules, const Caller& caller) {
  Names reasons;
  Names lacking;
  for (const Rule* rule : rules) {
    if (!match_in(*rule, caller)) continue;
    reasons.push_back(cat("rule ", rule->name, " ", unmet_condition(*rule, caller).value_or("")));
    if (!caller.is_asserted && !meets(caller.indicators, rule->require))
      std::ranges::copy(rule->require, std::back_inserter(lacking));
  }
  if (reasons.empty()) {
    for (const Rule* rule : std::span(rules).first(std::min(rules.size(), kMaxListed)))
      reasons.push_back(cat("rule ", rule->name, " ", whom_it_admits(*rule)));
    reasons.resize(rules.size());
  }
  return fail(cause::not_admitted, printable(first_few(std::move(reasons), "; ")), how_to_log_in(lacking));
}

Result<Admission> admit_by_default(DefaultAccess by_default, const Caller& caller, const Callee& callee) {
  if (by_default == DefaultAccess::allow) return Admission{.matched_by = "everybody"};
  if (by_default == DefaultAccess::with_role && !caller.privileges.role.empty())
    return Admission{.matched_by = cat("the role ", caller.privileges.role.front())};
  return fail(cause::not_admitted, "no rule names ", quote(callee.local_name), ", and default_access admits ",
              by_default == DefaultAccess::with_role ? "only those who act in a role" : "nobody");
}

Result<Admission> admit_by_rules(const RuleIndex& index, const Caller& caller, const Callee& callee) {
  const std::vector<const Rule*> rules = index.rules_for(callee.local_name);
  if (rules.empty()) return admit_by_default(index.list().default_access, caller, callee);
  for (const Rule* rule : rules) {
    std::optional<std::string> matched_by = match_in(*rule, caller);
    if (matched_by && !unmet_condition(*rule, caller))
      return Admission{.rule = rule->name, .matched_by = std::move(*matched_by)};
  }
  return refusal_by(rules, caller);
}

// A service with a keytab would see her name where she hid it, and would never hear of a restriction or a
// delegate.
Result<> check_name_is_enough(const Caller& caller, const Target& target) {
  const auto refuse = [&](Cause cause, std::string_view what) {
    return fail(cause, quote(target.name), " has a keytab and learns only a caller's name, so ", what);
  };
  if (caller.privileges.access_identity.empty())
    return refuse(cause::outside_scope, "it takes no pseudonymous login");
  if (const Names& restrictions = caller.privileges.mandatory_restrictions; !restrictions.empty()) {
    return refuse(cause::pac_restricted,
                  cat("it cannot honour the restriction ", quote(restrictions.front())));
  }
  if (has_name(caller.carriers, target.name))
    return refuse(cause::outside_scope, "it cannot be a delegate only");
  if (caller.is_delegated && !has_name(caller.named_targets, target.name))
    return refuse(cause::outside_scope, "a delegate reaches it only if it is a named target");
  return {};
}

}  // namespace

bool includes(const Acceptors& acceptors, const Target& target) {
  return has_name(acceptors.names, target.name) ||
         std::ranges::any_of(acceptors.trust_groups, [&](const std::string& group) {
           return group == kUniversalTrustGroup || has_name(target.trust_groups, group);
         });
}

Result<> check_boundaries(const std::vector<Boundary>& boundaries, const Target& target) {
  for (const Boundary& boundary : boundaries) {
    if (includes(boundary.acceptors, target)) continue;
    return fail(cause::pac_wrong_target, boundary.source, " is not valid at the target ", quote(target.name),
                ", only at ", quote(first_few(in_words(boundary.acceptors), ", ")));
  }
  return {};
}

Result<> check_role_requirement(const Caller& caller) {
  return check_requirement(caller.indicators, caller.role_requires, "role", caller.role);
}

Result<Admission> decide_access(const RuleIndex& rules, const Caller& caller, const Callee& callee) {
  const Target& target = callee.target;
  TRY(check_boundaries(caller.boundaries, target));
  TRY(callee.holds_own_key ? check_name_is_enough(caller, target)
                           : check_restrictions(caller.privileges.mandatory_restrictions, target));
  TRY_ASSIGN(admission, admit_by_rules(rules, caller, callee));
  TRY(check_role_requirement(caller));
  TRY(check_requirement(caller.indicators, callee.require, "service", callee.local_name));
  if (has_name(caller.delegates, target.name)) {
    admission.acceptor_role = AcceptorRole::delegate;
  } else if (has_name(caller.carriers, target.name)) {
    admission.acceptor_role = AcceptorRole::delegate_only;
  }
  return admission;
}

std::string in_words(const Admission& admission, std::string_view service) {
  if (!admission.rule.empty())
    return cat("rule ", admission.rule, " admits ", admission.matched_by, " to ", service);
  return cat("no rule names ", service, ", and default_access admits ", admission.matched_by);
}

}  // namespace sesame::pac
