#include "services/access/scope.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"
#include "services/store/features.hpp"

namespace sesame::access {
namespace {

// Each of a login's tickets may hold the scope three times.
constexpr std::size_t kMaxScopeSize = 4096;

void add_missing(pac::Names& to, const pac::Names& more) {
  for (const std::string& name : more) {
    if (!pac::has_name(to, name)) to.push_back(name);
  }
}

Failure beyond_scope(std::string_view what, std::string_view value) {
  return fail(cause::outside_scope, "the login's scope does not include the ", printable(what), " ",
              quote(value), "; only a new login can widen it");
}

// Returns the values that a selection gives a type, which are none if it leaves them to policy. It returns
// nothing if the selection lacks the type.
std::optional<pac::Names> values_selected(const std::vector<rpc::Wanted>& only, std::string_view type) {
  std::optional<pac::Names> values;
  for (const rpc::Wanted& wanted : only) {
    if (wanted.type != type) continue;
    if (wanted.values.empty()) return pac::Names();
    values = values.value_or(pac::Names());
    add_missing(*values, wanted.values);
  }
  return values;
}

// Any of the ceiling's groups may become the primary one.
Result<> narrow_selection(const std::vector<rpc::Wanted>& ceiling, std::vector<rpc::Wanted>& only) {
  for (rpc::Wanted& wanted : only) {
    const std::optional<pac::Names> allowed = values_selected(ceiling, wanted.type);
    if (!allowed) return beyond_scope("attribute", wanted.type);
    const pac::Names groups = wanted.type == "primary-group"
                                  ? values_selected(ceiling, "group").value_or(pac::Names())
                                  : pac::Names();
    for (const std::string& value : wanted.values) {
      if (!allowed->empty() && !pac::has_name(*allowed, value) && !pac::has_name(groups, value))
        return beyond_scope(wanted.type, value);
    }
    if (wanted.values.empty()) wanted.values = *allowed;
  }
  return {};
}

// Moves one request under the ceiling of a login's scope, one choice at a time.
class Narrower {
 public:
  Narrower(const PolicyView& view, const TicketLogin& login, rpc::PacRequest asked)
      : view_(&view),
        login_(&login),
        ceiling_(login.facts.scope.value_or(rpc::Scope())),
        asked_(std::move(asked)) {}

  // A new TGT `keeps_delegates` that it does not name. A PAC has only those that it asks for.
  Result<rpc::PacRequest> narrow(bool keeps_delegates) && {
    TRY(name_services());
    TRY(narrow_privileges());
    TRY(narrow_delegates(keeps_delegates));
    TRY(narrow_targets());
    if (login_->is_forwarded) TRY(check_role_is_the_default());
    TRY(check_selection_adds_nothing());
    return std::move(asked_);
  }

 private:
  Result<rpc::ServedApplication> describe(const std::string& name) const {
    return describe_service(view_->store, view_->settings.realm, name, view_->now);
  }

  Result<Entitlement> entitlement(const rpc::PacRequest& request) const {
    return entitlement_of(view_->store, view_->settings.realm, *login_->account, request, view_->now,
                          view_->look_up);
  }

  // Replaces aliases by own names, and a trust group of delegates by those of its members that policy allows.
  Result<> name_services() {
    if (!asked_.delegates.trust_groups.empty() || !asked_.carriers.trust_groups.empty()) {
      TRY_ASSIGN(granted, entitlement({.role = asked_.role ? asked_.role : ceiling_.choice.role,
                                       .delegates = asked_.delegates,
                                       .carriers = asked_.carriers}));
      asked_.delegates = std::move(granted.controls.delegates);
      asked_.carriers = std::move(granted.controls.carriers);
    }
    for (pac::Names* names : {&asked_.targets, &asked_.delegates.names, &asked_.carriers.names}) {
      for (std::string& name : *names) {
        TRY_ASSIGN(service, describe(name));
        name = std::move(service.name);
      }
    }
    return {};
  }

