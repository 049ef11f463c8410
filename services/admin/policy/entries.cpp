#include "services/admin/policy/entries.hpp"

#include "services/admin/policy/host_limits.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {

namespace {

using store::Kind;

Result<store::Names> commit_edits(AdminSession& session, const PolicyChange::Edits& edits) {
  return PolicyChange::run(session, PolicyChange::Mode::commit, edits);
}

bool is_user_or_service(const store::Account& account) {
  return account.is_in_policy() && account.kind != Kind::trust;
}

Result<> check_references(const Policy& stored, const Member& member, const std::string& realm) {
  const store::Account& account = member.account;
  for (const std::string& role : member.profile.roles) {
    if (!stored.roles.contains(role)) return fail(cause::not_found, "there is no role ", quote(role));
  }
  if (account.kind == Kind::served &&
      !stored.members.contains(krb::Principal::pvf(account.pvf, realm).name()))
    return fail(cause::not_found, "there is no PVF on the host ", quote(account.pvf));
  for (const auto& [name, other] : stored.members) {
    if (std::ranges::count(other.profile.aliases, account.name) > 0)
      return fail(cause::already_exists, quote(account.name), " is already an alias of ", quote(name));
  }
  return {};
}

}  // namespace

Result<store::Names> put_account(AdminSession& session, const Member& member) {
  const std::string& realm = session.settings().realm;
  if (!is_user_or_service(member.account))
    return fail(cause::forbidden, quote(member.account.name), " is not a user or a service");
  TRY_ASSIGN(name, account_name(member.account.name, realm));
  Member named = member;
  named.account.name = name;
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    TRY(check_references(change.stored(), named, realm));
    TRY(check_host_limits(change.stored(), {.members = {{name, named}}}, realm, false));
    return change.put_account(named);
  });
}

Result<store::Names> remove_account(AdminSession& session, const std::string& name) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    const auto old = change.stored().members.find(name);
    if (old == change.stored().members.end() || !is_user_or_service(old->second.account))
      return fail(cause::not_found, "there is no user or service ", quote(name));
    return change.remove_account(old->second);
  });
}

Result<store::Names> put_role(AdminSession& session, const store::Role& role) {
  TRY(label(role.name));
  return commit_edits(session, [&](PolicyChange& change) { return change.put_role(role); });
}

Result<store::Names> remove_role(AdminSession& session, const std::string& name) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    if (!change.stored().roles.contains(name))
      return fail(cause::not_found, "there is no role ", quote(name));
    for (const auto& [holder, member] : change.stored().members) {
      if (is_user_or_service(member.account) && std::ranges::count(member.profile.roles, name) > 0)
        return fail(cause::forbidden, quote(holder), " still has the role ", quote(name));
    }
    return change.remove_role(name);
  });
}

Result<store::Names> put_trust(AdminSession& session, const TrustEntry& trust) {
  const std::string& realm = session.settings().realm;
  TRY(check_realm_name(trust.realm));
  if (trust.realm == realm) return fail(cause::bad_name, quote(realm), " is this domain's own realm");
  if (trust.bundle && trust.bundle->realm != trust.realm) {
    return fail(cause::bad_name, "the bundle is that of ", quote(trust.bundle->realm), ", not of ",
                quote(trust.realm));
  }
  Policy wanted;
  const auto add_direction = [&](const std::string& name, bool is_open) {
    wanted.members[name] = {{.name = name, .kind = Kind::trust, .is_disabled = !is_open}, trust.profile};
  };
  add_direction(store::trust_name(trust.realm, realm, realm), trust.is_incoming);
  add_direction(store::trust_name(realm, trust.realm, realm), trust.is_outgoing);
  if (trust.bundle) wanted.bundles.emplace(trust.realm, *trust.bundle);
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    TRY(check_host_limits(change.stored(), wanted, realm, false));
    for (const auto& [name, direction] : wanted.members) TRY(change.put_account(direction));
    if (trust.bundle) return change.put_bundle(*trust.bundle);
    return change.stored().bundles.contains(trust.realm) ? change.remove_bundle(trust.realm) : Result<>();
  });
}

Result<store::Names> remove_trust(AdminSession& session, const std::string& other_realm) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    bool is_found = false;
    for (const auto& [name, member] : change.stored().members) {
      if (member.account.kind != Kind::trust ||
          trusted_realm(member.account, session.settings().realm) != other_realm)
        continue;
      is_found = true;
      TRY(change.remove_account(member));
    }
    if (!is_found) return fail(cause::not_found, "there is no trust with ", quote(other_realm));
    return change.stored().bundles.contains(other_realm) ? change.remove_bundle(other_realm) : Result<>();
  });
}

}  // namespace sesame::admin
