#include "services/pas/pas_session.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/access/controls.hpp"
#include "services/access/entitlement.hpp"
#include "services/access/explain.hpp"
#include "services/access/login_methods.hpp"
#include "services/access/scope.hpp"
#include "services/pas/attribute_pull.hpp"
#include "services/pas/issuing/issuers.hpp"
#include "services/pas/served_policy.hpp"
#include "services/pas/session_check.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

constexpr unsigned kSerialBits = 63;

constexpr std::size_t kControlValueSize = 32;
constexpr std::size_t kMaxPeriods = 64;

Result<> check_periods(const std::vector<pac::TimePeriod>& periods, const pac::Validity& validity) {
  if (periods.size() > kMaxPeriods)
    return fail(cause::limit_exceeded, "a PAC has at most ", kMaxPeriods, " periods");
  const auto is_within = [&](const pac::TimePeriod& period) {
    return std::max(period.start.value_or(Instant()), validity.not_before) <
           std::min(period.end.value_or(Instant::max()), validity.not_after);
  };
  if (periods.empty() || std::ranges::any_of(periods, is_within)) return {};
  return fail(cause::not_granted, "no period that was asked for falls between now and ",
              format_time(validity.not_after));
}

// Returns the attribute that a PAC is bound to. A forwarded login has no PPID, and a foreign KDC would let
// its clients choose theirs.
Result<pac::SecurityAttribute> holder_of(const krb::EncTicketPart& ticket, std::string_view name,
                                         const Settings& settings) {
  const bool is_handed_on = krb::was_handed_on(ticket.flags);
  if (is_handed_on && !settings.pas.allow_forwarded_tickets) {
    return fail(cause::forwarded_ticket, "no PAC is issued on a forwarded ticket; log in on this host");
  }
  if (is_handed_on || settings.foreign_kdc) return pac::principal_attribute(name);
  const auto entry = krb::ppid_entry_in(ticket);
  if (!entry) return fail(cause::wrong_ticket, "the ticket has no PPID");
  TRY_ASSIGN(ppid, pac::decode_ppid(*entry));
  return pac::ppid_attribute(ppid);
}

// A PAC that does not show its role must not reveal it in another way, so the revocation of any role ends it.
std::int64_t role_named_in(const access::Entitlement& granted) {
  if (!granted.privileges.role.empty()) return pac::role_id(granted.privileges.role.front());
  return granted.is_in_role ? pac::RevocationsSeen::kAnyRole : pac::RevocationsSeen::kNoRole;
}

Result<krb::Principal> first_name_in(ByteView encoded) {
  TRY_ASSIGN(certificate, crypto::Certificate::from_der(encoded));
  TRY_ASSIGN(names, ecma::names_in(certificate));
  return std::move(names.front());
}

}  // namespace

Result<std::unique_ptr<PasSession>> PasSession::open(const Settings& settings, access::RuleCache& rules,
                                                     PublishedState& published) {
  const auto name = krb::Principal::pas(settings.realm);
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
  TRY_ASSIGN(keys, krb::load_keys(settings.pas.keytab, name));
  for (krb::LongTermKey& held : keys) held.key.keep_derived_keys();
  TRY_ASSIGN(own, crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate));
  TRY_ASSIGN(issuer, pac::Issuer::create(settings.realm, name.text(), own.key, own.certificate()));
  return std::make_unique<PasSession>(
      Parts{settings, rules, published, std::move(opened), std::move(keys), std::move(issuer)});
}

const PasSession::Service* PasSession::service_for(rpc::Operation operation) {
  static constexpr std::array kServices{
      Service{rpc::Operation::get_pac, "pac", &PasSession::issue_pac, false},
      Service{rpc::Operation::describe, "describe", &PasSession::describe, false},
      Service{rpc::Operation::locate, "locate", &PasSession::find, false},
      Service{rpc::Operation::get_served, "served", &PasSession::list_served, true},
      Service{rpc::Operation::get_attributes, "attributes", &PasSession::pull, true},
      Service{rpc::Operation::get_served_policy, "served", &PasSession::send_policy, true},
      Service{rpc::Operation::pull_privileges, "attributes", &PasSession::pull_privileges, true},
      Service{rpc::Operation::explain, "explain", &PasSession::explain, false},
      Service{rpc::Operation::check_session, "session", &PasSession::check_session, true},
  };
  const auto* found = std::ranges::find(kServices, operation, &Service::operation);
  return found == kServices.end() ? nullptr : found;
}

