#include "services/pvf/validator.hpp"

#include <ranges>
#include <set>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libpac/authority.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pvf/service_query.hpp"

namespace sesame::pvf {
namespace {

// The mechanism says how a PAC is protected, and no other way will do.
std::vector<pac::Signer> signers_in(const client::KnownDomain& domain, const ecma::Mechanism& mechanism,
                                    const ServedApplications& served_applications, const OpenedBlock& block) {
  if (!mechanism.option->seals_pac) return domain.signers(mechanism.profile->signing);
  std::vector<pac::Signer> sealers;
  const auto add = [&](const Secret& key) {
    sealers.push_back(ecma::sealer_like(domain.signers().front(), mechanism, key.view()));
  };
  if (!domain.trust_filter()) std::ranges::for_each(served_applications.sealing_keys, add);
  if (block.sealing_key.size() > 0 && domain.trust().realm() == block.basic.client.realm)
    add(block.sealing_key);
  return sealers;
}

// A PAC's unverified claims are used only to find its signer.
std::string claimed_domain(const pac::CertAndEcv& presented) {
  const auto& body = presented.certificate.value.body.value.normal;
  return body ? pac::issuer_domain_of(body->common).value_or("") : "";
}

void note_chain(telemetry::AuditRecord& audit_record, const pac::VerifiedChain& chain) {
  const pac::Claims& claims = chain.first().claims();
  audit_record.note("pac", cat(claims.serial_number));
  const auto note_identity = [&](const pac::Privileges& privileges) {
    audit_record.note("audit_identity", join(privileges.audit_identity));
    audit_record.note("role", join(privileges.role));
  };
  // Another domain chooses these, and could otherwise have its user logged as one of ours.
  if (chain.first().is_foreign()) {
    note_identity(rpc::qualified(claims.privileges, claims.issuer_domain));
  } else {
    note_identity(claims.privileges);
  }
  pac::Names passed_over;
  for (const pac::VerifiedPac& each : chain.pacs()) {
    if (std::string text = each.claims().passed_over.text(); !text.empty())
      passed_over.push_back(std::move(text));
  }
  if (!passed_over.empty()) audit_record.note("passed_over", join(passed_over, "; "));
  if (chain.delegates().empty()) return;
  audit_record.note("for", claims.owner());
  audit_record.note("through", join(chain.delegates()));
}

pac::Names indicators_of(const pac::VerifiedPac& first, const ServedApplications& policy) {
  const pac::Claims& claims = first.claims();
  return first.is_foreign() ? policy.trusted_among(claims.indicators, claims.issuer_domain)
                            : claims.indicators;
}

// Verification has checked where the PAC is valid and who may present it, and the PAS what its role requires.
// So the rules and the service's own requirement remain.
Result<pac::Admission> judge_pac(const pac::VerifiedPac& first, const pac::Names& indicators,
                                 bool has_forwarded_ticket, const pac::RuleIndex& rules,
                                 const pac::Callee& callee) {
  const pac::Claims& claims = first.claims();
  pac::Caller caller{.indicators = indicators, .is_forwarded = has_forwarded_ticket || claims.is_forwarded};
  if (first.is_foreign()) {
    caller.privileges = rpc::qualified(claims.privileges, claims.issuer_domain);
    caller.foreign_realm = claims.issuer_domain;
  } else {
    caller.privileges = claims.privileges;
  }
  return pac::decide_access(rules, caller, callee);
}

// The PAS can be asked only about a PAC of this domain that it has signed with its usual key.
void note_pacs(Session& session, const pac::VerifiedChain& chain, ByteView first,
               const ecma::Mechanism& mechanism, const std::vector<NameAttribute>& shown) {
  for (const pac::VerifiedPac& each : chain.pacs()) {
    if (const auto& standing = each.standing())
      session.pacs.push_back({each.claims().issuer_domain, *standing});
  }
  if (chain.first().standing() && !chain.first().is_foreign() && !mechanism.option->seals_pac &&
      !mechanism.profile->is_legacy())
    session.query = {.pac = to_bytes(first), .shown = shown};
}

Result<const Application*> find_target(const ServedApplications& served_applications, const std::string& name,
                                       std::optional<std::string_view> acceptor,
                                       const runtime::Peer& caller) {
  TRY_ASSIGN(application, served_applications.find(name));
  if (acceptor) {
    const auto own = served_applications.find(*acceptor);
    if (!own || (*own)->callee.target.name != application->callee.target.name) {
      return fail(cause::not_callers_service, "the token is for the service ", quote(name),
                  ", but the process accepts for ", quote(*acceptor));
    }
  }
  TRY(application->check_runs_as(caller.uid, caller.address, name));
  return application;
}

}  // namespace

using runtime::awaitable;

awaitable<runtime::Answer> Validator::handle(const runtime::Request& request) {
  const auto envelope = rpc::decode_request(request.message);
  if (envelope && envelope->operation == rpc::Operation::query_service) {
    const Result<Secret> name = co_await answer_service_query(request, envelope->body, parts_.policy);
    co_return runtime::Answer{rpc::encode_reply(name)};
  }
  if (envelope && envelope->operation == rpc::Operation::watch_sessions)
    co_return runtime::Answer{watch_sessions(request)};
  const bool is_login = envelope && envelope->operation == rpc::Operation::log_in;
  telemetry::AuditRecord audit_record(is_login ? "login" : "accept", request.peer.address, request.now);
  Result<Secret> outcome;
  if (is_login) {
    outcome = co_await log_in(request, envelope->body, audit_record);
  } else if (envelope && (envelope->operation == rpc::Operation::validate ||
                          envelope->operation == rpc::Operation::validate_kerberos)) {
    outcome = co_await validate(request, *envelope, audit_record);
  } else if (envelope && envelope->operation == rpc::Operation::confirm_kerberos) {
    outcome = co_await confirm_kerberos(request, envelope->body, audit_record);
    // The context's first token has been audited, and it is to count only once.
    if (outcome) co_return runtime::Answer{rpc::encode_reply(outcome)};
  } else {
    outcome = envelope ? rpc::unknown_operation(*envelope) : Failure(envelope.error());
  }
  co_return runtime::Answer{outcome ? rpc::encode_reply(outcome) : refuse(request, outcome.error()),
                            audit_record.concluded(outcome)};
}

Secret Validator::refuse(const runtime::Request& /*request*/, const Error& error) {
  return rpc::encode_reply(Failure(telemetry::for_peer(error)));
}

// Who has called a service is for its own user to know, and for those who could read the audit log anyway.
Secret Validator::watch_sessions(const runtime::Request& request) const {
  const std::optional<uid_t> user = request.peer.uid;
  if (!user || request.connection == nullptr)
    return rpc::encode_reply(fail(cause::forbidden, "only a local user can watch sessions"));
  parts_.sessions.add_watcher(request.connection->keep(),
                              *user == 0 || *user == geteuid() ? std::nullopt : user);
  return rpc::encode_reply(Secret());
}

// A process outlasts its context, and so does a connection that is protected by Kerberos.
Result<> Validator::begin_session(const RequestContext& context, const Application& application,
                                  ContextFacts& facts) const {
  Session& session = context.session;
  session.action = application.limits.on_revoke;
  if (session.action == rpc::OnRevoke::keep) return {};
  session.service = application.callee.target.name;
  session.client = facts.initiator;
  session.user = context.request.peer.uid.value_or(0);
  session.expires = facts.expires;
  if (session.action == rpc::OnRevoke::terminate) session.outlives_expiry = true;
  if (session.query) session.query->service = session.service;
  TRY_ASSIGN(handle, parts_.sessions.admit(std::move(session), context.request.peer.process));
  facts.session = handle;
  return {};
}

// The application gets a TGT, which soon expires, and never the key.
awaitable<Result<Secret>> Validator::log_in(const runtime::Request& request, ByteView body,
                                            telemetry::AuditRecord& audit_record) {
  audit_record.note("service", text_of(body));
  CO_TRY_ASSIGN(served_applications, parts_.policy.current(request.now));
  CO_TRY_ASSIGN(application,
                find_target(*served_applications, std::string(text_of(body)), std::nullopt, request.peer));
  CO_TRY_ASSIGN(name, krb::Principal::parse(application->callee.target.name, ""));
  CO_TRY_ASSIGN(keys, keys_of(name));
  const auto ask_as = [&] {
    return client::request_initial_ticket(parts_.settings, name, krb::Principal::ticket_granting(name.realm),
                                          client::KeySource::keytab(keys));
  };
  CO_TRY_ASSIGN(tgt, co_await request.run_blocking(ask_as));
  co_return krb::encode_cache(tgt.credential, tgt.clock_offset);
}

awaitable<Result<pac::VerifiedChain>> Validator::verify_pacs(const runtime::Request& request,
                                                             const ecma::Mechanism& mechanism,
                                                             const std::vector<pac::CertAndEcv>& presented,
                                                             const OpenedKeyBlock& keyed,
                                                             const pac::PresentationContext& presentation) {
  std::set<std::string> realms;
  for (const pac::CertAndEcv& each : presented | std::views::take(pac::kMaxDelegates + 1)) {
    const std::string claimed = claimed_domain(each);
    realms.insert(claimed.empty() ? parts_.settings.realm : claimed);
  }
  bool lacks_domain = false;
  const auto verify = [&]() -> Result<pac::VerifiedChain> {
    std::vector<pac::Signer> signers;
    for (const std::string_view realm : realms) {
      const auto domain = parts_.policy.domain(realm, presentation.now);
      lacks_domain = !domain;
      TRY(domain);
      // This is the usual case, and needs no copies.
      if (realms.size() == 1 && !mechanism.option->seals_pac) {
        return pac::VerifiedChain::verify(presented, (*domain)->signers(mechanism.profile->signing),
                                          presentation);
      }
      std::ranges::move(signers_in(**domain, mechanism, *keyed.served.served_applications, *keyed.block),
                        std::back_inserter(signers));
    }
    return pac::VerifiedChain::verify(presented, signers, presentation);
  };
  auto chain = verify();
  if (!lacks_domain && !chain.failed_with(cause::untrusted_signer) &&
      !chain.failed_with(cause::untrusted_domain))
    co_return chain;
  // A signer or a trust may be newer than the last answer from its PAS.
  for (const std::string_view realm : realms) co_await parts_.policy.await_domain_refresh(request, realm);
  co_return verify();
}

// Remembering a token usually costs one write into the kernel's cache. Now and then a file has to be synced.
awaitable<Result<>> Validator::admit_once(const runtime::Request& request, ByteView fingerprint,
                                          Instant made) const {
  const auto remember = [&] {
    return parts_.replays.admit(fingerprint, made, request.now, request.peer.uid);
  };
  if (!parts_.replays.must_sync(made, request.now)) co_return remember();
  co_return co_await request.run_blocking(remember);
}

awaitable<Result<>> Validator::check_login(const RequestContext& context, const ecma::BasicKey& basic) {
  if (!basic.account_id && basic.client.realm == parts_.settings.realm) co_return Result<>();
  CO_TRY_ASSIGN(domain, co_await parts_.policy.await_domain(context.request, basic.client.realm));
  if (domain->trust_filter())
    CO_TRY(domain->trust_filter()->check_name(basic.client.name(), basic.client.realm));
  // A login that names no account, as a foreign KDC's does not, cannot be revoked.
  if (!basic.account_id) co_return Result<>();
  Session& session = context.session;
  session.realm = basic.client.realm;
  session.account_id = basic.account_id;
  session.login = {basic.logged_in, basic.revocations_seen};
  co_return domain->revocations()->check_login(*basic.account_id, session.login);
}

// A foreign KDC copies into a ticket whatever its client asks it to, so there neither a PPID nor an account
// counts.
Result<ecma::BasicKey> Validator::basic_key_of(const krb::OpenTicket& ticket) const {
  if (!parts_.settings.foreign_kdc) return ecma::BasicKey::of(ticket);
  return ecma::BasicKey{ticket.client(), ticket.session_key().copy(), ticket.part().auth_time,
                        ticket.part().end};
}

awaitable<Result<Validator::OpenedKeyBlock>> Validator::open_key_block(const ecma::Mechanism& mechanism,
                                                                       const ecma::TargetAefPart& part,
                                                                       const RequestContext& context) {
  CO_TRY_ASSIGN(block, ecma::KeyBlock::in(part.key_block, mechanism));
  CO_TRY_ASSIGN(name, mechanism.dialect->decode_name(part.target));
  context.audit_record.note("scheme", ecma::name_of(block.scheme));
  if (block.scheme == ecma::Scheme::intradomain) {  // ECMA-235 §5.2.1
    CO_TRY_ASSIGN(sealed, der::decode<krb::Ticket>(block.part).with_cause(cause::bad_key_block));
    if (const std::string named = krb::Principal::of(sealed.server, sealed.realm).text(); named != name) {
      co_return fail(cause::wrong_ticket, "the ticket is for ", quote(named), ", not the target ",
                     quote(name));
    }
    CO_TRY_ASSIGN(admitted, co_await admit(sealed, context));
    // Whoever holds her forwarded login could otherwise present her PAC as its owner, and leave no trace.
    const bool is_forwarded = krb::was_handed_on(admitted.ticket.part().flags);
    if (is_forwarded && !admitted.served.served_applications->allows_forwarded) {
      co_return fail(cause::forwarded_ticket, "a PAC cannot be presented with a forwarded ticket");
    }
    if (admitted.facts.is_held_by_service()) {
      co_return fail(cause::outside_scope,
                     "a PAC cannot be presented with a ticket that a service holds in another's name");
    }
    CO_TRY_ASSIGN(basic, basic_key_of(admitted.ticket));
    co_return OpenedKeyBlock{std::make_shared<const OpenedBlock>(OpenedBlock{std::move(basic)}),
                             std::move(admitted.served), is_forwarded};
  }

  context.audit_record.note("service", name);
  if (find_served(name, context).failed_with(cause::not_served_here))
    co_await parts_.policy.await_refresh(context.request);
  CO_TRY_ASSIGN(served, find_served(name, context));
  if (served.application->limits.needs_ticket) {
    co_return fail(cause::not_initial, quote(name),
                   " takes only the tickets that its limits allow, and no key block");
  }
  CO_TRY_ASSIGN(target, krb::Principal::parse(name, ""));
  CO_TRY_ASSIGN(opened,
                co_await parts_.schemes.open(context.request, mechanism, block, target, context.clock));
  context.audit_record.note("client", opened->basic.client.text());
  co_return OpenedKeyBlock{std::move(opened), std::move(served)};
}

// In both mechanisms the replay memory comes last, so that a token which is refused is not used up.
awaitable<Result<Secret>> Validator::validate(const runtime::Request& request, const rpc::Request& envelope,
                                              telemetry::AuditRecord& audit_record) {
  CO_TRY_ASSIGN(asked, der::decode<rpc::ValidateRequest>(envelope.body));
  const bool is_extended = envelope.operation == rpc::Operation::validate_kerberos;
  CO_TRY_ASSIGN(framed, is_extended ? Result<Framed>(Framed{krb::kMechanism}) : unframe(asked.token));
  audit_record.note("mechanism", framed.mechanism.text());
  Session session;
  const RequestContext context{request,      asked,
                               audit_record, {request.now, parts_.settings.clock_skew, "the PVF"},
                               session,      is_extended};
  if (framed.mechanism == krb::kMechanism) co_return co_await validate_kerberos(context);
  co_return co_await validate_ecma(context);
}

awaitable<Result<Secret>> Validator::validate_ecma(const RequestContext& context) {
  const krb::Clock& clock = context.clock;
  CO_TRY_ASSIGN(mechanism, ecma::Mechanism::of(context.asked.token));
  CO_TRY(mechanism->check_allowed(parts_.settings.allow_legacy_algorithms));
  CO_TRY_ASSIGN(token, ecma::decode_first_token(context.asked.token, *mechanism));
  CO_TRY_ASSIGN(keyed, co_await open_key_block(*mechanism, token.contents->aef_part.value, context));  // §5.2
  const ecma::BasicKey& basic = keyed.block->basic;
  CO_TRY_ASSIGN(sealed, ecma::SealedToken::verify(token, basic.key, *mechanism));  // §4.2
  CO_TRY(clock.check(sealed.made()));
  CO_TRY_ASSIGN(is_bound, sealed.check_bindings(context.asked.bindings));

  const auto& pacs = sealed.aef_part().pacs;
  if (!pacs || pacs->empty()) co_return fail(cause::no_pac, "the token carries no PAC");
  CO_TRY_ASSIGN(control_values, ecma::open_control_values(pacs->front(), basic.key));
  const pac::PresentationContext presentation{
      {basic.client.text(), basic.client.realm, basic.ppid, control_values.value},
      keyed.served.target(),
      clock.now,
      clock.skew};
  CO_TRY_ASSIGN(chain, co_await verify_pacs(context.request, *mechanism, *pacs, keyed, presentation));
  note_chain(context.audit_record, chain);
  for (const pac::VerifiedPac& each : chain.pacs())
    context.session.note_role_end(each.privileges().optional_restrictions);
  CO_TRY(ecma::check_dialect(*mechanism, chain.first().claims(), pacs->size(), !control_values->empty()));
  CO_TRY(co_await check_login(context, basic));
  const ServedApplications& policy = *keyed.served.served_applications;
  const Application& application = *keyed.served.application;
  if (keyed.is_forwarded || chain.first().claims().is_forwarded)
    context.audit_record.note("forwarded", "yes");
  const pac::Names indicators = indicators_of(chain.first(), policy);
  CO_TRY_ASSIGN(admission,
                judge_pac(chain.first(), indicators, keyed.is_forwarded, policy.rules, application.callee));
  CO_TRY_ASSIGN(told, disclose(chain, *pacs, presentation, indicators,
                               sealed.aef_part().flags.has(ecma::AefFlag::delegation)));
  CO_TRY(co_await admit_once(context.request, sealed.fingerprint(), sealed.made()));
  note_shown(context.audit_record, told.attributes, admission.rule);
  if (told.earns_confined_login && policy.offers_confined_logins && !mechanism->option->seals_pac)
    co_await add_confined_login(context, presentation, *pacs, told);

  if (application.limits.on_revoke != rpc::OnRevoke::keep)
    note_pacs(context.session, chain, pacs->front().certificate.bytes, *mechanism, told.attributes);
  ContextFacts facts{.initiator = told.holders.front().name,
                     .target = presentation.target.name,
                     .attributes = std::move(told.attributes),
                     .flags = told.flags | (is_bound ? kChannelBoundFlag : 0),
                     .expires = std::min(basic.expires, chain.expires())};

  if (const auto lifetime = application.limits.lifetime)
    facts.expires = std::min<Instant>(facts.expires, whole_seconds(clock.now) + Seconds(*lifetime));
  CO_TRY(begin_session(context, application, facts));
  co_return der::encode<Secret>(rpc::Acceptance{
      std::move(facts), sealed.keys().integrity.view(), sealed.keys().confidentiality.view(),
      rpc::Holders(told.holders), told.delegated.view(), ecma::proposed_in(token.contents.value)});
}

// The delegated cache then serves plain Kerberos programs too.
awaitable<void> Validator::add_confined_login(const RequestContext& context,
                                              const pac::PresentationContext& presentation,
                                              const std::vector<pac::CertAndEcv>& presented,
                                              Disclosure& told) {
  rpc::ConfineRequest asked{presentation.target.name};
  rpc::PacEvidence& evidence = asked.pacs.emplace();
  for (const pac::CertAndEcv& each : presented) evidence.pacs.push_back(each.certificate.bytes);
  evidence.control_values = presentation.presenter.control_values;
  evidence.presenter = presentation.presenter.name;
  const Secret login = co_await parts_.confined.login_for(context.request, asked, context.audit_record);
  if (auto both = client::with_login(told.delegated.view(), login.view())) told.delegated = std::move(*both);
}

Result<krb::KeySet> Validator::keys_of(const krb::Principal& service) const {
  if (parts_.settings.foreign_kdc)
    return krb::load_keys(parts_.settings.pvf.keytab, service).with_cause(cause::bad_key_block);
  constexpr std::size_t kMaxKeptNameSize = 512;  // A stranger chooses its length.
  const std::string name = service.text();
  if (const krb::KeySet* known = served_keys_.find(name)) return krb::copy_of(*known);
  krb::KeySet keys = krb::served_keys(parts_.keys, service);
  if (name.size() > kMaxKeptNameSize) return keys;
  for (krb::LongTermKey& held : keys) held.key.keep_derived_keys();
  return krb::copy_of(served_keys_.put(name, std::move(keys)));
}

// Nothing protects a ticket's server name, but each name has a key of its own, which opens no other's ticket.
Result<krb::OpenTicket> Validator::open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                               const krb::Clock& clock) const {
  TRY_ASSIGN(keys, keys_of(service));
  auto ticket = tickets_.open(sealed, keys, clock);
  if (!ticket.failed_with(cause::bad_integrity)) return ticket;
  return fail(cause::bad_key_block, "cannot open the ticket: it was altered, or ", quote(service.text()),
              " is not served by this host's PVF");
}

