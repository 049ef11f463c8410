#include "services/kdc/admission.hpp"

#include "libbase/causes/pac.hpp"
#include "services/access/scope.hpp"

namespace sesame::kdc {

using store::Kind;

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

  TRY_ASSIGN(judged, access::judge_ticket(view, login, server.account, server.is_peer));
  if (!judged.admission.rule.empty()) audit_record.note("rule", judged.admission.rule);
  grant.withholds_evidence = judged.is_name_only;
  if (judged.admission.acceptor_role == pac::AcceptorRole::delegate && !server.is_peer &&
      !judged.privileges.access_identity.empty()) {
    TRY_ASSIGN(keys, realm.keys_of(krb::Principal::ticket_granting(realm.settings.realm)));
    grant.kdc_keys = std::move(keys);
  }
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
  grant.withholds_evidence = true;
  grant.needs_rules_checked = access::is_bound_by(*rules, service);
  return {};
}

}  // namespace sesame::kdc
