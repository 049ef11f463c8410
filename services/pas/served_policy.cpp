#include "services/pas/served_policy.hpp"

#include "libtoken/rpc/access_messages.hpp"
#include "services/access/controls.hpp"
#include "services/pas/issuing/issuers.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"

namespace sesame::pas {
namespace {

Result<std::vector<store::Account>> applications_of(const access::PolicyView& view, const std::string& host) {
  TRY_ASSIGN(accounts, view.store.served_by(host));
  std::erase_if(accounts,
                [&](const store::Account& each) { return each.is_disabled || each.has_expired(view.now); });
  return accounts;
}

// The list borrows the keys.
Result<rpc::ServedList> list_of(const access::PolicyView& view,
                                const std::vector<store::Account>& applications,
                                const std::vector<krb::Key>& keys) {
  const std::string& realm = view.settings.realm;
  TRY_ASSIGN(trusts, store::trusted_domains(view.store, realm, store::Direction::incoming));
  rpc::ServedList list{.trusts = std::move(trusts),
                       .allows_forwarded = view.settings.pas.allow_forwarded_tickets};
  for (const krb::Key& key : keys) list.sealing_keys.push_back(key.bytes());
  for (const store::Account& account : applications) {
    TRY_ASSIGN(profile, view.store.profile(account));
    list.applications.push_back(access::served_list_entry(account, std::move(profile), realm));
  }
  return list;
}

// The trust by which another realm's users come here has that realm in its name.
Result<> add_trusted_indicators(const access::PolicyView& view, rpc::ServedPolicy& policy) {
  TRY_ASSIGN(trusts, view.store.trusts());
  std::vector<rpc::TrustedIndicators> listed;
  for (const store::Account& trust : trusts) {
    TRY_ASSIGN(name, krb::Principal::parse(trust.name, view.settings.realm));
    if (trust.is_disabled || name.realm == view.settings.realm) continue;
    TRY_ASSIGN(profile, view.store.profile(trust));
    if (!profile.indicators.empty()) listed.push_back({std::move(name.realm), std::move(profile.indicators)});
  }
  if (!listed.empty()) policy.trusted_indicators = std::move(listed);
  return {};
}

}  // namespace

Result<Secret> served_list_for(const access::PolicyView& view, const krb::KeySet& own_keys,
                               const store::Account& pvf, const std::string& host) {
  TRY_ASSIGN(applications, applications_of(view, host));
  const std::vector<krb::Key> keys = sealing_keys(own_keys, pvf);
  TRY_ASSIGN(list, list_of(view, applications, keys));
  return der::encode<Secret>(list);
}

Result<Secret> served_policy_for(const access::PolicyView& view, const krb::KeySet& own_keys,
                                 const store::Account& pvf, const std::string& host) {
  TRY_ASSIGN(applications, applications_of(view, host));
  const std::vector<krb::Key> keys = sealing_keys(own_keys, pvf);
  TRY_ASSIGN(list, list_of(view, applications, keys));
  TRY_ASSIGN(rules, view.rules.current(view.store));
  TRY_ASSIGN(bounds_forwarding, store::is_enabled(view.store, store::kBoundedForwarding));
  TRY_ASSIGN(is_scoped, store::is_enabled(view.store, store::kScopedLogins));

  rpc::ServedPolicy policy{.list = std::move(list),
                           .pac_lifetime = view.settings.pas.pac_lifetime.count(),
                           .bounds_forwarding = bounds_forwarding,
                           .offers_confined_logins = is_scoped && !view.settings.foreign_kdc};
  store::Names names;
  for (const store::Account& account : applications) {
    names.push_back(account.name);
    if (const auto expires = account.limits.expires)
      policy.changes_at = std::min(*expires, policy.changes_at.value_or(*expires));
    TRY_ASSIGN(profile, view.store.profile(account));
    if (auto limits = access::limits_entry(account, profile, view.settings.realm))
      policy.limits.push_back(std::move(*limits));
  }
  policy.rules = rules->naming_any(names);
  TRY(add_trusted_indicators(view, policy));
  return der::encode<Secret>(policy);
}

}  // namespace sesame::pas