// Searches of LDAP are no snapshot, and a writer stores a revocation after the change that it is for. So only
// a revocation that was read before the account proves that the account was read after that change. The name
// need not be proven yet, and a failure leaves none: to have seen too few only gets the PAC revoked.
void PasSession::read_revocations_first(rpc::Operation operation,
                                        const std::function<Result<krb::Principal>()>& client) {
  read_first_.reset();
  if (operation != rpc::Operation::get_pac || parts_.settings.store.kind != Settings::StoreKind::ldap) return;
  const auto read = [&]() -> Result<store::Revocations> {
    TRY_ASSIGN(name, client());
    TRY_ASSIGN(account, store::resolve(*parts_.store, name, parts_.settings.realm));
    return account ? store::revocations_concerning(*parts_.store, *account) : store::Revocations();
  };
  read_first_ = read().value_or(store::Revocations());
}

Result<pac::PacStanding> PasSession::standing_for(const store::Account& account, std::int64_t role) const {
  TRY_ASSIGN(known, store::revocations_concerning(*parts_.store, account));
  if (const std::optional<store::Revocations>& first = read_first_)
    std::erase_if(known, [&](const pac::Revocation& each) { return std::ranges::count(*first, each) == 0; });
  std::ranges::copy(parts_.published.lost().adopted().of_account_and_roles(account.id),
                    std::back_inserter(known));
  return pac::standing_after(known, account.id, role);
}

std::string_view PasSession::event_of(rpc::Operation operation) {
  const Service* service = service_for(operation);
  return service != nullptr ? service->event : "pac";
}

Result<runtime::Answer> PasSession::answer(const runtime::Request& request,
                                           const store::MembershipLookup& look_up) {
  const runtime::Peer& peer = request.peer;
  const Instant now = request.now;
  if (!peer.certificates.empty()) {
    TRY_ASSIGN(outer, rpc::decode_request(request.message));
    telemetry::AuditRecord audit_record(event_of(outer.operation), peer.address, now);
    read_revocations_first(outer.operation, [&] { return first_name_in(peer.certificates.front()); });
    const auto outcome = parts_.store->atomically(store::Access::read, [&] {
      return answer_certificate(peer.certificates.front(), outer, audit_record, now, look_up);
    });
    return runtime::Answer{outcome ? rpc::encode_reply(outcome)
                                   : rpc::encode_reply(Failure(telemetry::for_peer(outcome.error()))),
                           audit_record.concluded(outcome)};
  }

  const Settings& settings = parts_.settings;
  TRY_ASSIGN(call, rpc::AuthenticCall::open(request.message, krb::Principal::pas(settings.realm), parts_.keys,
                                            {now, settings.clock_skew, "the PAS"}, &tickets_));
  const rpc::Operation operation = call.request->operation;
  telemetry::AuditRecord audit_record(event_of(operation), peer.address, now);
  read_revocations_first(operation, [&] { return call.ticket.client(); });
  bool has_run = false;
  const auto decide = [&] {
    if (std::exchange(has_run, true))
      audit_record = telemetry::AuditRecord(event_of(operation), peer.address, now);
    return answer_ticket(call, audit_record, now, look_up);
  };
  const auto outcome = parts_.store->with_consistent_reads(decide, request.received);
  runtime::Answer answer{outcome ? call.reply(outcome)
                                 : call.reply(Failure(telemetry::for_peer(outcome.error())))};
  // A PVF may ask for its list each second, and get nothing new by it.
  const bool is_poll =
      operation == rpc::Operation::get_served || operation == rpc::Operation::get_served_policy;
  if (!is_poll || !outcome) answer.record = audit_record.concluded(outcome);
  return answer;
}

