#include "services/pvf/validator.hpp"

#include "libtoken/ecma/first_token.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::pvf {
namespace {

Result<krb::Ticket> ticket_for_target(const ecma::TargetAefPart& part) {
  TRY_ASSIGN(sealed, ecma::ticket_in(part.key_block));  // ECMA-235 §5.2.1
  TRY_ASSIGN(target, pac::text_in(part.target).blaming(Cause::not_served_here));
  const std::string named = krb::Principal::of(sealed.server, sealed.realm).text();
  if (named != target) {
    return fail(Cause::wrong_ticket, "the ticket is for ", quote(named), ", not the target ", quote(target));
  }
  return sealed;
}

// A foreign KDC copies into a ticket whatever its client asks it to, so there a PPID proves nothing.
Result<pac::Presenter> presenter_of(const krb::OpenTicket& ticket, const Settings& settings) {
  pac::Presenter presenter{ticket.client().text(), ticket.client().realm};
  if (const auto entry = krb::ppid_entry_in(ticket.part()); entry && !settings.foreign_kdc) {
    TRY_ASSIGN(ppid, pac::decode_ppid(*entry));
    presenter.ppid = ppid;
  }
  return presenter;
}

Result<pac::VerifiedPac> verify_pac(const ecma::SealedToken& sealed, const krb::Key& basic_key,
                                    const std::vector<pac::Signer>& signers, pac::Occasion occasion) {
  const auto& pacs = sealed.aef_part().pacs;
  if (!pacs || pacs->empty()) return fail(Cause::no_pac, "the token carries no PAC");
  if (pacs->size() > 1) {
    return fail(Cause::pac_attributes, "the token carries ", pacs->size(), " PACs, and not one");
  }
  TRY_ASSIGN(control_values, ecma::open_control_values(pacs->front(), basic_key));
  occasion.presenter.control_values = control_values.value;
  return pac::VerifiedPac::verify(pacs->front().certificate.value, signers, occasion);
}

Result<const pac::Target*> find_target(const Briefing& briefing, const std::string& name,
                                       std::optional<std::string_view> acceptor,
                                       const runtime::Peer& caller) {
  const auto found = briefing.applications.find(name);
  if (found == briefing.applications.end()) {
    return fail(Cause::not_served_here, quote(name), " is disabled, or not served by this host's PVF");
  }
  const Application& application = found->second;
  if (acceptor) {
    const auto own = briefing.applications.find(*acceptor);
    if (own == briefing.applications.end() || own->second.target.name != application.target.name) {
      return fail(Cause::not_callers_service, "the token is for the service ", quote(name),
                  ", but the process accepts for ", quote(*acceptor));
    }
  }
  TRY_ASSIGN(user, Result<uid_t>(application.user).within("nobody may accept for ", quote(name)));
  if (caller.uid != user) {
    return fail(Cause::not_callers_service, "the process (", caller.address,
                ") may not accept for the service ", quote(name), ", whose run_as user is uid ", user);
  }
  return &application.target;
}

}  // namespace

runtime::Answer Validator::handle(ByteView request, const runtime::Peer& peer, Instant now) {
  runtime::Decision decision("accept", peer.address, now);
  const auto outcome = parts_.audit.record(decision, validate(request, peer, decision, now));
  return {outcome ? rpc::encode_reply(outcome) : refuse(outcome.error(), now)};
}

Secret Validator::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(runtime::for_peer(error)));
}

// In both mechanisms the replay memory comes last, so that a token which is refused is not used up.
Result<Secret> Validator::validate(ByteView message, const runtime::Peer& caller, runtime::Decision& decision,
                                   Instant now) {
  TRY_ASSIGN(envelope, rpc::decode_request(message));
  if (envelope.operation != rpc::Operation::validate) return rpc::unknown_operation(envelope);
  TRY_ASSIGN(request, der::decode<rpc::ValidateRequest>(envelope.body));
  TRY_ASSIGN(framed, unframe(request.token));
  decision.note("mechanism", framed.mechanism.text());
  const Case at_hand{request, caller, decision, {now, parts_.settings.clock_skew, "the PVF"}};
  return framed.mechanism == krb::kMechanism ? validate_kerberos(at_hand) : validate_ecma(at_hand);
}

