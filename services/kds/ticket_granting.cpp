#include "services/kds/ticket_granting.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/access/scope.hpp"
#include "services/kdc/admission.hpp"
#include "services/kdc/trust.hpp"
#include "services/kds/s4u.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"

namespace sesame::kds {
namespace {

using krb::KdcOption;
using krb::Principal;
using krb::Usage;
using store::Kind;

// RFC 6113 §5.4.1.1 and §5.4.2.
constexpr std::int32_t kAdOnlyForArmor = 71;
constexpr std::int32_t kAdArmorWasUsed = 72;

bool says(const krb::AuthenticRequest& request, std::int32_t type) {
  const auto holds = [type](const std::optional<krb::AuthorizationData>& list) {
    return list && (std::ranges::count(*list, type, &krb::AuthorizationEntry::type) > 0 ||
                    krb::find_if_relevant(list, type));
  };
  return holds(request.authorization) || holds(request.ticket.part().authorization);
}

// §3.3.2
Result<kdc::Tgt> authenticate(kdc::Realm& realm, kdc::Exchange& exchange) {
  const krb::PaData* header = exchange.padata(krb::kPaTgsReq);
  if (header == nullptr) return fail(cause::preauth_unsupported, "the request holds no TGT");
  TRY_ASSIGN(tgt, realm.open_tgt(header->value, Usage::tgs_authenticator, exchange.clock()));
  const krb::AuthenticRequest& request = tgt.request;
  if (!request.checksum) {
    return fail(cause::weak_checksum, "the authenticator has no checksum of the request");
  }
  TRY(krb::verify_checksum(request.ticket.session_key(), Usage::tgs_checksum, exchange.body().bytes,
                           *request.checksum));
  if (says(request, kAdOnlyForArmor)) return fail(cause::forbidden, "the TGT was lent only as armor");
  TRY(exchange.remove_armor(realm, &tgt));
  if (says(request, kAdArmorWasUsed) && exchange.armor_key() == nullptr) {
    return fail(cause::request_modified, "the request's armor was stripped");
  }
  return tgt;
}

Result<> check_request(const kdc::Exchange& exchange, const Settings& settings) {
  const krb::KdcRequestBody& body = exchange.body().value;
  TRY(kdc::check_options(body, settings, exchange.clock().now));
  if (body.options.has(KdcOption::request_anonymous)) {
    return fail(cause::bad_option, "an anonymous ticket comes only from a login");
  }
  return {};
}

// Only a TGT that we issued to one of our own accounts gives a PPID. Another realm's account id is passed on,
// so that a PVF can apply that realm's revocations. It counts only together with the realm of the client's
// name.
Result<kdc::Client> identify(kdc::Realm& realm, const kdc::Tgt& tgt, Instant now) {
  const krb::OpenTicket& ticket = tgt.request.ticket;
  TRY(ticket.refuse_if_anonymous());
  TRY_ASSIGN(facts, rpc::login_facts_in(ticket));
  kdc::Client client{.grant = {.client = ticket.client(),
                               .client_name_type = ticket.part().client.type,
                               .facts = std::move(facts)},
                     .allowance = kdc::TicketLimits(realm.settings.tickets)};
  const pac::LoginStanding login = store::login_standing_in(ticket.part(), realm.settings);
  client.grant.revocations_seen = login.seen;
  if (tgt.account.kind == Kind::trust) {
    TRY_ASSIGN(path, kdc::check_path(realm, tgt));
    TRY(kdc::check_chain(realm, tgt, client.grant.facts));
    client.grant.transited = std::move(path);
    TRY_ASSIGN(indicators, kdc::trusted_indicators(realm, tgt, client.grant.facts));
    client.grant.facts.indicators = std::move(indicators);
    client.grant.account_id = krb::account_id_in(ticket.part());
    client.allowance.within(tgt.account.limits);
    return client;
  }
  TRY_ASSIGN(holder, store::find_holder(*realm.store, ticket.client(), krb::account_id_in(ticket.part()),
                                        realm.settings, now));
  TRY(store::check_login(*realm.store, holder, login));
  client.allowance.within(holder.limits);
  client.grant.account_id = holder.id;
  if (const auto ppid = krb::ppid_entry_in(ticket.part())) client.grant.ppid = to_bytes(*ppid);
  client.account = std::move(holder);
  return client;
}

// §3.7: the ticket is sealed with the session key of its server's own TGT.
Result<kdc::Server> find_peer(kdc::Realm& realm, const krb::KdcRequestBody& body,
                              const krb::PrincipalName& asked, const krb::Clock& clock) {
  const auto name = Principal::of(asked, body.realm);
  const auto krbtgt = Principal::ticket_granting(realm.settings.realm);
  if (!body.additional_tickets || body.additional_tickets->empty()) {
    return fail(cause::bad_option, "a user-to-user request needs the peer's TGT");
  }
  TRY_ASSIGN(keys, realm.keys_of(krbtgt));
  TRY_ASSIGN(theirs,
             krb::OpenTicket::open(body.additional_tickets->front(), keys, clock).within("the peer's TGT"));
  TRY_ASSIGN(account, store::find_server(*realm.store, name, realm.settings.realm, clock.now));
  if (theirs.client().realm != realm.settings.realm || krb::account_id_in(theirs.part()) != account.id) {
    return fail(cause::server_mismatch, "the second TGT is not that of ", quote(name.text()));
  }
  TRY(store::check_login(*realm.store, account, store::login_standing_in(theirs.part(), realm.settings))
          .within("the peer's TGT"));
  TRY_ASSIGN(facts, rpc::login_facts_in(theirs));
  if (facts.is_held_by_service())
    return fail(cause::server_mismatch, "the second TGT is held by a delegate of ", quote(name.text()));
  if (!account.limits.user_to_user) {
    return fail(cause::forbidden, quote(name.text()), " takes no user-to-user tickets");
  }
  kdc::Server peer{std::move(account), name, asked.type, {}, false};
  peer.is_peer = true;
  peer.keys.push_back({0, theirs.session_key().copy()});
  return peer;
}

// RFC 4120 §3.3.1 for a distant realm's TGT, and RFC 6806 §8 for a service.
Result<std::optional<std::string>> referral_for(kdc::Realm& realm, const krb::KdcRequestBody& body,
                                                const Principal& name) {
  if (name.grants_tickets()) return kdc::realm_towards(realm, name.components.back());
  if (!body.options.has(KdcOption::canonicalize) || name.components.size() != 2) return std::nullopt;
  return store::realm_of_host(*realm.store, realm.settings.realm, name.components.back());
}

Result<kdc::Server> find_server(kdc::Realm& realm, const krb::KdcRequestBody& body, const krb::Clock& clock) {
  if (!body.server) return fail(cause::unknown_service, "the request names no service");
  if (body.options.has(KdcOption::encrypt_in_session_key)) return find_peer(realm, body, *body.server, clock);
  const auto name = Principal::of(*body.server, body.realm);
  auto server = kdc::Server::find(realm, name, body.server->type, clock.now);
  if (!server.failed_with(cause::unknown_service)) return server;
  TRY_ASSIGN(next, referral_for(realm, body, name));
  if (!next) return server;
  const auto krbtgt = Principal::ticket_granting(*next, realm.settings.realm);
  return kdc::Server::find(realm, krbtgt, krbtgt.wire().type, clock.now);
}

Result<kdc::TicketTerms> terms_for(const krb::KdcRequestBody& body, const kdc::Tgt& tgt,
                                   const kdc::Server& server, kdc::TicketLimits allowance, Instant now) {
  const store::Account& account = server.account;
  if (account.limits.initial_only) {
    return fail(cause::not_initial, "a ticket for ", quote(account.name), " comes only from a login");
  }
  if (account.kind == Kind::krbtgt && tgt.account.kind == Kind::trust) {
    return fail(cause::forbidden, "a client of another realm gets no TGT of this one");
  }
  if (body.options.has(KdcOption::proxy) && (account.kind == Kind::krbtgt || account.kind == Kind::trust)) {
    return fail(cause::bad_option, "a TGT cannot be a proxy ticket");
  }
  allowance.within(account.limits);
  if (!body.options.has(KdcOption::renew)) {
    return kdc::settle_terms(body, allowance, &tgt.request.ticket.part(), now);
  }
  if (account.kind != Kind::krbtgt) return fail(cause::bad_option, "only a TGT can be renewed");
  return kdc::renew_terms(tgt.request.ticket.part(), allowance, now);
}

// Returns the authorization data that the client sends with this request.
Result<std::optional<krb::AuthorizationData>> entries_sent(const krb::KdcRequestBody& body,
                                                           const krb::AuthenticRequest& request) {
  if (!body.authorization) return std::nullopt;
  const krb::Key& key = request.subkey ? *request.subkey : request.ticket.session_key();
  const Usage usage = request.subkey ? Usage::tgs_authorization_subkey : Usage::tgs_authorization_session_key;
  TRY_ASSIGN(sent, krb::unseal<krb::AuthorizationData>(key, usage, *body.authorization)
                       .within("cannot open the authorization data"));
  return std::move(sent.value);
}

// What the client, or another realm, added to her TGT earlier, and what she adds now.
Result<krb::AuthorizationData> restrictions_in(const krb::EncTicketPart& tgt,
                                               const std::optional<krb::AuthorizationData>& sent) {
  TRY_ASSIGN(all, krb::restrictions_to_copy(tgt));
  TRY_ASSIGN(added, sent ? krb::without_kdc_entries(*sent) : krb::AuthorizationData());
  std::ranges::move(added, std::back_inserter(all));
  return all;
}

// Gives a new TGT the scope that is asked for, and returns whether it did. With the switch off the request is
// ignored, as an earlier release ignores it, and the client learns so from the reply. The new PPID keeps the
// wider login's PACs from serving with this one.
Result<bool> narrow(const access::PolicyView& view, const kdc::Tgt& tgt, const kdc::Server& server,
                    ByteView encoded, kdc::Client& client) {
  TRY_ASSIGN(is_enabled, store::is_enabled(view.store, store::kScopedLogins));
  if (!is_enabled) return false;
  if (server.account.kind != Kind::krbtgt || server.is_peer || !client.account)
    return fail(cause::bad_option, "only a TGT of the client's own realm takes a scope");
  TRY_ASSIGN(asked, der::decode<rpc::Scope>(encoded));
  kdc::Grant& grant = client.grant;
  const access::TicketLogin login{grant.client, &*client.account, grant.facts,
                                  krb::was_handed_on(tgt.request.ticket.part().flags)};
  TRY_ASSIGN(scope, access::narrowed_scope(view, login, asked));
  grant.facts.scope = std::move(scope);
  if (grant.ppid) grant.ppid = kdc::new_ppid();
  return true;
}

// Returns the client of the new ticket, with its terms settled. She is the TGT's own unless a service asks in
// a user's name.
Result<kdc::Client> settle(kdc::Realm& realm, const kdc::Exchange& exchange, const kdc::Tgt& tgt,
                           kdc::Client requester, const kdc::Server& server, krb::MethodData& reply_padata) {
  if (is_s4u(exchange)) return user_of(realm, {exchange, tgt, requester, server}, reply_padata);
  TRY_ASSIGN(terms, terms_for(exchange.body().value, tgt, server, requester.allowance, exchange.clock().now));
  requester.grant.terms = terms;
  return requester;
}

}  // namespace

Result<Bytes> grant_ticket(kdc::Realm& realm, kdc::Exchange& exchange, const store::MembershipLookup& look_up,
                           telemetry::AuditRecord& audit_record) {
  const access::PolicyView view = realm.view(look_up, exchange.clock().now);
  TRY_ASSIGN(tgt, authenticate(realm, exchange));
  const krb::KdcRequestBody& body = exchange.body().value;
  audit_record.note("client", tgt.request.ticket.client().text());
  TRY_ASSIGN(requester, identify(realm, tgt, view.now));
  TRY(check_request(exchange, realm.settings));
  if (is_s4u(exchange)) TRY(check_s4u_request(realm, exchange, tgt, requester));
  TRY_ASSIGN(server, find_server(realm, body, exchange.clock()));
  krb::MethodData reply_padata;
  TRY_ASSIGN(client, settle(realm, exchange, tgt, std::move(requester), server, reply_padata));
  if (is_s4u(exchange)) audit_record.note("for", client.grant.client.text());

  TRY_ASSIGN(sent, entries_sent(body, tgt.request));
  TRY_ASSIGN(restrictions, restrictions_in(tgt.request.ticket.part(), sent));
  const std::optional<Bytes> scope = krb::find_if_relevant(sent, krb::kAdScopeRequest);
  TRY_ASSIGN(is_narrowed, scope ? narrow(view, tgt, server, *scope, client) : false);
  const kdc::PendingTicket pending{client.account ? &*client.account : nullptr, server, client.grant};
  TRY(kdc::end_with_role(view, pending));
  const bool is_for_pac_only =
      krb::find_if_relevant(sent, krb::kAdPacOnlyRequest) && kdc::can_present_pac(pending);
  TRY(is_for_pac_only ? kdc::apply_scope_only(view, pending, audit_record)
                      : kdc::apply_policy(realm, view, pending, audit_record));
  TRY_ASSIGN(session_key, kdc::new_session_key(body, server));
  if (server.account.kind == Kind::trust) audit_record.note("issued", server.name.text());

  // A delegate could strip the client's own restrictions from her ticket, so such a ticket is no evidence.
  const auto is_binding = [](const krb::AuthorizationEntry& entry) {
    return entry.type != krb::kAdIfRelevant;
  };
  if (std::ranges::any_of(restrictions, is_binding)) client.grant.kdc_keys.clear();
  client.grant.terms.flags.set(krb::TicketFlag::transited_policy_checked);
  std::ranges::move(restrictions, std::back_inserter(client.grant.authorization));
  kdc::Reply reply = kdc::issue(std::move(client.grant), server, session_key, body.nonce);
  reply.padata = std::move(reply_padata);
  if (is_narrowed) reply.part.padata = krb::MethodData{{krb::kPaScopeApplied}};
  if (tgt.request.subkey) {
    return exchange.grant(std::move(reply), *tgt.request.subkey, Usage::tgs_reply_subkey);
  }
  return exchange.grant(std::move(reply), tgt.request.ticket.session_key(), Usage::tgs_reply_session_key);
}

}  // namespace sesame::kds
