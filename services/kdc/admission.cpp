#include "services/kdc/admission.hpp"

#include "libbase/causes/pac.hpp"
#include "services/access/entitlement.hpp"
#include "services/access/scope.hpp"

namespace sesame::kdc {

namespace {

using store::Kind;

Result<TicketDecision> decide_anew(const access::PolicyView& view, const access::TicketLogin& login,
                                   const Server& server) {
  TRY_ASSIGN(judged, access::judge_ticket(view, login, server.account, server.is_peer));
  const bool is_for_delegate = judged.admission.acceptor_role == pac::AcceptorRole::delegate &&
                               !server.is_peer && !judged.privileges.access_identity.empty();
  return TicketDecision{std::move(judged.admission.rule), is_for_delegate, judged.is_name_only};
}

// With no scope, chain or directory, a decision depends on the store and the indicators alone. It does not
// depend on the time, as a temporary role counts only where the facts name it.
Result<TicketDecision> decide_or_recall(Realm& realm, const access::PolicyView& view,
                                        const access::TicketLogin& login, const Server& server) {
  const std::optional<std::uint64_t> generation = view.store.generation();
  if (!generation || login.account == nullptr || login.facts.restricts() || login.is_forwarded ||
      server.is_peer || !view.settings.directory.urls.empty()) {
    return decide_anew(view, login, server);
  }
  std::string key = cat(*generation, " ", login.account->id, " ", server.account.id);
  for (const std::string& indicator : login.facts.indicators) key.append(" ").append(indicator);
  if (const TicketDecision* recent = realm.decisions.find(key)) return *recent;
  TRY_ASSIGN(decision, decide_anew(view, login, server));
  return realm.decisions.put(key, std::move(decision));
}

}  // namespace

bool is_under_policy(const Server& server) {
  return server.account.is_in_policy();
}

Result<> apply_policy(Realm& realm, const access::PolicyView& view, const PendingTicket& pending,
                      telemetry::AuditRecord& audit_record) {
  Grant& grant = pending.grant;
  const Server& server = pending.server;
  const access::TicketLogin login{grant.client, pending.account, grant.facts,
                                  krb::was_handed_on(grant.terms.flags)};
  audit_record.note_all(rpc::audit_fields(grant.facts, login.is_forwarded));
  if (grant.facts.is_held_by_service() && (!is_under_policy(server) || server.is_peer)) {
    return fail(cause::outside_scope,
                "a login that a service holds in another's name gets only ordinary tickets for its targets");
  }
  if (!is_under_policy(server)) return {};
  if (server.account.kind == Kind::trust) {
    TRY_ASSIGN(facts, access::facts_for_realm(view, login, server.name.components.back()));
    grant.facts = std::move(facts);
    return {};
  }

  TRY_ASSIGN(decision, decide_or_recall(realm, view, login, server));
  if (!decision.rule.empty()) audit_record.note("rule", decision.rule);
  grant.withholds_evidence = decision.is_name_only;
  if (decision.is_for_delegate) {
    TRY_ASSIGN(keys, realm.keys_of(krb::Principal::ticket_granting(realm.settings.realm)));
    grant.kdc_keys = std::move(keys);
  }
  return {};
}

Result<> end_with_role(const access::PolicyView& view, const PendingTicket& pending) {
  const std::optional<rpc::Scope>& scope = pending.grant.facts.scope;
  if (pending.account == nullptr || !scope || !scope->choice.role) return {};
  TRY_ASSIGN(profile, view.store.profile(*pending.account));
  const std::optional<Instant> end = access::temporary_role_end(profile, scope->choice.role, view.now);
  if (!end) return {};
  krb::TicketTimes& times = pending.grant.terms.times;
  times.end = std::min(times.end, *end);
  if (times.renew_till) times.renew_till = std::min(*times.renew_till, *end);
  return {};
}

bool can_present_pac(const PendingTicket& pending) {
  return pending.server.account.kind == Kind::served && !pending.server.is_peer &&
         pending.account != nullptr && !pending.grant.facts.is_held_by_service();
}

Result<> apply_scope_only(const access::PolicyView& view, const PendingTicket& pending,
                          telemetry::AuditRecord& audit_record) {
  Grant& grant = pending.grant;
  const store::Account& service = pending.server.account;
  audit_record.note_all(rpc::audit_fields(grant.facts, krb::was_handed_on(grant.terms.flags)));
  audit_record.note("only_for", "pac");
  TRY(access::check_scope_reaches(view, grant.facts, service.name));
  TRY_ASSIGN(rules, view.rules.current(view.store));
  TRY_ASSIGN(profile, view.store.profile(service));
  grant.withholds_evidence = true;
  grant.needs_rules_checked = access::is_bound_by(*rules, service, profile);
  return {};
}

}  // namespace sesame::kdc
