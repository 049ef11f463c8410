#include "services/access/controls.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::access {
namespace {

bool lists(const store::Names& policy, const std::string& full_name, const std::string& realm) {
  return std::ranges::any_of(policy,
                             [&](const std::string& name) { return in_full(name, realm) == full_name; });
}

}  // namespace

std::string in_full(const std::string& name, const std::string& realm) {
  const auto parsed = krb::Principal::parse(name, realm);
  return parsed ? parsed->text() : name;
}

Result<rpc::Location> locate(store::Store& store, const std::string& realm, std::string_view name,
                             Instant now) {
  TRY_ASSIGN(principal, krb::Principal::parse(name, realm));
  if (principal.realm == realm) {
    const auto own = store::find_server(store, principal, realm, now);
    if (own) return rpc::Location{principal.text()};
    const bool may_be_foreign = own.failed_with(cause::unknown_service) && principal.components.size() == 2;
    TRY_ASSIGN(home, may_be_foreign ? store::realm_of_host(store, realm, principal.components.back())
                                    : std::nullopt);
    if (!home) return Failure(own.error());
    principal.realm = std::move(*home);
  }
  TRY_ASSIGN(trusted, store::trusted_domain(store, realm, principal.realm, store::Direction::outgoing));
  return rpc::Location{principal.text(), std::move(trusted.bundle)};
}

Result<rpc::ServedApplication> describe_service(store::Store& store, const std::string& realm,
                                                std::string_view name, Instant now) {
  TRY_ASSIGN(location, locate(store, realm, name, now));
  if (location.domain) return rpc::ServedApplication{std::move(location.name)};
  TRY_ASSIGN(principal, krb::Principal::parse(location.name, realm));
  TRY_ASSIGN(account, store::find_server(store, principal, realm, now));
  if (account.kind == store::Kind::user)
    return fail(cause::not_a_service, quote(principal.text()), " is a user, not a service");
  TRY_ASSIGN(profile, store.profile(account));
  return rpc::ServedApplication{.name = in_full(account.name, realm),
                                .trust_groups = std::move(profile.trust_groups),
                                .understands = std::move(profile.understands)};
}

rpc::ServedApplication served_list_entry(const store::Account& account, store::Profile profile,
                                         const std::string& realm) {
  rpc::ServedApplication entry{.name = in_full(account.name, realm),
                               .trust_groups = std::move(profile.trust_groups),
                               .understands = std::move(profile.understands)};
  for (const std::string& alias : profile.aliases) entry.aliases.push_back(in_full(alias, realm));
  if (!profile.run_as.empty()) entry.run_as = profile.run_as.front();
  return entry;
}

std::optional<rpc::ApplicationLimits> limits_entry(const store::Account& account,
                                                   const store::Profile& profile, const std::string& realm) {
  const store::Limits& limits = account.limits;
  const bool needs_ticket = limits.initial_only || limits.user_to_user_only;
  if (!needs_ticket && !limits.lifetime && profile.on_revoke.empty() && profile.require.empty())
    return std::nullopt;
  const auto action =
      profile.on_revoke.empty()
          ? 0
          : std::ranges::find(rpc::kOnRevokeNames, profile.on_revoke.front()) - rpc::kOnRevokeNames.begin();
  return rpc::ApplicationLimits{in_full(account.name, realm), limits.lifetime, needs_ticket,
                                static_cast<rpc::OnRevoke>(action),
                                profile.require.empty() ? std::nullopt : std::optional(profile.require)};
}

Result<std::string> ControlPolicy::target(std::string_view asked) const {
  TRY_ASSIGN(service, describe_service(*store_, *realm_, asked, now_));
  if (is_valid_anywhere() || lists(role_->targets, service.name, *realm_) ||
      std::ranges::find_first_of(service.trust_groups, role_->trust_groups) != service.trust_groups.end()) {
    return std::move(service.name);
  }
  return fail(cause::pac_wrong_target, "the role ", quote(role_->name), " is not valid at the target ",
              quote(service.name));
}

// To ask for the universal trust group is to ask for wherever the role is valid.
Result<pac::Acceptors> ControlPolicy::targets(const rpc::PacRequest& request) const {
  pac::Acceptors granted;
  for (const std::string& asked : request.targets) {
    TRY_ASSIGN(name, target(asked));
    granted.names.push_back(std::move(name));
  }
  const bool is_open =
      request.targets.empty() && request.target_groups.empty() && !request.names_every_acceptor;
  for (const std::string& group :
       is_open ? store::Names{std::string(pac::kUniversalTrustGroup)} : request.target_groups) {
    if (is_valid_anywhere() || std::ranges::count(role_->trust_groups, group) > 0) {
      granted.trust_groups.push_back(group);
    } else if (group == pac::kUniversalTrustGroup) {
      for (const std::string& name : role_->targets) granted.names.push_back(in_full(name, *realm_));
      std::ranges::copy(role_->trust_groups, std::back_inserter(granted.trust_groups));
    } else {
      return fail(cause::pac_wrong_target, "the role ", quote(role_->name),
                  " is not valid throughout the trust group ", quote(group));
    }
  }
  return granted;
}

// The next PVF must know a delegate by its name, so a trust group stands for those of its members that policy
// allows.
Result<pac::Acceptors> ControlPolicy::delegates(const pac::Acceptors& asked) const {
  pac::Acceptors granted;
  for (const std::string& text : asked.names) {
    TRY_ASSIGN(name, target(text).within("cannot delegate"));
    if (!lists(owner_->may_delegate_to, name, *realm_)) {
      return fail(cause::not_granted, "policy does not allow delegation to ", quote(name),
                  "; may_delegate_to ",
                  owner_->may_delegate_to.empty() ? "is empty"
                                                  : cat("has only ", quote(join(owner_->may_delegate_to))));
    }
    granted.names.push_back(std::move(name));
  }
  for (const std::string& group : asked.trust_groups) {
    const std::size_t before = granted.names.size();
    for (const std::string& allowed : owner_->may_delegate_to) {
      const auto service = describe_service(*store_, *realm_, allowed, now_);
      if (!service || !target(allowed)) continue;
      if (group == pac::kUniversalTrustGroup || std::ranges::count(service->trust_groups, group) > 0) {
        granted.names.push_back(service->name);
      }
    }
    if (granted.names.size() == before) {
      return fail(cause::not_granted, "policy allows delegation to no member of the trust group ",
                  quote(group));
    }
  }
  return granted;
}

Result<pac::Controls> ControlPolicy::grant(const rpc::PacRequest& request) const {
  constexpr std::size_t kMaxTrustGroups = 64;  // Each costs a look at every allowed delegate.
  if (request.delegates.trust_groups.size() + request.carriers.trust_groups.size() +
          request.target_groups.size() >
      kMaxTrustGroups) {
    return fail(cause::limit_exceeded, "a request names at most ", kMaxTrustGroups, " trust groups");
  }
  if (request.mode > pac::Mode::composite)
    return fail(cause::not_granted, "the mode of delegation is not known");
  TRY_ASSIGN(valid_at, targets(request));
  TRY_ASSIGN(acting, delegates(request.delegates));
  TRY_ASSIGN(carrying, delegates(request.carriers));
  return pac::Controls{std::move(valid_at), std::move(acting), std::move(carrying),
                       request.mode == pac::Mode::by_default ? pac::Mode::traced : request.mode};
}

}  // namespace sesame::access
