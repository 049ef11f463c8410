#include "services/admin/policy/reach.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libpac/role_end.hpp"
#include "libtoken/client/initiator.hpp"
#include "services/access/caller.hpp"
#include "services/access/stored_rules.hpp"
#include "services/admin/history/past_policy.hpp"
#include "services/store/directory.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::admin {
namespace {

// A comparison stops after this many pairs of an account and a service, or this many differences.
constexpr std::size_t kMaxPairs = 1'000'000;
constexpr std::size_t kMaxDifferences = 10'000;

bool is_active(const store::Account& account, Instant at) {
  return is_user_or_service(account) && !account.is_disabled && !account.has_expired(at);
}

// Finds users' groups and roles in the directory, if the domain has one.
class MembershipSource {
 public:
  MembershipSource(const Settings& settings, store::Store& store) : store_(&store) {
    if (!settings.directory.urls.empty()) directory_.emplace(settings.directory);
  }

  // Returns nothing for a user whom the directory lacks and must list.
  Result<std::optional<store::Memberships>> of(const store::Account& account) {
    if (!directory_ || account.kind != store::Kind::user) return store::Memberships();
    Result<store::Memberships> found = directory_->memberships_of(account.name);
    if (found.failed_with(cause::not_granted)) return std::nullopt;
    TRY(found);
    TRY_ASSIGN(counted, store::counted_in(*store_, std::move(*found)));
    return std::move(counted);
  }

 private:
  store::Store* store_;
  std::optional<store::Directory> directory_;
};

// The logins that an account can make.
struct Logins {
  // There is one for each role, and the default is first.
  std::vector<pac::Caller> usual;
  // These are in the roles that replace her groups, with her own groups in place of the role's.
  std::vector<pac::Caller> with_own_groups;
  // The directory does not list her, so the PAS gives no served application her privileges.
  bool is_unlisted = false;
};

// Decides by one policy, of which it borrows the roles.
class Decider {
 public:
  Decider(const Settings& settings, const std::map<std::string, store::Role>& roles, pac::RuleList rules,
          bool is_scoped)
      : settings_(&settings), roles_(&roles), rules_(std::move(rules)), is_scoped_(is_scoped) {}

  const pac::RuleIndex& rules() const { return rules_; }

  Logins logins_of(const store::Account& account, store::Profile profile,
                   std::optional<store::Memberships> more, Instant at) const {
    Logins logins{.is_unlisted = !more};
    if (more) {
      std::erase_if(more->roles, [this](const std::string& name) { return !roles_->contains(name); });
      store::add_memberships(profile, std::move(*more));
    } else if (is_scoped_ && profile.roles.empty() && !settings_->directory.role_base.empty()) {
      return logins;
    }
    const auto add = [&](const store::Role& role) {
      auto caller = access::caller_of(settings_->realm, {account, profile, role}, {}, false);
      if (!caller) return;
      if (role.replaces_groups && !profile.groups.empty())
        logins.with_own_groups.emplace_back(*caller).privileges.groups = profile.groups;
      logins.usual.push_back(std::move(*caller));
    };
    if (profile.roles.empty()) add({});
    for (const std::string& name : profile.roles) {
      if (const auto role = roles_->find(name); role != roles_->end()) add(role->second);
    }
    // A login in a temporary role needs the directory, which may give her that role for good.
    if (logins.is_unlisted && !settings_->directory.role_base.empty()) return logins;
    for (const store::TemporaryRole& held : store::temporary_roles_at(profile, at)) {
      const auto found = roles_->find(held.name);
      if (found == roles_->end() || pac::has_name(profile.roles, held.name)) continue;
      store::Role role = found->second;
      role.optional_restrictions.push_back(pac::role_end_restriction(held.until));
      add(role);
    }
    return logins;
  }

  // With the switch off, a ticket is always judged in the default role, wherever that is valid. A way that
  // needs one of her own groups is listed only if she has no other.
  std::vector<WayIn> ways_in(const std::string& name, Logins& logins, const pac::Callee& callee) const {
    std::vector<WayIn> ways;
    if (logins.usual.empty() || (logins.is_unlisted && !callee.holds_own_key)) return ways;
    if (!is_scoped_ && callee.holds_own_key) {
      pac::Caller unscoped = logins.usual.front();
      access::drop_unenforced(unscoped);
      add_way(ways, {name}, unscoped, callee);
      return ways;
    }
    for (pac::Caller& login : logins.usual)
      add_way(ways, {.name = name, .is_default = &login == logins.usual.data()}, login, callee);
    for (pac::Caller& login : logins.with_own_groups) {
      const bool is_default = login.privileges.role == logins.usual.front().privileges.role;
      if (ways.empty())
        add_way(ways, {.name = name, .is_default = is_default, .needs_own_group = true}, login, callee);
    }
    return ways;
  }

