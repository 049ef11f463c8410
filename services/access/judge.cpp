#include "services/access/judge.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"
#include "services/revocation/tables.hpp"
#include "services/rights/administrators.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"

namespace sesame::access {
namespace {

// What today's policy makes of a login.
struct ProvenLogin {
  pac::Caller caller;
  store::Names may_delegate_to;
  bool is_name_only = false;
};

// Says whether a decision is made with the groups and roles that the directory adds.
enum class Memberships : std::uint8_t { stored, all };

const std::optional<std::string>& role_named_in(const rpc::LoginFacts& facts) {
  static const std::optional<std::string> kNone;
  return facts.scope ? facts.scope->choice.role : kNone;
}

// A service impersonates no administrator or approver, whatever groups it lists. `entitled` is the user's
// profile with the directory's memberships.
Result<store::Profile> asserter_of(const PolicyView& view, const std::string& name,
                                   const store::Account& user, const store::Profile& entitled) {
  TRY_ASSIGN(principal, krb::Principal::parse(name, view.settings.realm));
  TRY_ASSIGN(account, store::find_client(view.store, principal, view.settings.realm, view.now));
  TRY_ASSIGN(profile, view.store.profile(account));
  if (profile.impersonates.empty()) return profile;
  TRY_ASSIGN(holder, rights::Holder::of(view.store, user, entitled, nullptr, view.now));
  TRY_ASSIGN(is_protected, rights::is_protected(view.store, holder));
  if (is_protected) profile.impersonates.clear();
  return profile;
}

// The directory only adds groups, so a caller whom the store alone lets in needs no more. But that holds only
// if the directory cannot change her role, which might bind her more closely.
bool is_role_settled(const PolicyView& view, const TicketLogin& login, const store::Profile& stored) {
  if (view.settings.directory.role_base.empty()) return true;
  const std::optional<std::string>& named = role_named_in(login.facts);
  return named ? std::ranges::count(stored.roles, *named) > 0 : !stored.roles.empty();
}

// A confined login is used without its delegate's own, so nothing else would notice that the delegate has
// been shut out.
Result<> check_delegates_are_active(const PolicyView& view, const pac::Names& chain) {
  for (const std::string& member : chain) {
    TRY_ASSIGN(name, krb::Principal::parse(member, view.settings.realm));
    if (name.realm != view.settings.realm) continue;
    TRY_ASSIGN(account, view.store.account(name.name()));
    if (!account || account->is_disabled || account->has_expired(view.now)) {
      return fail(cause::not_delegable, "the delegate ", quote(member),
                  " is disabled, has expired or is gone");
    }
  }
  return {};
}

Result<ProvenLogin> proven_by(const PolicyView& view, const TicketLogin& login, Memberships memberships) {
  if (login.account == nullptr)
    return ProvenLogin{rpc::foreign_caller(login.client, login.facts, login.is_forwarded)};
  TRY(check_delegates_are_active(view, login.facts.chain));
  const store::Account& account = *login.account;
  const std::optional<std::string>& asserted_by = login.facts.asserted_by;
  Result<store::Profile> profile = view.store.profile(account);
  if (profile && (memberships == Memberships::all || asserted_by || !is_role_settled(view, login, *profile)))
    profile = view.store.entitled_profile(account, view.look_up);
  TRY(profile);
  TRY_ASSIGN(role, role_for(view.store, account, *profile, role_named_in(login.facts), view.now));
  TRY_ASSIGN(asserter, asserted_by ? asserter_of(view, *asserted_by, account, *profile) : store::Profile());
  const Subject subject{account, *profile, role, asserted_by ? &asserter : nullptr};
  TRY_ASSIGN(caller, caller_of(view.settings.realm, subject, login.facts, login.is_forwarded));
  if (login.facts.scope && login.facts.scope->declines_delegation) profile->may_delegate_to.clear();
  const bool is_name_only = asserted_by && !subject.may_be_impersonated();
  return ProvenLogin{std::move(caller), std::move(profile->may_delegate_to), is_name_only};
}

Result<Judgement> decide(const pac::RuleIndex& rules, ProvenLogin proven, const pac::Callee& callee) {
  TRY_ASSIGN(admission, pac::decide_access(rules, proven.caller, callee));
  const bool may_hold_tgt = std::ranges::any_of(
      proven.may_delegate_to, [&](const std::string& name) { return name == callee.local_name; });
  return Judgement{std::move(admission), std::move(proven.caller.privileges), may_hold_tgt,
                   proven.is_name_only};
}

// Runs `decide_with` on the store alone, and again with the directory if more groups might change a refusal.
template <class Decide, class Outcome = std::invoke_result_t<Decide, Memberships>>
Outcome with_directory_if_needed(const PolicyView& view, Decide decide_with) {
  Outcome outcome = decide_with(Memberships::stored);
  const bool lacks_group =
      outcome.failed_with(cause::not_admitted) || outcome.failed_with(cause::not_granted);
  if (!lacks_group || view.settings.directory.urls.empty()) return outcome;
  return decide_with(Memberships::all);
}

// Trust groups are left out, as only the other domain knows their members.
pac::Names targets_in_realm(const pac::Caller& caller, const std::string& other) {
  pac::Names targets;
  for (const std::string& name : caller.named_targets) {
    const auto principal = krb::Principal::parse(name, "");
    if (principal && principal->realm == other && pac::check_boundaries(caller.boundaries, {name}) &&
        std::ranges::count(caller.carriers, name) == 0 && std::ranges::count(targets, name) == 0) {
      targets.push_back(name);
    }
  }
  return targets;
}

}  // namespace

Result<> check_may_pull_without_evidence(const Settings& settings, const std::string& host) {
  if (std::ranges::count(settings.pas.attribute_readers, host) > 0) return {};
  return fail(cause::no_evidence, "beside a foreign KDC, the PVF of ", quote(host),
              " takes plain Kerberos only if [pas] attribute_readers names it");
}

Result<> check_name_can_be_hidden(const pac::Privileges& privileges, bool is_named_in_tokens) {
  if (!privileges.access_identity.empty() || !is_named_in_tokens) return {};
  return fail(
      cause::not_granted,
      "a PAC can hide her name only on a login of her own at Sesame's KDC; ask for the access identity too");
}

bool is_bound_by(const pac::RuleIndex& rules, const store::Account& service, const store::Profile& profile) {
  return !profile.require.empty() || rules.list().default_access != pac::DefaultAccess::allow ||
         !rules.rules_for(service.name).empty();
}

Result<Judgement> judge_ticket(const PolicyView& view, const TicketLogin& login,
                               const store::Account& service, bool is_user_to_user) {
  TRY_ASSIGN(rules, view.rules.current(view.store));
  TRY_ASSIGN(is_enabled, store::is_enabled(view.store, store::kScopedLogins));
  const bool is_scoped = is_enabled || login.facts.restricts();
  TRY_ASSIGN(profile, view.store.profile(service));
  if (!is_scoped && !is_bound_by(*rules, service, profile)) return Judgement{{.matched_by = "everybody"}};

  pac::Callee callee = callee_of(view.settings.realm, service, std::move(profile));
  callee.holds_own_key = callee.holds_own_key || is_user_to_user;
  return with_directory_if_needed(view, [&](Memberships memberships) -> Result<Judgement> {
    TRY_ASSIGN(proven, proven_by(view, login, memberships));
    if (!is_scoped) drop_unenforced(proven.caller);
    const bool is_name_only = proven.is_name_only;
    Result<Judgement> judged = decide(*rules, std::move(proven), callee);
    if (judged || !is_name_only) return judged;
    // The reason would tell the service her role or her groups, which it may not learn.
    return fail(cause::not_admitted, "policy admits no login of this user that ", quote(service.name),
                " asserted");
  });
}

Result<Judgement> judge_privileges(const PolicyView& view, const TicketLogin& login,
                                   const pac::Callee& callee) {
  TRY_ASSIGN(rules, view.rules.current(view.store));
  TRY_ASSIGN(proven, proven_by(view, login, Memberships::all));
  // A service of another domain is under that domain's rules, which are not known here.
  static const pac::RuleIndex kNoRules;
  return decide(callee.local_name.empty() ? kNoRules : *rules, std::move(proven), callee);
}

Result<rpc::LoginFacts> facts_for_realm(const PolicyView& view, const TicketLogin& login,
                                        const std::string& other) {
  TRY_ASSIGN(is_enabled, store::is_enabled(view.store, store::kScopedLogins));
  if (!is_enabled && !login.facts.restricts()) return rpc::LoginFacts();
  TRY_ASSIGN(proven, with_directory_if_needed(
                         view, [&](Memberships memberships) { return proven_by(view, login, memberships); }));
  const pac::Caller& caller = proven.caller;
  TRY(pac::check_role_requirement(caller));
  // This domain vouches only for how its own accounts logged in.
  pac::Names indicators = login.account != nullptr ? login.facts.indicators : pac::Names();
  if (caller.privileges.access_identity.empty() || !caller.privileges.mandatory_restrictions.empty()) {
    return fail(
        cause::outside_scope, "plain Kerberos tells the realm ", quote(other),
        " only a name, so a login that is pseudonymous or has a mandatory restriction cannot go there");
  }
  const bool has_carrier_there = std::ranges::any_of(
      caller.carriers, [&](const std::string& name) { return name.ends_with(cat("@", other)); });
  if (caller.boundaries.empty() && !caller.is_delegated && !has_carrier_there)
    return rpc::LoginFacts{.indicators = std::move(indicators)};

  pac::Names targets = targets_in_realm(caller, other);
  if (targets.empty() || login.account == nullptr) {
    return fail(cause::pac_wrong_target,
                caller.boundaries.empty() ? "the login" : caller.boundaries.back().source,
                " names no target in the realm ", quote(other));
  }
  TRY(store::trusted_domain(view.store, view.settings.realm, other, store::Direction::outgoing)
          .within("a login that is valid only at some targets goes only to a Sesame domain")
          .with_cause(cause::outside_scope));
  return rpc::LoginFacts{.scope = rpc::Scope{{.targets = std::move(targets)}},
                         .indicators = std::move(indicators),
                         .chain = login.facts.chain,
                         .asserted_by = login.facts.asserted_by};
}

}  // namespace sesame::access