// The account's own list keeps a certificate from passing to a new account of the same name.
Result<Secret> PasSession::answer_certificate(ByteView certificate, const rpc::Request& request,
                                              telemetry::AuditRecord& audit_record, Instant now,
                                              const store::MembershipLookup& look_up) const {
  const Settings& settings = parts_.settings;
  TRY_ASSIGN(trust, store::trust_in(*parts_.store, settings, settings.realm, store::Direction::incoming));
  TRY_ASSIGN(holder, trust.check(certificate, ecma::Part::user, crypto::KeyUsage::signing, now));
  audit_record.note("client", holder.name.text());
  audit_record.note("proof", "certificate");
  TRY_ASSIGN(account, store::find_client(*parts_.store, holder.name, settings.realm, now));
  TRY_ASSIGN(state, parts_.store->login_state(account));
  if (std::ranges::count(state.certificates, to_bytes(holder.certificate.fingerprint())) == 0) {
    return fail(cause::wrong_certificate, "the certificate is not enrolled for ", quote(holder.name.text()));
  }
  TRY_ASSIGN(methods, access::login_methods_of(*parts_.store, account));
  if (!access::allows_method(methods, access::kPkinitMethod, false))
    return access::refuse_login_method(methods, holder.name.text());
  const Bytes ppid = ecma::ppid_of(holder.certificate);
  const Instant ends = whole_seconds(std::min(holder.until, account.limits.expires.value_or(Instant::max())));
  Requester caller{
      holder.name, std::move(account), pac::ppid_attribute(ppid), ends, request.body, audit_record, now,
      look_up};
  TRY_ASSIGN(records_indicators, store::is_enabled(*parts_.store, store::kScopedLogins));
  if (records_indicators) caller.facts.indicators.emplace_back(pac::kPkinitIndicator);
  return perform(request, caller);
}

Result<Secret> PasSession::answer_ticket(const rpc::AuthenticCall& call, telemetry::AuditRecord& audit_record,
                                         Instant now, const store::MembershipLookup& look_up) const {
  const std::string name = call.ticket.client().text();
  audit_record.note("client", name);
  TRY(call.ticket.refuse_if_anonymous());
  TRY(krb::refuse_if_restricted(call.ticket.part(), true));
  TRY_ASSIGN(facts, rpc::login_facts_in(call.ticket));
  // A foreign KDC's indicators would count in a PAC and not under plain Kerberos, so they count in neither.
  if (parts_.settings.foreign_kdc) facts.indicators.clear();
  if (facts.is_held_by_service())
    return fail(cause::outside_scope, "a login that a service holds in another's name cannot ask the PAS");
  const krb::EncTicketPart& ticket = call.ticket.part();
  TRY_ASSIGN(account, store::find_holder(*parts_.store, call.ticket.client(), krb::account_id_in(ticket),
                                         parts_.settings, now));
  TRY(store::check_login(*parts_.store, account, store::login_standing_in(ticket, parts_.settings)));

  return perform(call.request.value,
                 {call.ticket.client(), std::move(account), holder_of(ticket, name, parts_.settings),
                  ticket.end, call.request->body, audit_record, now, look_up,
                  parts_.settings.foreign_kdc || krb::was_handed_on(ticket.flags), std::move(facts),
                  krb::was_handed_on(ticket.flags)});
}

Result<Secret> PasSession::perform(const rpc::Request& request, const Requester& caller) const {
  const Service* service = service_for(request.operation);
  if (service == nullptr) return rpc::unknown_operation(request);
  if (service->is_for_pvfs && caller.account.kind != store::Kind::pvf)
    return fail(cause::forbidden, quote(caller.account.name), " is not a PVF");
  return (this->*service->answer)(caller);
}

Result<Secret> PasSession::find(const Requester& caller) const {
  caller.audit_record.note("service", text_of(caller.body));
  TRY_ASSIGN(location,
             access::locate(*parts_.store, parts_.settings.realm, text_of(caller.body), caller.now));
  return der::encode<Secret>(location);
}

access::PolicyView PasSession::view_for(const Requester& caller) const {
  return {*parts_.store, parts_.settings, parts_.rules, caller.look_up, caller.now};
}

Result<rpc::PulledPrivileges> PasSession::judge_for_pvf(const Requester& caller) const {
  TRY_ASSIGN(request, der::decode<rpc::AttributesRequest>(caller.body));
  caller.audit_record.note("about", request.client);
  caller.audit_record.note("service", request.service);
  TRY_ASSIGN(admitted,
             pull_attributes(view_for(caller), parts_.keys, caller.pvf_host(), request, caller.audit_record));
  if (!admitted.rule.empty()) caller.audit_record.note("rule", admitted.rule);
  return admitted;
}

Result<Secret> PasSession::pull_privileges(const Requester& caller) const {
  TRY_ASSIGN(admitted, judge_for_pvf(caller));
  return der::encode<Secret>(admitted);
}

// A PVF of the first release asks in this way, and always tells its application the ticket's name.
Result<Secret> PasSession::pull(const Requester& caller) const {
  TRY_ASSIGN(admitted, judge_for_pvf(caller));
  if (admitted.hides_name) {
    return fail(cause::forbidden,
                "this host's PVF must be upgraded before it can hide a Kerberos client's name");
  }
  return der::encode<Secret>(admitted.attributes);
}