 private:
  // A login with every indicator is tried first, as most accounts are refused even so. But a real login has
  // only one, which must meet the rule, the role and the service together.
  void add_way(std::vector<WayIn>& ways, WayIn way, pac::Caller& login, const pac::Callee& callee) const {
    const auto decide_with = [&](pac::Names indicators) {
      login.indicators = std::move(indicators);
      return pac::decide_access(rules_, login, callee);
    };
    if (!decide_with({pac::kIndicators.begin(), pac::kIndicators.end()})) return;
    Result<pac::Admission> admission = decide_with({});
    if (!admission) {
      for (const std::string_view indicator : pac::kIndicators) {
        Result<pac::Admission> stronger = decide_with({std::string(indicator)});
        if (!stronger) continue;
        way.require.emplace_back(indicator);
        if (!admission) admission = std::move(stronger);
      }
    }
    if (!admission) return;
    way.role = join(login.privileges.role);
    way.until = pac::role_end_in(login.privileges.optional_restrictions);
    way.admission = std::move(*admission);
    ways.push_back(std::move(way));
  }

  const Settings* settings_;
  const std::map<std::string, store::Role>* roles_;
  pac::RuleIndex rules_;
  bool is_scoped_;
};

store::Names foreigners_at(const pac::RuleIndex& index, const std::string& service, bool has_trusts) {
  const std::vector<const pac::Rule*> rules = index.rules_for(service);
  store::Names lines;
  if (rules.empty() && has_trusts && index.list().default_access != pac::DefaultAccess::deny) {
    lines.push_back(
        cat("whoever a trust lets in, as default_access is ", pac::name_of(index.list().default_access)));
  }
  for (const pac::Rule* rule : rules) {
    for (const auto& [kind, names] : {std::pair{"user", &rule->users}, std::pair{"group", &rule->groups},
                                      std::pair{"role", &rule->roles}}) {
      for (const std::string& name : *names) {
        const std::size_t at = name.rfind('@');
        if (at != std::string::npos && at > 0 && name[at - 1] != '\\')
          lines.push_back(cat("the ", kind, " ", name, ", by rule ", rule->name));
      }
    }
  }
  return lines;
}

Result<std::map<std::string, store::Role>> stored_roles(store::Store& store) {
  std::map<std::string, store::Role> roles;
  TRY_ASSIGN(names, store.role_names());
  for (const std::string& name : names) {
    TRY_ASSIGN(role, store.role(name));
    if (role) roles.emplace(name, std::move(*role));
  }
  return roles;
}

Result<ServiceReach> reach_of(store::Store& store, const Settings& settings, const krb::Principal& name,
                              Instant at) {
  TRY_ASSIGN(service, store::find_server(store, name, settings.realm, at));
  if (!is_user_or_service(service)) {
    return fail(cause::bad_name, quote(service.name),
                " is one of the domain's own services, which are outside the rules");
  }
  TRY_ASSIGN(service_profile, store.profile(service));
  const pac::Callee callee = access::callee_of(settings.realm, service, std::move(service_profile));
  if (settings.foreign_kdc && callee.holds_own_key) {
    return fail(cause::unsupported, "the foreign KDC decides who reaches ", quote(service.name),
                ", which has a keytab");
  }
  TRY_ASSIGN(roles, stored_roles(store));
  TRY_ASSIGN(rules, access::read_rules(store));
  TRY_ASSIGN(is_scoped, store::is_enabled(store, store::kScopedLogins));
  const Decider decider(settings, roles, std::move(rules), is_scoped);

  ServiceReach reach{callee.target.name, at};
  MembershipSource directory(settings, store);
  bool has_trusts = false;
  TRY_ASSIGN(accounts, store.accounts());
  for (const store::Account& account : accounts) {
    has_trusts = has_trusts || (account.kind == store::Kind::trust && !account.is_disabled);
    if (!is_active(account, at)) continue;
    TRY_ASSIGN(profile, store.profile(account));
    TRY_ASSIGN(more, directory.of(account));
    Logins logins = decider.logins_of(account, std::move(profile), std::move(more), at);
    std::ranges::move(decider.ways_in(account.name, logins, callee), std::back_inserter(reach.ways));
  }
  reach.from_other_domains = foreigners_at(decider.rules(), service.name, has_trusts);
  return reach;
}

// One of the two policies that are compared.
struct Side {
  const Policy& policy;
  Decider decider;
  std::map<std::string, pac::Callee> services;

  Side(const Settings& settings, const Policy& its_policy, bool is_scoped, Instant now)
      : policy(its_policy), decider(settings, policy.roles, policy.rule_list(), is_scoped) {
    for (const auto& [name, member] : policy.members) {
      const store::Kind kind = member.account.kind;
      if (is_active(member.account, now) &&
          (kind == store::Kind::served || (kind == store::Kind::service && !settings.foreign_kdc)))
        services.emplace(name, access::callee_of(settings.realm, member.account, member.profile));
    }
  }

  const Member* active_member(const std::string& name, Instant now) const {
    const auto found = policy.members.find(name);
    return found != policy.members.end() && is_active(found->second.account, now) ? &found->second : nullptr;
  }

