#include "services/pvf/validator.hpp"

#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::pvf {
namespace {

Result<krb::Principal> target_of(const ecma::TargetAefPart& part, const rpc::ValidateRequest& request) {
  TRY_ASSIGN(text, pac::text_in(part.target).blaming(Cause::not_served_here));
  TRY_ASSIGN(target, krb::Principal::parse(text, "").blaming(Cause::not_served_here));
  if (request.acceptor && *request.acceptor != target.text()) {
    return fail(Cause::not_callers_service, "the token is for the service ", quote(text),
                ", but the process accepts for ", quote(*request.acceptor));
  }
  return target;
}

Result<pac::VerifiedPac> verify_pac(const ecma::SealedToken& sealed, const krb::OpenTicket& ticket,
                                    const std::vector<pac::Signer>& signers, const pac::Target& target,
                                    const krb::Clock& clock) {
  const auto& pacs = sealed.aef_part().pacs;
  if (!pacs || pacs->empty()) return fail(Cause::no_pac, "the token carries no PAC");
  if (pacs->size() > 1) {
    return fail(Cause::pac_attributes, "the token carries ", pacs->size(), " PACs, and not one");
  }
  TRY_ASSIGN(control_values, ecma::open_control_values(pacs->front(), ticket.session_key()));
  pac::Presenter presenter{ticket.client().text(), ticket.client().realm, std::nullopt, control_values.value};
  if (const auto entry = krb::ppid_entry_in(ticket.part())) {
    TRY_ASSIGN(ppid, pac::decode_ppid(*entry));
    presenter.ppid = ppid;
  }
  return pac::VerifiedPac::verify(pacs->front().certificate.value, signers,
                                  {presenter, target, clock.now, clock.skew});
}

std::vector<NameAttribute> attributes_of(const pac::VerifiedPac& pac) {
  std::vector<NameAttribute> attributes;
  for (const pac::AttributeKind& kind : pac::kAttributeKinds) {
    const std::vector<std::string>& values = pac.privileges().*kind.values;
    if (!values.empty()) attributes.push_back({cat(kAttributePrefix, kind.name), values});
  }
  attributes.push_back({cat(kAttributePrefix, "issuer-domain"), {pac.issuer_domain()}});
  return attributes;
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

// The replay memory comes last, so that a token which is refused, for whatever reason, is not used up.
Result<Secret> Validator::validate(ByteView message, const runtime::Peer& caller, runtime::Decision& decision,
                                   Instant now) {
  const krb::Clock clock{now, parts_.settings.clock_skew, "the PVF"};
  TRY_ASSIGN(envelope, rpc::decode_request(message));
  if (envelope.operation != rpc::Operation::validate) return rpc::unknown_operation(envelope);
  TRY_ASSIGN(request, der::decode<rpc::ValidateRequest>(envelope.body));
  TRY_ASSIGN(token, ecma::decode_first_token(request.token));
  const ecma::TargetAefPart& part = token.contents->aef_part.value;
  TRY_ASSIGN(target, target_of(part, request));
  decision.note("service", target.text());

  TRY_ASSIGN(ticket, open_key_block(part, target, clock));  // ECMA-235 §5.2.1
  decision.note("client", ticket.client().text());
  TRY(krb::refuse_if_restricted(ticket.part()));
  TRY_ASSIGN(served, find_served(target.text(), caller, now));
  TRY_ASSIGN(sealed, ecma::SealedToken::verify(token, ticket.session_key()));  // §4.2
  TRY(clock.check(sealed.made()));
  TRY_ASSIGN(is_bound, sealed.check_bindings(request.bindings));
  TRY_ASSIGN(pac,
             verify_pac(sealed, ticket, served.briefing->signers, *served.target, clock));  // SESAME §4.1.3.5
  decision.note("pac", cat(pac.serial_number()));
  decision.note("audit_identity", join(pac.privileges().audit_identity));
  decision.note("role", join(pac.privileges().role));
  TRY(parts_.replays.admit(sealed.fingerprint(), sealed.made(), now));

  const ContextFacts facts{.initiator = ticket.client().text(),
                           .target = target.text(),
                           .attributes = attributes_of(pac),
                           .flags = is_bound ? kChannelBoundFlag : 0,
                           .expires = std::min(ticket.part().end, pac.expires())};
  return der::encode<Secret>(
      rpc::Acceptance{facts, sealed.keys().integrity.view(), sealed.keys().confidentiality.view()});
}

// Nothing protects a ticket's server name, but the key is derived from the target's, and opens no other's
// ticket.
Result<krb::OpenTicket> Validator::open_key_block(const ecma::TargetAefPart& part,
                                                  const krb::Principal& target,
                                                  const krb::Clock& clock) const {
  TRY_ASSIGN(sealed, ecma::ticket_in(part.key_block));
  if (const auto named = krb::Principal::of(sealed.server, sealed.realm); named != target) {
    return fail(Cause::wrong_ticket, "the ticket is for ", quote(named.text()), ", not the target ",
                quote(target.text()));
  }
  auto ticket = krb::OpenTicket::open(sealed, krb::served_keys(parts_.keys, target), clock);
  if (ticket.failed_with(Cause::bad_integrity)) {
    return fail(Cause::bad_key_block, "cannot open the ticket: it was altered, or ", quote(target.text()),
                " is not served by this host's PVF");
  }
  if (ticket) TRY(ticket->refuse_if_anonymous());
  return ticket;
}

Result<Validator::Served> Validator::find_served(const std::string& name, const runtime::Peer& caller,
                                                 Instant now) {
  const auto look_up = [&]() -> Result<Served> {
    TRY_ASSIGN(briefing, parts_.briefings.current(now));
    const auto found = briefing->applications.find(name);
    if (found == briefing->applications.end()) {
      return fail(Cause::not_served_here, quote(name), " is disabled, or not served by this host's PVF");
    }
    TRY_ASSIGN(user, Result<uid_t>(found->second.user).within("nobody may accept for ", quote(name)));
    if (caller.uid != user) {
      return fail(Cause::not_callers_service, "the process (", caller.address,
                  ") may not accept for the service ", quote(name), ", whose run_as user is uid ", user);
    }
    return Served{briefing, &found->second.target};
  };
  if (auto served = look_up()) return served;
  parts_.briefings.refresh();
  return look_up();
}

}  // namespace sesame::pvf
