#include "services/pas/session_check.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libpac/indicators.hpp"
#include "libpac/role_end.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"
#include "services/pas/attribute_pull.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::pas {
namespace {

// A session's client, and the privileges that its application was shown.
struct SessionClient {
  store::Account account;
  pac::Privileges shown;
  pac::Names indicators;
};

// A pseudonymous PAC's account is among those whose revocations prompt the query.
Result<store::Account> owner_of_pac(const access::PolicyView& view, const pac::Claims& claims,
                                    const pac::PacStanding& standing, const store::Revocations& prompts) {
  std::string name = claims.owner();
  const auto is_its = [&](std::int64_t id) { return pac::account_tag(id, standing.mask) == standing.tag; };
  if (name.empty()) {
    const auto prompt = std::ranges::find_if(prompts, is_its, &pac::Revocation::subject);
    if (prompt == prompts.end())
      return fail(cause::pac_revoked, "the role of a pseudonymous PAC has changed");
    TRY_ASSIGN(accounts, view.store.accounts());
    const auto found = std::ranges::find(accounts, prompt->subject, &store::Account::id);
    if (found == accounts.end()) return fail(cause::pac_revoked, "the PAC's account has been removed");
    name = access::in_full(found->name, view.settings.realm);
  }
  TRY_ASSIGN(parsed, krb::Principal::parse(name, ""));
  TRY_ASSIGN(account, store::find_client(view.store, parsed, view.settings.realm, view.now));
  if (is_its(account.id)) return account;
  return fail(cause::account_replaced, "the PAC is that of an earlier account of this name");
}

// The signature shows that the PVF has met the client, and the PAC says nothing that the PVF does not know.
Result<SessionClient> client_of_pac(const access::PolicyView& view, ByteView encoded,
                                    const store::Revocations& prompts) {
  TRY_ASSIGN(certificate, der::decode<pac::GeneralisedCertificate>(encoded));
  TRY_ASSIGN(signers, store::own_pac_signers(view.store, view.settings, view.now));
  const auto has_signed = [&](const pac::Signer& signer) {
    return certificate.check.signature &&
           signer.verifies(certificate.body.bytes, certificate.check.signature->value);
  };
  if (std::ranges::none_of(signers, has_signed))
    return fail(cause::untrusted_signer, "the PAC is not signed by a key that this PAS knows");
  TRY_ASSIGN(claims, pac::Claims::of(certificate));
  TRY_ASSIGN(standing, pac::PacStanding::of(certificate, claims.privileges));
  if (!standing) return fail(cause::pac_attributes, "the PAC names no account");
  TRY_ASSIGN(account, owner_of_pac(view, claims, *standing, prompts));
  return SessionClient{std::move(account), std::move(claims.privileges), std::move(claims.indicators)};
}

Result<SessionClient> client_of_session(const access::PolicyView& view, const krb::KeySet& own_keys,
                                        const store::Account& service, const rpc::SessionQuery& query,
                                        const store::Revocations& prompts) {
  if (query.pac) return client_of_pac(view, *query.pac, prompts);
  if (!query.pull) return fail(cause::no_evidence, "the query has neither a PAC nor a ticket's evidence");
  TRY_ASSIGN(account, client_of_earlier_pull(view, own_keys, service, *query.pull));
  return SessionClient{std::move(account), rpc::privileges_in(query.shown),
                       rpc::values_in(query.shown, "indicator")};
}

bool has_all(const store::Names& held, const store::Names& wanted) {
  const std::set<std::string_view> all(held.begin(), held.end());
  return std::ranges::all_of(wanted, [&](const std::string& name) { return all.contains(name); });
}

// Says whether she could still show the service these privileges in this role. A delegate is shown them
// wherever the role is valid.
bool still_gives(const access::PolicyView& view, store::Profile profile, const store::Role& role,
                 const pac::Privileges& shown, const store::Account& service) {
  const std::string& realm = view.settings.realm;
  const bool reaches = std::ranges::count(profile.may_delegate_to, service.name) > 0 ||
                       access::ControlPolicy(view.store, realm, profile, role, view.now)
                           .target(access::in_full(service.name, realm));
  profile.groups.insert(profile.groups.end(), role.groups.begin(), role.groups.end());
  profile.attributes.insert(profile.attributes.end(), role.attributes.begin(), role.attributes.end());
  return reaches && has_all(profile.groups, shown.groups) && has_all(profile.groups, shown.primary_group) &&
         has_all(profile.attributes, shown.defined) &&
         has_all(shown.mandatory_restrictions, role.restrictions);
}

// Returns the roles on which the session may rest. A temporary role counts only if the PVF will end the
// session by the time that it ends. Privileges that have an end and name no role came from a temporary one.
store::Names roles_behind(const store::Profile& profile, const pac::Privileges& shown, Instant now) {
  const std::optional<Instant> end = pac::role_end_in(shown.optional_restrictions);
  if (!end) return profile.roles;
  store::Names names = shown.role.empty() ? store::Names() : profile.roles;
  for (store::TemporaryRole& role : store::temporary_roles_at(profile, now)) {
    if (role.until >= *end) names.push_back(std::move(role.name));
  }
  return names;
}

// Privileges that name no role may have come from any of hers, or from none.
Result<> check_privileges(const access::PolicyView& view, const SessionClient& client,
                          const store::Account& service) {
  TRY_ASSIGN(profile, view.store.entitled_profile(client.account, view.look_up));
  const bool may_have_no_role =
      client.shown.role.empty() && !pac::role_end_in(client.shown.optional_restrictions);
  std::vector<store::Role> roles(may_have_no_role ? 1 : 0);
  for (const std::string& name : roles_behind(profile, client.shown, view.now)) {
    if (!client.shown.role.empty() && client.shown.role.front() != name) continue;
    TRY_ASSIGN(role, view.store.role(name));
    if (role) roles.push_back(std::move(*role));
  }
  const auto gives = [&](const store::Role& role) {
    return pac::meets(client.indicators, role.require) &&
           still_gives(view, profile, role, client.shown, service);
  };
  if (std::ranges::any_of(roles, gives)) return {};
  return fail(cause::not_granted, "the client has lost a privilege that the service was shown");
}

}  // namespace

Result<> check_still_granted(const access::PolicyView& view, const krb::KeySet& own_keys,
                             const std::string& host, const rpc::SessionQuery& query,
                             const pac::RevocationList& adopted, telemetry::AuditRecord& audit_record) {
  TRY_ASSIGN(service, application_at(view, host, query.service));
  TRY_ASSIGN(prompts, pac::Revocation::unpack(query.revocations));
  auto client = client_of_session(view, own_keys, service, query, prompts);
  // The PVF must not learn a pseudonymous client's name from the reason.
  if (!client && !client.failed_with(cause::unreachable)) {
    audit_record.note("detail", client.error().message);
    return fail(client.error().cause, "the client is no longer let in; the PAS's audit log says why");
  }
  TRY(client);
  audit_record.note("about", access::in_full(client->account.name, view.settings.realm));

  TRY_ASSIGN(known, store::revocations_concerning(view.store, client->account));
  const pac::PacStanding now = pac::standing_after(known, client->account.id, pac::RevocationsSeen::kAnyRole);
  if (std::ranges::any_of(prompts, [&](const pac::Revocation& each) {
        return now.is_ended_by(each) && !adopted.holds(each);
      }))
    return fail(cause::unreachable, "this server has yet to get the change");
  return check_privileges(view, *client, service);
}

}  // namespace sesame::pas
