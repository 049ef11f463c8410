#include "services/pvf/validator.hpp"

#include <ranges>
#include <set>

#include "libtoken/client/kdc_client.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pvf/disclosure.hpp"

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

// What a PAC says of itself, to look for its signer by.
std::string_view claimed_domain(const pac::CertAndEcv& presented) {
  const auto& body = presented.certificate.value.body.value.normal;
  return body && body->common.issuer_domain ? pac::text_in(*body->common.issuer_domain).value_or("") : "";
}

void note_chain(runtime::Decision& decision, const pac::VerifiedChain& chain) {
  const pac::Claims& claims = chain.first().claims();
  decision.note("pac", cat(claims.serial_number));
  decision.note("audit_identity", join(claims.privileges.audit_identity));
  decision.note("role", join(claims.privileges.role));
  if (chain.delegates().empty()) return;
  decision.note("for", claims.owner());
  decision.note("through", join(chain.delegates()));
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
  const auto envelope = rpc::decode_request(request);
  const bool is_login = envelope && envelope->operation == rpc::Operation::log_in;
  runtime::Decision decision(is_login ? "login" : "accept", peer.address, now);
  const auto decide = [&]() -> Result<Secret> {
    TRY(envelope);
    if (is_login) return log_in(envelope->body, peer, decision, now);
    if (envelope->operation == rpc::Operation::validate) return validate(envelope->body, peer, decision, now);
    return rpc::unknown_operation(*envelope);
  };
  const auto outcome = parts_.audit.record(decision, decide());
  return {outcome ? rpc::encode_reply(outcome) : refuse(outcome.error(), now)};
}

Secret Validator::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(runtime::for_peer(error)));
}

// The application gets a TGT, which soon expires, and never the key.
Result<Secret> Validator::log_in(ByteView body, const runtime::Peer& caller, runtime::Decision& decision,
                                 Instant now) {
  decision.note("service", text_of(body));
  TRY_ASSIGN(briefing, parts_.briefings.current(now));
  TRY_ASSIGN(target, find_target(*briefing, std::string(text_of(body)), std::nullopt, caller));
  TRY_ASSIGN(name, krb::Principal::parse(target->name, ""));
  TRY_ASSIGN(keys, keys_of(name));
  TRY_ASSIGN(
      tgt, client::request_initial_ticket(parts_.settings, name, krb::Principal::ticket_granting(name.realm),
                                          client::KeySource::keytab(keys)));
  return krb::encode_cache(tgt.credential, tgt.clock_offset);
}

// A signer or a trust may be newer than our last word from its PAS.
Result<pac::VerifiedChain> Validator::verify_pacs(const std::vector<pac::CertAndEcv>& presented,
                                                  const pac::Occasion& occasion) {
  std::set<std::string_view> realms;
  for (const pac::CertAndEcv& each : presented | std::views::take(pac::kMostDelegates + 1))
    realms.insert(claimed_domain(each));
  const auto verify = [&]() -> Result<pac::VerifiedChain> {
    std::vector<pac::Signer> signers;
    for (const std::string_view realm : realms) {
      TRY_ASSIGN(domain,
                 parts_.briefings.domain(realm.empty() ? parts_.settings.realm : realm, occasion.now));
      std::ranges::copy(domain->signers(), std::back_inserter(signers));
    }
    return pac::VerifiedChain::verify(presented, signers, occasion);
  };
  auto chain = verify();
  if (!chain.failed_with(Cause::untrusted_signer) && !chain.failed_with(Cause::untrusted_domain))
    return chain;
  for (const std::string_view realm : realms) parts_.briefings.refresh_domain(realm);
  return verify();
}

// A foreign KDC's tickets do not say which account they are of.
Result<> Validator::check_login(const krb::OpenTicket& ticket, Instant now) {
  const auto account_id = krb::account_id_in(ticket.part());
  if (!account_id || parts_.settings.foreign_kdc) return {};
  TRY_ASSIGN(domain, parts_.briefings.domain(ticket.client().realm, now));
  return domain->revocations()->check_login(*account_id, ticket.part().auth_time);
}

// In both mechanisms the replay memory comes last, so that a token which is refused is not used up.
Result<Secret> Validator::validate(ByteView body, const runtime::Peer& caller, runtime::Decision& decision,
                                   Instant now) {
  TRY_ASSIGN(request, der::decode<rpc::ValidateRequest>(body));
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
  const auto& pacs = sealed.aef_part().pacs;
  if (!pacs || pacs->empty()) return fail(Cause::no_pac, "the token carries no PAC");
  TRY_ASSIGN(control_values, ecma::open_control_values(pacs->front(), ticket.session_key()));
  presenter.control_values = control_values.value;
  const pac::Occasion occasion{presenter, *admitted.target, clock.now, clock.skew};
  TRY_ASSIGN(chain, verify_pacs(*pacs, occasion));
  note_chain(at_hand.decision, chain);
  TRY(check_login(ticket, clock.now));
  TRY_ASSIGN(told, disclose(chain, *pacs, occasion, sealed.aef_part().flags.has(ecma::AefFlag::delegation)));
  TRY(parts_.replays.admit(sealed.fingerprint(), sealed.made(), clock.now));

  const ContextFacts facts{.initiator = told.holders.front().name,
                           .target = admitted.target->name,
                           .attributes = std::move(told.attributes),
                           .flags = told.flags | (is_bound ? kChannelBoundFlag : 0),
                           .expires = std::min(ticket.part().end, chain.expires())};
  return der::encode<Secret>(rpc::Acceptance{facts, sealed.keys().integrity.view(),
                                             sealed.keys().confidentiality.view(), std::move(told.holders),
                                             told.delegated.view()});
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
    TRY(check_login(ticket, at_hand.clock.now));
    TRY(pac::check_restrictions(rpc::values_in(attributes, pac::kRestrictionKinds.front().name),
                                *admitted.target));
    state.facts.attributes = std::move(attributes);
  }
  TRY(parts_.replays.admit(accepted.fingerprint(), accepted.made(), at_hand.clock.now));
  return der::encode<Secret>(
      rpc::KerberosAcceptance{std::move(state), accepted.reply_token(), accepted.delegated().view()});
}

Result<krb::KeySet> Validator::keys_of(const krb::Principal& service) const {
  if (!parts_.settings.foreign_kdc) return krb::served_keys(parts_.keys, service);
  return krb::load_keys(parts_.settings.pvf.keytab, service).blaming(Cause::bad_key_block);
}

// Nothing protects a ticket's server name, but each name has a key of its own, which opens no other's ticket.
Result<krb::OpenTicket> Validator::open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                               const krb::Clock& clock) const {
  TRY_ASSIGN(keys, keys_of(service));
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
