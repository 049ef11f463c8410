// The part of the validator that decides on a first token of plain Kerberos.
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/dce_style.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "libtoken/rpc/confirm_request.hpp"
#include "services/pvf/validator.hpp"

namespace sesame::pvf {

using runtime::awaitable;

// The PAS decides, as only it knows her privileges.
awaitable<Result<rpc::PulledPrivileges>> Validator::admit_own_client(const AdmittedTicket& admitted,
                                                                     const RequestContext& context) {
  const krb::OpenTicket& ticket = admitted.ticket;
  CO_TRY_ASSIGN(basic, basic_key_of(ticket));
  const rpc::AttributesRequest pull{ticket.client().text(),
                                    admitted.served.target().name,
                                    krb::was_handed_on(ticket.part().flags),
                                    krb::find_if_relevant(ticket.part().authorization, krb::kAdEvidence),
                                    basic.logged_in,
                                    basic.revocations_seen};
  CO_TRY_ASSIGN(domain, co_await parts_.policy.await_domain(context.request, parts_.settings.realm));
  const pac::RevocationList& list = *domain->revocations();
  const bool ends_sessions = admitted.served.application->limits.on_revoke != rpc::OnRevoke::keep;
  const std::int64_t digest =
      basic.account_id ? pac::digest_of(list.of_account_and_roles(*basic.account_id)) : list.state().digest;
  // What was pulled before the application ended sessions will not do either.
  const std::int64_t stamp = ends_sessions ? ~digest : digest;
  CO_TRY(co_await check_login(context, basic));
  CO_TRY_ASSIGN(answer, co_await parts_.attributes.attributes_for(context.request, pull, stamp));
  // A PAS of the first release leaves this check to the PVF.
  CO_TRY(pac::check_restrictions(rpc::values_in(answer.attributes, pac::kRestrictionKinds.front().name),
                                 admitted.served.target()));
  // The answer may have been kept from before the role ended, and the ticket may be of a longer, earlier
  // grant.
  context.session.note_role_end(rpc::values_in(answer.attributes, pac::kRestrictionKinds.back().name));
  CO_TRY(context.session.check_role_lasts(context.clock.now));
  if (!ends_sessions) co_return answer;

  // The privileges are followed as if they were a PAC, as the PAS that gave them may know less than this PVF.
  if (!answer.standing)
    co_return fail(cause::unreachable, "the PAS has yet to learn the service's on_revoke");
  context.session.pacs = {{parts_.settings.realm, *answer.standing}};
  context.session.query = {.pull = pull, .shown = answer.attributes};
  co_return answer;
}

// A client of another realm has no privileges here, and is judged by her name. Only a Sesame domain publishes
// revocations, and its KDS then names her account in the ticket.
awaitable<Result<rpc::PulledPrivileges>> Validator::admit_foreign_client(const AdmittedTicket& admitted,
                                                                         const RequestContext& context) {
  const krb::OpenTicket& ticket = admitted.ticket;
  CO_TRY_ASSIGN(basic, basic_key_of(ticket));
  const bool is_sesame_domain =
      !parts_.policy.domain(ticket.client().realm, context.clock.now).failed_with(cause::untrusted_domain);
  if (is_sesame_domain && basic.account_id) CO_TRY(co_await check_login(context, basic));
  pac::Caller caller =
      rpc::foreign_caller(ticket.client(), admitted.facts, krb::was_handed_on(ticket.part().flags));
  // The trust may have changed since the KDS applied it. A foreign KDC has not applied it at all.
  if (parts_.settings.foreign_kdc) caller.indicators.clear();
  caller.indicators =
      admitted.served.served_applications->trusted_among(caller.indicators, caller.foreign_realm);
  CO_TRY_ASSIGN(admission, pac::decide_access(admitted.served.served_applications->rules, caller,
                                              admitted.served.application->callee));
  rpc::PulledPrivileges answer{.rule = std::move(admission.rule)};
  rpc::add_login_attributes(answer.attributes, admitted.facts.chain, caller.indicators);
  co_return answer;
}

// A confined login takes the place of a TGT that she forwards, as it is all that a delegate needs.
awaitable<Result<Secret>> Validator::validate_kerberos(const RequestContext& context) {
  telemetry::AuditRecord& audit_record = context.audit_record;
  const bool is_bare = context.is_extended && krb::is_bare_request(context.asked.token);
  CO_TRY_ASSIGN(request, krb::ap_request_in(context.asked.token, is_bare));
  CO_TRY_ASSIGN(admitted, co_await admit(request.ticket.value, context));
  const ServedApplications& policy = *admitted.served.served_applications;
  const std::string& service = admitted.served.target().name;
  audit_record.note_all(rpc::audit_fields(admitted.facts, krb::was_handed_on(admitted.ticket.part().flags)));
  CO_TRY_ASSIGN(accepted, krb::GssAcceptance::verify(request, admitted.ticket, context.asked.bindings,
                                                     context.clock, is_bare));
  const bool is_own = admitted.ticket.client().realm == parts_.settings.realm;
  const auto admit_client = is_own ? &Validator::admit_own_client : &Validator::admit_foreign_client;
  CO_TRY_ASSIGN(answer, co_await (this->*admit_client)(admitted, context));
  CO_TRY(co_await admit_once(context.request, accepted.fingerprint(), accepted.made()));
  note_shown(audit_record, answer.attributes, answer.rule);

  Secret delegated;
  if (answer.is_delegate && !is_bare && policy.offers_confined_logins) {
    const rpc::ConfineRequest asked{service, request.ticket.bytes};
    delegated = co_await parts_.confined.login_for(context.request, asked, audit_record);
  } else if (!answer.hides_name && (answer.may_hold_tgt || !policy.bounds_forwarding)) {
    delegated = accepted.delegated();
    if (delegated.size() > 0) audit_record.note("delegated", "forwarded TGT");
  }

  krb::GssState state = accepted.state(service, false);
  // The time of her login would let the service link the calls of a client whose name is hidden.
  if (context.is_extended && !answer.hides_name) state.ticket = accepted.ticket_details(false);
  ContextFacts& facts = state.facts;
  // The answer to `validate` has only the flags by which to say that the context can protect messages.
  if (!context.is_extended && std::exchange(state.protects_without_flags, std::nullopt))
    facts.flags |= kIntegrityFlag | kConfidentialityFlag;
  facts.flags = (facts.flags & ~kDelegationFlag) | (delegated.size() > 0 ? kDelegationFlag : 0);
  if (answer.hides_name) {
    facts.initiator = cat(krb::Principal::anonymous().name(), "@", parts_.settings.realm);
    facts.flags |= kAnonymityFlag;
  }
  if (is_own && !answer.attributes.empty() && policy.pac_lifetime)
    facts.expires = std::min<Instant>(facts.expires, whole_seconds(context.clock.now) + *policy.pac_lifetime);
  facts.attributes = std::move(answer.attributes);
  context.session.outlives_expiry = true;
  CO_TRY(begin_session(context, *admitted.served.application, facts));
  co_return der::encode<Secret>(
      rpc::KerberosAcceptance{std::move(state), accepted.reply_token(), delegated.view()});
}

// It releases nothing. The caller learns only whether a token for one of its own services has this number.
awaitable<Result<Secret>> Validator::confirm_kerberos(const runtime::Request& request, ByteView body,
                                                      telemetry::AuditRecord& audit_record) {
  audit_record.note("mechanism", der::Oid(krb::kMechanism).text());
  CO_TRY_ASSIGN(asked, der::decode<rpc::ConfirmRequest>(body));
  CO_TRY_ASSIGN(first, krb::ap_request_in(asked.first.token, true));
  Session unused;
  const RequestContext context{
      request, asked.first, audit_record, {request.now, parts_.settings.clock_skew, "the PVF"}, unused};
  CO_TRY_ASSIGN(admitted, co_await admit(first.ticket.value, context));
  CO_TRY(
      krb::verify_dce_confirmation(asked.third_token, admitted.ticket.session_key(), asked.sequence_number));
  co_return Secret();
}

}  // namespace sesame::pvf