// Only a genuine ticket makes us ask the PAS again.
awaitable<Result<Validator::AdmittedTicket>> Validator::admit(const krb::Ticket& sealed,
                                                              const RequestContext& context) {
  const auto service = krb::Principal::of(sealed.server, sealed.realm);
  const std::string name = service.text();
  context.audit_record.note("service", name);
  CO_TRY_ASSIGN(ticket, open_ticket(sealed, service, context.clock));
  context.audit_record.note("client", ticket.client().text());
  CO_TRY(ticket.refuse_if_anonymous());
  CO_TRY(ticket.check_transit());
  CO_TRY(krb::refuse_if_restricted(ticket.part(), true));
  CO_TRY_ASSIGN(facts, rpc::login_facts_in(ticket));
  auto served = find_served(name, context);
  if (!served) {
    co_await parts_.policy.await_refresh(context.request);
    served = find_served(name, context);
  }
  if (!served) co_return Failure(served.error());
  co_return AdmittedTicket{std::move(ticket), std::move(facts), std::move(*served)};
}

Result<Validator::ServedTarget> Validator::find_served(const std::string& name,
                                                       const RequestContext& context) {
  TRY_ASSIGN(served_applications, parts_.policy.current(context.clock.now));
  TRY_ASSIGN(application,
             find_target(*served_applications, name, context.asked.acceptor, context.request.peer));
  return ServedTarget{std::move(served_applications), application};
}

}  // namespace sesame::pvf