  Result<> narrow_privileges() {
    const rpc::PacRequest& limit = ceiling_.choice;
    if (limit.role && asked_.role && asked_.role != limit.role) return beyond_scope("role", *asked_.role);
    if (limit.role) asked_.role = limit.role;
    if (limit.only && asked_.only) TRY(narrow_selection(*limit.only, *asked_.only));
    if (!asked_.only) asked_.only = limit.only;
    add_missing(asked_.mandatory_restrictions, limit.mandatory_restrictions);
    add_missing(asked_.optional_restrictions, limit.optional_restrictions);
    return {};
  }

  // A carrier stays one wherever the request can still reach it, or it would be shown her privileges.
  Result<> narrow_delegates(bool keeps_delegates) {
    const rpc::PacRequest& limit = ceiling_.choice;
    if (!ceiling_.names_delegates() && !ceiling_.declines_delegation && !login_->is_forwarded) return {};
    for (const std::string& name : asked_.delegates.names) {
      if (!pac::has_name(limit.delegates.names, name)) return beyond_scope("delegate", name);
    }
    for (const std::string& name : asked_.carriers.names) {
      if (!pac::has_name(limit.delegates.names, name) && !pac::has_name(limit.carriers.names, name))
        return beyond_scope("delegate", name);
    }
    const bool is_fixed_at_default =
        login_->is_forwarded && limit.mode == pac::Mode::by_default && ceiling_.names_delegates();
    const pac::Mode allowed = is_fixed_at_default ? pac::Mode::traced : limit.mode;
    if (allowed != pac::Mode::by_default && asked_.mode != pac::Mode::by_default && asked_.mode != allowed) {
      return beyond_scope("mode of delegation",
                          asked_.mode <= pac::Mode::composite ? name_of(asked_.mode) : "");
    }
    if (asked_.mode == pac::Mode::by_default) asked_.mode = limit.mode;

    const rpc::Scope own{asked_};
    const auto keep_reachable = [&](const pac::Names& names, pac::Names& to, bool may_be_in_a_group) {
      for (const std::string& name : names) {
        if (!own.limits_targets() || pac::has_name(asked_.targets, name) || may_be_in_a_group)
          add_missing(to, {name});
      }
    };
    if (keeps_delegates && !own.names_delegates())
      keep_reachable(limit.delegates.names, asked_.delegates.names, false);
    keep_reachable(limit.carriers.names, asked_.carriers.names, !asked_.target_groups.empty());
    return {};
  }

  Result<> check_reaches(const pac::Acceptors& limit, const std::string& name) const {
    TRY_ASSIGN(service, describe(name));
    if (pac::includes(limit, {service.name, service.trust_groups})) return {};
    return beyond_scope("target", service.name);
  }

  // To ask for no target, or for the universal trust group, is to ask for all of the scope's.
  Result<> narrow_targets() {
    if (!ceiling_.limits_targets()) return {};
    const pac::Acceptors limit = ceiling_.targets();
    const bool asks_for_all = !rpc::Scope{asked_}.limits_targets() ||
                              std::erase(asked_.target_groups, pac::kUniversalTrustGroup) > 0;
    for (const std::string& name : rpc::Scope{asked_}.targets().names) TRY(check_reaches(limit, name));
    if (asked_.link) TRY(check_reaches(limit, asked_.link->next));
    for (const std::string& group : asked_.target_groups) {
      if (!pac::includes({.trust_groups = limit.trust_groups}, {.trust_groups = {group}}))
        return beyond_scope("trust group", group);
    }
    if (!asks_for_all) return {};
    asked_.names_every_acceptor = true;
    add_missing(asked_.targets, ceiling_.choice.targets);
    add_missing(asked_.target_groups, limit.trust_groups);
    for (const std::string& name : ceiling_.choice.delegates.names) {
      if (!pac::has_name(asked_.delegates.names, name) && !pac::has_name(asked_.carriers.names, name))
        add_missing(asked_.targets, {name});
    }
    return {};
  }

  // Only her own login chooses. Whoever holds a forwarded one has what the scope gives by default, or less.
  Result<> check_role_is_the_default() const {
    if (!asked_.role || ceiling_.choice.role) return {};
    TRY_ASSIGN(usual, entitlement({}));
    return pac::has_name(usual.privileges.role, *asked_.role) ? Result<>()
                                                              : beyond_scope("role", *asked_.role);
  }

