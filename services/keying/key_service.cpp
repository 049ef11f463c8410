#include "services/keying/key_service.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/access/scope.hpp"
#include "services/kdc/ticket_terms.hpp"
#include "services/keying/confined_login.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::keying {
namespace {

using ecma::Scheme;
using store::Direction;

struct KeyingContext {
  kdc::Realm& realm;
  const crypto::Identity& own;
  const rpc::AuthenticCall& call;
  telemetry::AuditRecord& audit_record;
  krb::Clock clock;
  access::PolicyView view;
};

Result<const ecma::Mechanism*> mechanism_for(const KeyingContext& context, der::Oid oid,
                                             const std::string& target) {
  context.audit_record.note("mechanism", oid.text());
  context.audit_record.note("service", target);
  TRY_ASSIGN(mechanism, ecma::Mechanism::find(oid));
  TRY(mechanism->check_allowed(context.realm.settings.allow_legacy_algorithms));
  return mechanism;
}

// The result has one key of each version, the newest first.
Result<krb::KeySet> keys_shared_with(kdc::Realm& realm, const std::string& other, Direction direction) {
  const std::string& own = realm.settings.realm;
  TRY(store::trusted_domain(*realm.store, own, other, direction));
  TRY_ASSIGN(account,
             realm.store->account(direction == Direction::incoming ? store::trust_name(other, own, own)
                                                                   : store::trust_name(own, other, own)));
  TRY_ASSIGN(keys, realm.keyring.keys_of(account.value()));
  std::erase_if(
      keys, [](const krb::LongTermKey& held) { return &held.key.type() != krb::usable_enctypes().data(); });
  if (!keys.empty()) return keys;
  return fail(cause::untrusted_domain, "the scheme symmInterdomain needs a key that is shared with ",
              quote(other), "; set one with `sesamectl trust password`, or use option 3");
}

// §5.2.2. The PAS cannot read the trust's key, so for option 1 the initiator carries it what it needs.
Result<Secret> make_interdomain(const KeyingContext& context, const ecma::Mechanism& mechanism,
                                const ecma::BasicKey& basic, const krb::Principal& target) {
  TRY_ASSIGN(shared, keys_shared_with(context.realm, target.realm, Direction::outgoing));
  Bytes envelope;
  if (mechanism.option->seals_pac) {
    TRY_ASSIGN(pas_keys, context.realm.keys_of(krb::Principal::pas(context.realm.settings.realm)));
    const krb::Key key = ecma::sealing_key(shared.front().key, target.text());
    envelope = der::encode(krb::seal(pas_keys.front().key, rpc::kSealingKeyUsage,
                                     rpc::SealingKey{target.text(), key.bytes()}, pas_keys.front().version));
  }
  return der::encode<Secret>(
      rpc::KeyInformation{basic.ticket(target, ecma::interdomain_key(shared.front().key, target)),
                          basic.key.wire(), basic.expires, envelope});
}

// A key block lasts no longer than a ticket for the same target would.
Result<Instant> end_of_block(const KeyingContext& context, const store::Account& caller,
                             const krb::Principal& target) {
  const Settings& settings = context.realm.settings;
  kdc::TicketLimits allowance(settings.tickets);
  allowance.within(caller.limits);
  if (target.realm == settings.realm) {
    TRY_ASSIGN(service, store::resolve(*context.realm.store, target, settings.realm));
    if (service) allowance.within(service->limits);
  }
  return std::min<Instant>(whole_seconds(context.clock.now) + allowance.lifetime, allowance.until);
}

Result<Secret> get_ki(const KeyingContext& context, const store::Account& caller,
                      const rpc::LoginFacts& facts) {
  const Settings& settings = context.realm.settings;
  store::Store& store = *context.realm.store;
  const Instant now = whole_seconds(context.clock.now);
  TRY_ASSIGN(request, der::decode<rpc::KeyRequest>(context.call.request->body));
  TRY_ASSIGN(mechanism, mechanism_for(context, request.mechanism, request.target));
  TRY_ASSIGN(target, krb::Principal::parse(request.target, ""));
  TRY_ASSIGN(scheme, mechanism->scheme_for(target.realm != settings.realm));
  if (scheme == Scheme::intradomain || mechanism->option->needs_certificate()) {
    return fail(cause::bad_key_scheme, "the scheme ", ecma::name_of(scheme), " does not use GetKI");
  }

  if (krb::was_handed_on(context.call.ticket.part().flags) && !settings.pas.allow_forwarded_tickets) {
    return fail(cause::forwarded_ticket, "no key block is issued on a forwarded ticket; log in on this host");
  }
  TRY(access::check_scope_reaches(context.view, facts, request.target));
  TRY_ASSIGN(basic, ecma::BasicKey::of(context.call.ticket));
  basic.key = ecma::BasicKey::random_key();
  TRY_ASSIGN(end, end_of_block(context, caller, target));
  basic.expires = std::min(basic.expires, end);
  if (scheme == Scheme::interdomain) return make_interdomain(context, *mechanism, basic, target);

  Bytes certificate = to_bytes(request.certificate);  // §5.2.3, §5.2.5
  if (certificate.empty() && scheme == Scheme::hybrid) {
    TRY_ASSIGN(trusted, store::trusted_domain(store, settings.realm, target.realm, Direction::outgoing));
    certificate = std::move(trusted.bundle.kds_certificate);
  }
  TRY_ASSIGN(trust, store::trust_in(store, settings, target.realm, Direction::outgoing));
  TRY_ASSIGN(recipient, ecma::check_recipient(trust, certificate, scheme, target, now));
  TRY_ASSIGN(block, ecma::make_signed_block(*mechanism, scheme, basic, target, context.own, recipient, now));
  return der::encode<Secret>(rpc::KeyInformation{block, basic.key.wire(), basic.expires});
}

struct Translated {
  ecma::BasicKey basic;
  Secret sealing_key;
};

// The ticket's `sname` is never read: only the key for the right target opens it.
Result<Translated> open_interdomain(const KeyingContext& context, ByteView block,
                                    const krb::Principal& target) {
  TRY_ASSIGN(sealed, der::decode<krb::Ticket>(block).with_cause(cause::bad_key_block));
  const std::string domain(sealed.realm);
  TRY_ASSIGN(shared, keys_shared_with(context.realm, domain, Direction::incoming));
  for (const krb::LongTermKey& held : shared) {
    krb::KeySet keys;
    keys.push_back({0, ecma::interdomain_key(held.key, target)});
    const auto ticket = krb::OpenTicket::open(sealed, keys, context.clock);
    if (ticket.failed_with(cause::bad_integrity) || ticket.failed_with(cause::wrong_key_version)) continue;
    TRY(ticket);
    if (ticket->client().realm != domain) {
      return fail(cause::untrusted_path, "the KDS of ", quote(domain), " cannot speak for ",
                  quote(ticket->client().text()));
    }
    TRY_ASSIGN(basic, ecma::BasicKey::of(*ticket));
    return Translated{std::move(basic), Secret::copy_of(ecma::sealing_key(held.key, target.text()).bytes())};
  }
  return fail(cause::bad_key_block, "cannot open the key block's key");
}

Result<Translated> open_signed(const KeyingContext& context, const ecma::Mechanism& mechanism,
                               const ecma::KeyBlock& block, const krb::Principal& target) {
  TRY_ASSIGN(signed_block, ecma::SignedBlock::read(mechanism, block));
  TRY_ASSIGN(trust, store::trust_in(*context.realm.store, context.realm.settings,
                                    signed_block.claimed_domain(), Direction::incoming));
  TRY_ASSIGN(basic, signed_block.open(trust, target, context.own, context.clock));
  return Translated{std::move(basic)};
}

// SESAME §4.2: the key is released only to the PVF that serves the target.
Result<Secret> process_ki(const KeyingContext& context, const store::Account& caller) {
  const std::string& realm = context.realm.settings.realm;
  TRY_ASSIGN(request, der::decode<rpc::ProcessRequest>(context.call.request->body));
  TRY_ASSIGN(mechanism, mechanism_for(context, request.mechanism, request.target));
  TRY_ASSIGN(scheme, mechanism->scheme_for(true));
  if (!ecma::goes_to_kds(scheme))
    return fail(cause::bad_key_scheme, "the scheme ", ecma::name_of(scheme), " does not use ProcessKI");
  TRY_ASSIGN(target, krb::Principal::parse(request.target, ""));
  TRY_ASSIGN(service, store::find_server(*context.realm.store, target, realm, context.clock.now));
  if (service.kind != store::Kind::served || caller.name != krb::Principal::pvf(service.pvf, realm).name()) {
    return fail(cause::not_served_here, quote(caller.name), " is not the PVF that serves ",
                quote(target.text()));
  }

  TRY_ASSIGN(opened, scheme == Scheme::interdomain
                         ? open_interdomain(context, request.block, target)
                         : open_signed(context, *mechanism, {scheme, request.block}, target));
  context.audit_record.note("for", opened.basic.client.text());
  TRY_ASSIGN(keys, context.realm.keyring.keys_of(service, target));
  const Bytes ticket = opened.basic.ticket(target, keys.front().key, keys.front().version);
  return der::encode<Secret>(
      rpc::ProcessedKey{ticket, mechanism->option->seals_pac ? opened.sealing_key.view() : ByteView()});
}

Result<Secret> decide(const KeyingContext& context) {
  const krb::OpenTicket& tgt = context.call.ticket;
  store::Store& store = *context.realm.store;
  context.audit_record.note("client", tgt.client().text());
  TRY(tgt.refuse_if_anonymous());
  TRY(krb::refuse_if_restricted(tgt.part(), true));
  TRY_ASSIGN(facts, rpc::login_facts_in(tgt));
  if (facts.is_held_by_service())
    return fail(cause::outside_scope, "a login that a service holds in another's name gets no key block");
  TRY_ASSIGN(caller, store::find_holder(store, tgt.client(), krb::account_id_in(tgt.part()),
                                        context.realm.settings, context.clock.now));
  TRY(store::check_login(store, caller, store::login_standing_in(tgt.part(), context.realm.settings)));

  const rpc::Request& request = context.call.request.value;
  if (request.operation == rpc::Operation::get_ki) return get_ki(context, caller, facts);
  if (request.operation == rpc::Operation::process_ki) return process_ki(context, caller);
  if (request.operation != rpc::Operation::confine) return rpc::unknown_operation(request);
  TRY_ASSIGN(asked, der::decode<rpc::ConfineRequest>(request.body));
  return issue_confined_login(context.realm, context.view, caller, asked, context.audit_record);
}

std::string_view event_of(rpc::Operation operation) {
  if (operation == rpc::Operation::confine) return "confine";
  return operation == rpc::Operation::process_ki ? "process_ki" : "get_ki";
}

// It fails only for a call that is not authentic, which is refused in the clear.
Result<runtime::Answer> answer_call(kdc::Realm& realm, const crypto::Identity& own,
                                    const runtime::Request& request, const store::MembershipLookup& look_up) {
  const krb::Clock clock{request.now, realm.settings.clock_skew, "the KDS"};
  const auto krbtgt = krb::Principal::ticket_granting(realm.settings.realm);
  TRY_ASSIGN(keys, realm.keys_of(krbtgt));
  TRY_ASSIGN(call, rpc::AuthenticCall::open(request.message, krbtgt, keys, clock));
  telemetry::AuditRecord audit_record(event_of(call.request->operation), request.peer.address, request.now);
  const auto outcome = realm.store->atomically(store::Access::read, [&] {
    return decide({realm, own, call, audit_record, clock, realm.view(look_up, request.now)});
  });
  return runtime::Answer{
      outcome ? call.reply(outcome) : call.reply(Failure(telemetry::for_peer(outcome.error()))),
      audit_record.concluded(outcome)};
}

}  // namespace

runtime::awaitable<runtime::Answer> answer(kdc::RealmAccess& realms, const crypto::Identity& own,
                                           const runtime::Request& request) {
  kdc::DirectoryUse directory(realms.reads_on_pool());
  const auto attempt = [&](kdc::Realm& realm) {
    return answer_call(realm, own, request, directory.look_up(realm.policy->directory));
  };
  Result<runtime::Answer> answered = co_await realms.read(request, attempt);
  if (directory.moves_to_pool()) answered = co_await realms.run_blocking(request, attempt);
  if (answered) co_return std::move(*answered);
  telemetry::AuditRecord audit_record("get_ki", request.peer.address, request.now);
  co_return runtime::Answer{rpc::encode_reply(Failure(telemetry::for_peer(answered.error()))),
                            audit_record.concluded(answered)};
}

}  // namespace sesame::keying
