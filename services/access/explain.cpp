#include "services/access/explain.hpp"

#include "libbase/causes/login.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"
#include "services/access/scope.hpp"
#include "services/store/lookup.hpp"

namespace sesame::access {
namespace {

Result<rpc::Outcome> outcome_from(const pac::Callee& callee, const Result<Judgement>& judged) {
  if (!judged) return outcome_of(judged.error());
  return rpc::Outcome{.reason = pac::in_words(judged->admission, callee.target.name),
                      .acceptor_role = judged->admission.acceptor_role};
}

bool can_have_pac(const PolicyView& view, const TicketLogin& login) {
  return !login.is_forwarded || view.settings.pas.allow_forwarded_tickets;
}

// The PAS issues the PAC, and the PVF judges the privileges and controls in it. Standing delegates are not
// among those.
Result<Judgement> judge_pac(const PolicyView& view, const TicketLogin& login, const pac::Callee& callee,
                            const rpc::PacRequest& choice) {
  TRY_ASSIGN(request, within_scope(view, login, choice));
  TRY_ASSIGN(granted, entitlement_of(view.store, view.settings.realm, *login.account, request, view.now,
                                     view.look_up));
  TRY(check_name_can_be_hidden(granted.privileges, login.is_forwarded || view.settings.foreign_kdc));
  if (!request.targets.empty()) request.targets = granted.controls.targets.names;
  request.delegates = granted.controls.delegates;
  request.carriers = granted.controls.carriers;
  const rpc::LoginFacts facts{rpc::Scope{std::move(request), true}, login.facts.indicators};
  return judge_privileges(view, {login.client, login.account, facts, login.is_forwarded}, callee);
}

// The KDS issues the ticket. For a served application the PAS then judges again, for the PVF.
Result<Judgement> judge_kerberos(const PolicyView& view, const TicketLogin& login,
                                 const store::Account& service, const pac::Callee& callee) {
  if (service.limits.user_to_user_only)
    return fail(cause::not_a_service, quote(service.name), " takes only user-to-user tickets");
  if (service.limits.initial_only)
    return fail(cause::not_initial, "a ticket for ", quote(service.name), " comes only from a login");
  const Judgement elsewhere{{.matched_by = "everybody to whom the foreign KDC gives a ticket"}};
  TRY_ASSIGN(judged, view.settings.foreign_kdc ? elsewhere : judge_ticket(view, login, service));
  if (callee.holds_own_key) return judged;
  if (view.settings.foreign_kdc) TRY(check_may_pull_without_evidence(view.settings, service.pvf));
  return judge_privileges(view, login, callee);
}

Result<rpc::Explained> explain_foreign(const PolicyView& view, const TicketLogin& login,
                                       const krb::Principal& service, const rpc::PacRequest& choice) {
  const pac::Callee callee{{service.text()}};
  const auto leave = [&]() -> Result<Judgement> {
    TRY_ASSIGN(facts, facts_for_realm(view, login, service.realm));
    TRY(pac::check_boundaries(rpc::foreign_caller(login.client, facts, false).boundaries, callee.target));
    return Judgement();
  };
  TRY_ASSIGN(with_kerberos, outcome_from(callee, leave()));
  TRY_ASSIGN(with_pac, outcome_from(callee, judge_pac(view, login, callee, choice)));
  for (rpc::Outcome* outcome : {&with_kerberos, &with_pac}) {
    if (!outcome->refusal) {
      outcome->reason =
          cat("this domain lets her go to ", service.text(), ", and the rules of ", service.realm, " decide");
    }
  }
  if (!can_have_pac(view, login)) return rpc::Explained{service.text(), std::move(with_kerberos)};
  return rpc::Explained{service.text(), std::move(with_kerberos), std::move(with_pac)};
}

}  // namespace

Result<rpc::Outcome> outcome_of(const Error& refusal) {
  for (const Cause fault : {cause::io_failure, cause::directory_failure, cause::internal}) {
    if (refusal.cause == fault) return Failure(refusal);
  }
  return rpc::Outcome{std::string(name_of(refusal.cause)), refusal.message};
}

Result<rpc::Explained> explain(const PolicyView& view, const TicketLogin& login, const std::string& service,
                               const rpc::PacRequest& choice) {
  const std::string& realm = view.settings.realm;
  TRY_ASSIGN(described, describe_service(view.store, realm, service, view.now));
  TRY_ASSIGN(name, krb::Principal::parse(described.name, realm));
  if (name.realm != realm) return explain_foreign(view, login, name, choice);

  TRY_ASSIGN(account, store::find_server(view.store, name, realm, view.now));
  if (!account.is_in_policy() || account.kind == store::Kind::trust)
    return rpc::Explained{described.name, {.reason = "the domain's own services are outside the rules"}};
  TRY_ASSIGN(profile, view.store.profile(account));
  const pac::Callee callee = callee_of(realm, account, std::move(profile));
  TRY_ASSIGN(with_kerberos, outcome_from(callee, judge_kerberos(view, login, account, callee)));
  if (callee.holds_own_key || !can_have_pac(view, login))
    return rpc::Explained{described.name, std::move(with_kerberos)};
  if (account.limits.user_to_user_only || account.limits.initial_only)
    return rpc::Explained{described.name, with_kerberos, with_kerberos};
  TRY_ASSIGN(with_pac, outcome_from(callee, judge_pac(view, login, callee, choice)));
  return rpc::Explained{described.name, std::move(with_kerberos), std::move(with_pac)};
}

}  // namespace sesame::access