Result<Secret> Validator::validate_ecma(const Case& at_hand) {
  const krb::Clock& clock = at_hand.clock;
  TRY_ASSIGN(token, ecma::decode_first_token(at_hand.request.token));
  TRY_ASSIGN(key_block, ticket_for_target(token.contents->aef_part.value));
  TRY_ASSIGN(admitted, admit(key_block, at_hand));
  const krb::OpenTicket& ticket = admitted.ticket;
  TRY_ASSIGN(sealed, ecma::SealedToken::verify(token, ticket.session_key()));  // §4.2
  TRY(clock.check(sealed.made()));
  TRY_ASSIGN(is_bound, sealed.check_bindings(at_hand.request.bindings));
  TRY_ASSIGN(presenter, presenter_of(ticket, parts_.settings));
  TRY_ASSIGN(pac, verify_pac(sealed, ticket.session_key(), admitted.briefing->signers,
                             {presenter, *admitted.target, clock.now, clock.skew}));
  at_hand.decision.note("pac", cat(pac.serial_number()));
  at_hand.decision.note("audit_identity", join(pac.privileges().audit_identity));
  at_hand.decision.note("role", join(pac.privileges().role));
  TRY(parts_.replays.admit(sealed.fingerprint(), sealed.made(), clock.now));

  const ContextFacts facts{.initiator = presenter.name,
                           .target = admitted.target->name,
                           .attributes = rpc::attributes_of(pac.privileges(), pac.issuer_domain()),
                           .flags = is_bound ? kChannelBoundFlag : 0,
                           .expires = std::min(ticket.part().end, pac.expires())};
  return der::encode<Secret>(
      rpc::Acceptance{facts, sealed.keys().integrity.view(), sealed.keys().confidentiality.view()});
}

// A client of another realm has no privileges here, and is accepted by name alone.
Result<Secret> Validator::validate_kerberos(const Case& at_hand) {
  TRY_ASSIGN(request, krb::ap_request_in(at_hand.request.token));
  TRY_ASSIGN(admitted, admit(request.ticket.value, at_hand));
  TRY_ASSIGN(accepted, krb::GssAcceptance::verify(request, std::move(admitted.ticket),
                                                  at_hand.request.bindings, at_hand.clock));
  TRY_ASSIGN(state, accepted.state(admitted.target->name, false));
  if (const krb::OpenTicket& ticket = accepted.ticket(); ticket.client().realm == parts_.settings.realm) {
    const rpc::AttributesRequest pull{state.facts.initiator, state.facts.target,
                                      krb::was_handed_on(ticket.part().flags),
                                      krb::find_if_relevant(ticket.part().authorization, krb::kAdEvidence)};
    TRY_ASSIGN(attributes, parts_.attributes.attributes_for(pull, at_hand.clock.now));
    state.facts.attributes = std::move(attributes);
  }
  TRY(parts_.replays.admit(accepted.fingerprint(), accepted.made(), at_hand.clock.now));
  return der::encode<Secret>(
      rpc::KerberosAcceptance{std::move(state), accepted.reply_token(), accepted.delegated().view()});
}

// Nothing protects a ticket's server name, but each name has a key of its own, which opens no other's ticket.
Result<krb::OpenTicket> Validator::open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                               const krb::Clock& clock) const {
  const Settings& settings = parts_.settings;
  TRY_ASSIGN(keys, settings.foreign_kdc
                       ? krb::load_keys(settings.pvf.keytab, service).blaming(Cause::bad_key_block)
                       : krb::served_keys(parts_.keys, service));
  auto ticket = krb::OpenTicket::open(sealed, keys, clock);
  if (!ticket.failed_with(Cause::bad_integrity)) return ticket;
  return fail(Cause::bad_key_block, "cannot open the ticket: it was altered, or ", quote(service.text()),
              " is not served by this host's PVF");
}

// The briefing is consulted only for a genuine ticket, so that a stranger cannot make us wait for the PAS.
Result<Validator::Admitted> Validator::admit(const krb::Ticket& sealed, const Case& at_hand) {
  const auto service = krb::Principal::of(sealed.server, sealed.realm);
  at_hand.decision.note("service", service.text());
  TRY_ASSIGN(ticket, open_ticket(sealed, service, at_hand.clock));
  at_hand.decision.note("client", ticket.client().text());
  TRY(ticket.refuse_if_anonymous());
  TRY(ticket.check_transit());
  TRY(krb::refuse_if_restricted(ticket.part()));
  const auto look_up = [&]() -> Result<Admitted> {
    TRY_ASSIGN(briefing, parts_.briefings.current(at_hand.clock.now));
    TRY_ASSIGN(target, find_target(*briefing, service.text(), at_hand.request.acceptor, at_hand.caller));
    return Admitted{std::move(ticket), briefing, target};
  };
  if (auto admitted = look_up()) return admitted;
  parts_.briefings.refresh();
  return look_up();
}

}  // namespace sesame::pvf
