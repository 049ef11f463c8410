#include "services/keying/confined_login.hpp"

#include <algorithm>
#include <ranges>

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libpac/chain.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "services/access/entitlement.hpp"
#include "services/kdc/admission.hpp"
#include "services/kdc/client.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"
#include "services/store/renewal.hpp"

namespace sesame::keying {
namespace {

constexpr store::Limits kConfinedLogin{.lifetime = 1800, .renewable_lifetime = store::kNotRenewable};

// Returns the account of a verified PAC's owner, and fails if the PAC is revoked or is an earlier account's.
Result<store::Account> owner_of(const access::PolicyView& view, const pac::VerifiedPac& verified) {
  const pac::Claims& claims = verified.claims();
  if (claims.owner().empty())
    return fail(cause::not_delegable, "a pseudonymous PAC yields no Kerberos login");
  TRY_ASSIGN(name, krb::Principal::parse(claims.owner(), ""));
  TRY_ASSIGN(account, store::find_client(view.store, name, view.settings.realm, view.now));
  TRY_ASSIGN(known, store::revocations_concerning(view.store, account));
  const std::optional<pac::PacStanding>& standing = verified.standing();
  if (standing && standing->tag == pac::account_tag(account.id) &&
      std::ranges::none_of(known, [&](const pac::Revocation& each) { return standing->is_ended_by(each); })) {
    return account;
  }
  return fail(cause::pac_revoked, "the PAC of ", quote(claims.owner()), " has been revoked");
}

std::vector<rpc::Wanted> selection_of(const pac::Privileges& privileges) {
  std::vector<rpc::Wanted> only;
  for (const pac::AttributeKind& kind : pac::kAttributeKinds) {
    const pac::Names& values = privileges.*kind.values;
    if (kind.is_privilege && !values.empty()) only.push_back({std::string(kind.name), values});
  }
  for (const std::string& text : privileges.defined)
    only.push_back({std::string(pac::key_of(text)), {std::string(pac::value_of(text))}});
  return only;
}

// Returns the scope that gives what the PAC gives. It lists the privileges only if they are not the role's
// usual ones, so that the TGT stays small. A PAC that does not show its role may still have been issued in
// one, and gets the default role's limits on top of its own.
Result<rpc::Scope> scope_of(const access::PolicyView& view, const store::Account& owner,
                            const pac::Claims& claims) {
  const pac::Privileges& held = claims.privileges;
  const pac::Controls& controls = claims.controls;
  rpc::PacRequest choice{.targets = controls.targets.names,
                         .target_groups = controls.targets.trust_groups,
                         .names_every_acceptor = true,
                         .delegates = controls.delegates,
                         .carriers = controls.carriers,
                         .mode = controls.mode,
                         .mandatory_restrictions = held.mandatory_restrictions,
                         .optional_restrictions = held.optional_restrictions};
  if (!held.role.empty()) choice.role = held.role.front();
  TRY_ASSIGN(usual, access::entitlement_of(view.store, view.settings.realm, owner, {.role = choice.role},
                                           view.now, view.look_up));
  if (selection_of(usual.privileges) != selection_of(held)) choice.only = selection_of(held);
  return rpc::Scope{std::move(choice)};
}

// The PVF's word says who presented the PACs, but that must be their owner or a delegate that they name. The
// control value proves that the owner sent them to be passed on.
Result<kdc::Client> client_of_pacs(kdc::Realm& realm, const access::PolicyView& view,
                                   const pac::Target& target, const rpc::PacEvidence& evidence) {
  std::vector<pac::CertAndEcv> presented;
  for (const ByteView each : evidence.pacs | std::views::take(pac::kMaxDelegates + 2)) {
    TRY_ASSIGN(certificate, der::decode<der::Encoded<pac::GeneralisedCertificate>>(each));
    presented.push_back({certificate});
  }
  if (presented.empty()) return fail(cause::no_pac, "the evidence has no PAC");
  const std::string& own_realm = view.settings.realm;
  const pac::GeneralisedCertificate& first = presented.front().certificate.value;
  TRY_ASSIGN(first_contents, pac::contents_of(first));
  TRY_ASSIGN(last_contents, pac::contents_of(presented.back().certificate.value));
  TRY_ASSIGN(as_issued, pac::Claims::of(first));
  pac::Presenter presenter{evidence.presenter, own_realm};
  if (presented.size() > 1 || evidence.presenter == as_issued.owner())
    presenter = pac::holder_of(*last_contents, evidence.presenter, own_realm);
  presenter.control_values = evidence.control_values;
  // The PVF knows the key of a sealed PAC, so only a signature is evidence.
  TRY_ASSIGN(signers, store::own_pac_signers(view.store, view.settings, view.now));
  TRY_ASSIGN(chain, pac::VerifiedChain::verify(presented, signers,
                                               {presenter, target, view.now, view.settings.clock_skew}));

  const pac::Claims& claims = chain.first().claims();
  TRY(pac::check_use(*first_contents, claims, {target.name, own_realm, {}, evidence.control_values}, target));
  TRY_ASSIGN(owner, owner_of(view, chain.first()));
  // The login goes on to other targets, so it keeps the restrictions that do not apply at this one too.
  TRY_ASSIGN(scope, scope_of(view, owner, as_issued));
  TRY_ASSIGN(client, kdc::Client::without_ticket(realm, std::move(owner),
                                                 first.body.value.normal.value().common.validity.not_before));
  client.grant.facts = {std::move(scope), claims.indicators, chain.delegates()};
  client.grant.terms.flags.set(krb::TicketFlag::forwarded, claims.is_forwarded);
  client.allowance.within({.expires = chain.expires()});
  TRY(client.add_delegate(target.name));
  return client;
}

// The login is judged as it stood at the application, which must be a delegate that is shown her name.
Result<> check_is_delegate(const access::PolicyView& view, const kdc::Client& client,
                           const store::Account& service) {
  rpc::LoginFacts before = client.grant.facts;
  before.chain.pop_back();
  const access::TicketLogin login{client.grant.client, &client.account.value(), before,
                                  krb::was_handed_on(client.grant.terms.flags)};
  TRY_ASSIGN(judged, access::judge_ticket(view, login, service));
  if (judged.admission.acceptor_role == pac::AcceptorRole::delegate) return {};
  return fail(cause::not_delegable, quote(service.name), " may not act for ", quote(login.client.text()));
}

Result<Secret> cache_with_tgt(kdc::Realm& realm, kdc::Client client, Instant now) {
  const auto krbtgt = krb::Principal::ticket_granting(realm.settings.realm);
  TRY_ASSIGN(server, kdc::Server::find(realm, krbtgt, krbtgt.wire().type, now));
  TRY_ASSIGN(settled, kdc::settle_terms({}, client.allowance.within(kConfinedLogin), nullptr, now));
  kdc::TicketTerms& terms = client.grant.terms;
  terms.times = settled.times;
  terms.times.auth_time = client.logged_in;
  krb::Credential tgt{client.grant.client, krbtgt, krb::Key::random(server.keys.front().key.type()),
                      terms.flags, terms.times};
  tgt.ticket = kdc::issue(std::move(client.grant), server, tgt.session_key, 0).ticket;
  return krb::encode_cache(tgt, {});
}

}  // namespace

Result<Secret> issue_confined_login(kdc::Realm& realm, const access::PolicyView& view,
                                    const store::Account& caller, const rpc::ConfineRequest& request,
                                    telemetry::AuditRecord& audit_record) {
  const std::string& own_realm = view.settings.realm;
  audit_record.note("service", request.service);
  TRY_ASSIGN(is_enabled, store::is_enabled(view.store, store::kScopedLogins));
  if (!is_enabled)
    return fail(cause::unsupported, "a confined login needs the feature ", store::kScopedLogins.name);
  TRY_ASSIGN(name, krb::Principal::parse(request.service, ""));
  TRY_ASSIGN(service, store::find_server(view.store, name, own_realm, view.now));
  if (service.kind != store::Kind::served ||
      caller.name != krb::Principal::pvf(service.pvf, own_realm).name()) {
    return fail(cause::not_served_here, quote(caller.name), " is not the PVF that serves ",
                quote(name.text()));
  }

  const auto find_client = [&]() -> Result<kdc::Client> {
    if (request.pacs) {
      TRY_ASSIGN(profile, view.store.profile(service));
      return client_of_pacs(realm, view, access::callee_of(own_realm, service, std::move(profile)).target,
                            *request.pacs);
    }
    TRY_ASSIGN(ticket, der::decode<krb::Ticket>(request.ticket.value_or(ByteView())));
    return kdc::Client::delegating_to(realm, service, ticket,
                                      {view.now, view.settings.clock_skew, "the KDS"});
  };
  TRY_ASSIGN(client, find_client());
  audit_record.note("for", client.grant.client.text());
  audit_record.note_all(rpc::audit_fields(client.grant.facts, krb::was_handed_on(client.grant.terms.flags)));
  TRY(check_is_delegate(view, client, service));
  return cache_with_tgt(realm, std::move(client), view.now);
}

}  // namespace sesame::keying