Result<Secret> PasSession::check_session(const Requester& caller) const {
  TRY_ASSIGN(query, der::decode<rpc::SessionQuery>(caller.body));
  caller.audit_record.note("service", query.service);
  TRY(check_still_granted(view_for(caller), parts_.keys, caller.pvf_host(), query,
                          parts_.published.lost().adopted(), caller.audit_record));
  return Secret();
}

Result<Secret> PasSession::explain(const Requester& caller) const {
  TRY_ASSIGN(request, der::decode<rpc::ExplainRequest>(caller.body));
  caller.audit_record.note("service", request.service);
  TRY_ASSIGN(explained, access::explain(view_for(caller), caller.login(), request.service, request.choice));
  return der::encode<Secret>(explained);
}

Result<Secret> PasSession::describe(const Requester& caller) const {
  const std::string_view name = text_of(caller.body);
  caller.audit_record.note("service", name);
  TRY_ASSIGN(service, access::describe_service(*parts_.store, parts_.settings.realm, name, caller.now));
  return der::encode<Secret>(service);
}

Result<Secret> PasSession::issue_pac(const Requester& caller) const {
  const Settings& settings = parts_.settings;

  TRY_ASSIGN(asked, der::decode<rpc::PacRequest>(caller.body));
  if (asked.role) caller.audit_record.note("role", *asked.role);

  TRY_ASSIGN(holder, caller.holder);
  TRY_ASSIGN(request, access::within_scope(view_for(caller), caller.login(), asked));
  TRY_ASSIGN(granted, access::entitlement_of(*parts_.store, settings.realm, caller.account, request,
                                             caller.now, caller.look_up));
  TRY(granted.check_login(caller.facts.indicators));
  TRY_ASSIGN(standing, standing_for(caller.account, role_named_in(granted)));
  const Instant start = whole_seconds(caller.now);
  const Seconds lifetime =
      std::min(settings.pas.pac_lifetime, Seconds(caller.account.limits.lifetime.value_or(INT64_MAX)));
  const pac::Validity validity{start, std::min<Instant>({start + lifetime, caller.ends, granted.until})};
  TRY(check_periods(request.periods, validity));

  // A PAC without a name is audited under a pseudonym, which only this log line ties to its owner.
  const std::int64_t serial = crypto::random_number(kSerialBits);
  pac::Privileges& privileges = granted.privileges;
  TRY(access::check_name_can_be_hidden(privileges, caller.is_named_in_tokens));
  if (privileges.audit_identity.empty()) privileges.audit_identity = {cat("pseudonym-", serial)};
  const auto mask = privileges.access_identity.empty() ? std::optional(serial) : std::nullopt;
  if (mask) standing.seen.list_digest = parts_.published.list().digest_if_clear(standing);

  if (!privileges.role.empty()) caller.audit_record.note("role", privileges.role.front());
  caller.audit_record.note("pac", cat(serial));
  if (!privileges.groups.empty()) caller.audit_record.note("groups", join(privileges.groups));
  if (caller.is_forwarded) caller.audit_record.note("forwarded", "yes");
  const pac::Controls& controls = granted.controls;
  if (controls.allow_delegation()) {
    caller.audit_record.note("delegates",
                             join({join(controls.delegates.names), join(controls.carriers.names)}, "; "));
  }

  const Secret control_value = crypto::random_secret(controls.allow_delegation() ? kControlValueSize : 0);
  const pac::PacSpec terms{std::move(privileges),
                           std::move(holder),
                           controls,
                           control_value.view(),
                           granted.link,
                           pac::subject_of(caller.account.id, standing.last_stamp, mask),
                           request.periods,
                           serial,
                           validity,
                           caller.facts.indicators,
                           caller.is_forwarded,
                           der::encode(standing.seen)};
  const auto issue_in = [&](const rpc::PacForm& form) -> Result<Bytes> {
    TRY_ASSIGN(issuer, issuer_for(form, *parts_.store, settings, parts_.keys, caller.now));
    return issuer.issue(terms);
  };
  TRY_ASSIGN(issued, request.form ? issue_in(*request.form) : parts_.issuer.issue(terms));
  return der::encode<Secret>(rpc::IssuedPac{issued, control_value.view()});
}

Result<Secret> PasSession::list_served(const Requester& caller) const {
  return served_list_for(view_for(caller), parts_.keys, caller.account, caller.pvf_host());
}

Result<Secret> PasSession::send_policy(const Requester& caller) const {
  return served_policy_for(view_for(caller), parts_.keys, caller.account, caller.pvf_host());
}

}  // namespace sesame::pas