  // A selection may add her own groups to a role's. But a scope that names a role or a selection has settled
  // her groups, as has forwarding.
  Result<> check_selection_adds_nothing() const {
    const rpc::PacRequest& limit = ceiling_.choice;
    if (asked_.only == limit.only || (!limit.role && !limit.only && !login_->is_forwarded)) return {};
    TRY_ASSIGN(usual, entitlement({.role = asked_.role, .only = limit.only}));
    TRY_ASSIGN(chosen, entitlement({.role = asked_.role, .only = asked_.only}));
    add_missing(usual.privileges.groups, usual.privileges.primary_group);
    add_missing(chosen.privileges.groups, chosen.privileges.primary_group);
    for (const auto& [what, values] :
         {std::pair{"group", &pac::Privileges::groups}, std::pair{"attribute", &pac::Privileges::defined}}) {
      for (const std::string& value : chosen.privileges.*values) {
        if (!pac::has_name(usual.privileges.*values, value)) return beyond_scope(what, value);
      }
    }
    return {};
  }

  const PolicyView* view_;
  const TicketLogin* login_;
  rpc::Scope ceiling_;
  rpc::PacRequest asked_;
};

Result<> check_scope_size(const rpc::Scope& scope) {
  const std::size_t size = der::encode(scope).size();
  if (size <= kMaxScopeSize) return {};
  return fail(cause::not_granted, "the login's choices take ", size, " bytes, and the limit is ",
              kMaxScopeSize, "; name a role or a trust group in place of a long list");
}

}  // namespace

Result<rpc::Scope> narrowed_scope(const PolicyView& view, const TicketLogin& login, const rpc::Scope& asked) {
  if (!asked.choice.periods.empty() || asked.choice.link || asked.choice.form)
    return fail(cause::not_granted, "a login's scope has no periods, link or form");
  if (asked.declines_delegation && asked.names_delegates())
    return fail(cause::not_granted, "a login cannot both name delegates and decline delegation");
  TRY(check_scope_size(asked));
  TRY_ASSIGN(choice, Narrower(view, login, asked.choice).narrow(!asked.declines_delegation));
  TRY_ASSIGN(granted,
             entitlement_of(view.store, view.settings.realm, *login.account, choice, view.now, view.look_up));
  // A scope that names no role leaves her free to choose one that this login is strong enough for.
  if (choice.role) TRY(granted.check_login(login.facts.indicators));

  const bool was_named = !login.facts.scope || !login.facts.scope->hides_name_from("");
  if (login.is_forwarded && was_named && granted.privileges.access_identity.empty())
    return fail(cause::outside_scope, "only her own login can hide her name, and this one was forwarded");
  // A scope that has lost its last delegate must not fall back on the role's standing ones.
  rpc::Scope scope{std::move(choice), asked.declines_delegation};
  if (const std::optional<rpc::Scope>& ceiling = login.facts.scope; ceiling && !scope.names_delegates()) {
    scope.declines_delegation =
        scope.declines_delegation || ceiling->declines_delegation || ceiling->names_delegates();
  }
  TRY(check_scope_size(scope));
  return scope;
}

Result<rpc::PacRequest> within_scope(const PolicyView& view, const TicketLogin& login,
                                     const rpc::PacRequest& asked) {
  if (!login.facts.scope) {
    TRY_ASSIGN(is_fixed, login.is_forwarded ? store::is_enabled(view.store, store::kScopedLogins) : false);
    if (!is_fixed) return asked;
  }
  return Narrower(view, login, asked).narrow(false);
}

// Only another domain knows the trust groups of its own services, and its PVF checks them against the PAC.
Result<> check_scope_reaches(const PolicyView& view, const rpc::LoginFacts& facts,
                             const std::string& service) {
  if (!facts.scope || !facts.scope->limits_targets()) return {};
  const pac::Acceptors targets = facts.scope->targets();
  TRY_ASSIGN(location, locate(view.store, view.settings.realm, service, view.now));
  if (location.domain && !targets.trust_groups.empty()) return {};
  TRY_ASSIGN(described, describe_service(view.store, view.settings.realm, service, view.now));
  return pac::check_boundaries({{"the login", targets}}, {described.name, described.trust_groups});
}

}  // namespace sesame::access