  // Returns, in order, each way in as it is reported.
  store::Names ways_in(const std::string& name, Logins& logins, const std::string& service) const {
    store::Names words;
    const auto callee = services.find(service);
    if (callee == services.end()) return words;
    for (const WayIn& way : decider.ways_in(name, logins, callee->second)) {
      words.push_back(cat(name, way.is_default ? "" : cat(" in the role ", way.role),
                          way.needs_own_group ? cat(" if she asks for ", way.admission.matched_by) : "",
                          way.require.empty() ? "" : cat(" with a login by ", join(way.require, " or "))));
    }
    std::ranges::sort(words);
    return words;
  }
};

bool decides_alike(const Side& before, const Side& after, const std::string& service) {
  const auto old = before.services.find(service);
  const auto next = after.services.find(service);
  if (old == before.services.end() || next == after.services.end()) return false;
  const auto parts = [](const pac::Callee& callee) {
    return std::tie(callee.holds_own_key, callee.target.trust_groups, callee.target.understands,
                    callee.require);
  };
  return parts(old->second) == parts(next->second) &&
         before.decider.rules().naming_any({service}) == after.decider.rules().naming_any({service});
}

bool prove_alike(const Logins& before, const Logins& after) {
  const auto alike = [](const pac::Caller& a, const pac::Caller& b) {
    return der::encode(a.privileges) == der::encode(b.privileges) && a.role_requires == b.role_requires &&
           std::ranges::equal(a.boundaries, b.boundaries, {}, &pac::Boundary::acceptors,
                              &pac::Boundary::acceptors);
  };
  return std::ranges::equal(before.usual, after.usual, alike) &&
         std::ranges::equal(before.with_own_groups, after.with_own_groups, alike);
}

template <class Value>
std::set<std::string> keys_in_either(const std::map<std::string, Value>& a,
                                     const std::map<std::string, Value>& b) {
  std::set<std::string> keys;
  for (const auto* entries : {&a, &b}) {
    for (const auto& [key, value] : *entries) keys.insert(key);
  }
  return keys;
}

// Adds one account's differences at one service, and returns how many there are.
std::size_t add_differences(AccessChanges& changes, const std::string& service, const store::Names& old,
                            const store::Names& next) {
  if (old == next) return 0;
  AccessChange& change = changes.by_service[service];
  const std::size_t earlier = change.gained.size() + change.lost.size();
  std::ranges::set_difference(next, old, std::back_inserter(change.gained));
  std::ranges::set_difference(old, next, std::back_inserter(change.lost));
  return change.gained.size() + change.lost.size() - earlier;
}

}  // namespace

Result<ServiceReach> who_can(AdminSession& session, const std::string& service, std::optional<Instant> at) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<ServiceReach> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::history));
    TRY_ASSIGN(past, at ? policy_at(*opened, settings, *at) : PastPolicy());
    TRY_ASSIGN(reach,
               reach_of(past.copy ? *past.copy->store : *opened, settings, name, at.value_or(session.now())));
    reach.history_begins = past.history_begins;
    return reach;
  });
}

// An account whose logins are unchanged is tried only at the services that have changed.
Result<AccessChanges> access_changes(const AdminSession& session, store::Store& store, const Policy& before,
                                     const Policy& after) {
  const Instant now = session.now();
  TRY_ASSIGN(is_scoped, store::is_enabled(store, store::kScopedLogins));
  const Side old(session.settings(), before, is_scoped, now);
  const Side next(session.settings(), after, is_scoped, now);
  const std::set<std::string> all_services = keys_in_either(old.services, next.services);
  std::set<std::string> changed_services = all_services;
  std::erase_if(changed_services,
                [&](const std::string& service) { return decides_alike(old, next, service); });

  AccessChanges changes;
  MembershipSource directory(session.settings(), store);
  std::size_t pairs = 0;
  std::size_t differences = 0;
  for (const std::string& name : keys_in_either(before.members, after.members)) {
    const Member* was = old.active_member(name, now);
    const Member* is = next.active_member(name, now);
    if (was == nullptr && is == nullptr) continue;
    TRY_ASSIGN(more, directory.of((is != nullptr ? is : was)->account));
    Logins old_logins =
        was != nullptr ? old.decider.logins_of(was->account, was->profile, more, now) : Logins();
    Logins next_logins =
        is != nullptr ? next.decider.logins_of(is->account, is->profile, more, now) : Logins();
    for (const std::string& service :
         prove_alike(old_logins, next_logins) ? changed_services : all_services) {
      changes.is_cut_short = ++pairs > kMaxPairs || differences >= kMaxDifferences;
      if (changes.is_cut_short) return changes;
      if (service == name) continue;
      differences += add_differences(changes, service, old.ways_in(name, old_logins, service),
                                     next.ways_in(name, next_logins, service));
    }
  }
  return changes;
}

}  // namespace sesame::admin
