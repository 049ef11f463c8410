#include "services/pas/privilege_attribute_server.hpp"

#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/pas/attribute_pull.hpp"
#include "services/pas/controls.hpp"
#include "services/pas/entitlement.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/shelves.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

constexpr unsigned kSerialBits = 63;

constexpr std::size_t kControlValueSize = 32;
constexpr std::size_t kMostPeriods = 64;

Result<> check_periods(const std::vector<pac::TimePeriod>& periods, const pac::Validity& validity) {
  if (periods.size() > kMostPeriods)
    return fail(Cause::limit_exceeded, "a PAC has at most ", kMostPeriods, " periods");
  const auto is_within = [&](const pac::TimePeriod& period) {
    return std::max(period.start.value_or(Instant()), validity.not_before) <
           std::min(period.end.value_or(Instant::max()), validity.not_after);
  };
  if (periods.empty() || std::ranges::any_of(periods, is_within)) return {};
  return fail(Cause::not_granted, "no period that was asked for falls between now and ",
              format_time(validity.not_after));
}

// Whom a PAC is bound to. A forwarded login has no PPID, and a foreign KDC would let its clients choose
// theirs.
Result<pac::SecurityAttribute> holder_of(const krb::EncTicketPart& ticket, std::string_view name,
                                         const Settings& settings) {
  const bool is_handed_on = krb::was_handed_on(ticket.flags);
  if (is_handed_on && !settings.pas.allow_forwarded_tickets) {
    return fail(Cause::forwarded_ticket, "no PAC is issued on a forwarded ticket; log in on this host");
  }
  if (is_handed_on || settings.foreign_kdc) return pac::principal_attribute(name);
  const auto entry = krb::ppid_entry_in(ticket);
  if (!entry) return fail(Cause::wrong_ticket, "the ticket has no PPID");
  TRY_ASSIGN(ppid, pac::decode_ppid(*entry));
  return pac::ppid_attribute(ppid);
}

}  // namespace

Result<std::unique_ptr<runtime::Handler>> PrivilegeAttributeServer::open(const Settings& settings,
                                                                         const runtime::AuditLog& audit) {
  const auto name = krb::Principal::pas(settings.realm);
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
  TRY_ASSIGN(keys, krb::load_keys(settings.pas.keytab, name));
  TRY_ASSIGN(key, crypto::PrivateKey::load(settings.pas.signing_key));
  TRY_ASSIGN(certificate, crypto::Certificate::load(settings.pas.certificate));
  TRY_ASSIGN(issuer, pac::Issuer::create(settings.realm, name.text(), std::move(key), certificate));
  return std::make_unique<PrivilegeAttributeServer>(
      Parts{settings, audit, std::move(opened), std::move(keys), std::move(issuer), certificate.to_der()});
}

const PrivilegeAttributeServer::Service* PrivilegeAttributeServer::service_for(rpc::Operation operation) {
  static constexpr std::array kServices{
      Service{rpc::Operation::get_pac, "pac", &PrivilegeAttributeServer::issue_pac, false},
      Service{rpc::Operation::describe, "describe", &PrivilegeAttributeServer::describe, false},
      Service{rpc::Operation::get_served, "served", &PrivilegeAttributeServer::list_served, true},
      Service{rpc::Operation::get_attributes, "attributes", &PrivilegeAttributeServer::pull, true},
  };
  const auto* found = std::ranges::find(kServices, operation, &Service::operation);
  return found == kServices.end() ? nullptr : found;
}

runtime::Answer PrivilegeAttributeServer::handle(ByteView request, const runtime::Peer& peer, Instant now) {
  if (const auto open = rpc::decode_request(request);
      open && open->operation == rpc::Operation::get_bulletin) {
    const auto bulletin = publish(open->body, now);
    return {bulletin ? rpc::encode_reply(bulletin) : refuse(bulletin.error(), now)};
  }
  const Settings& settings = parts_.settings;
  auto call = rpc::AuthenticCall::open(request, krb::Principal::pas(settings.realm), parts_.keys,
                                       {now, settings.clock_skew, "the PAS"});
  const bool is_poll = call && call->request->operation == rpc::Operation::get_served;
  const Service* service = call ? service_for(call->request->operation) : nullptr;
  runtime::Decision decision(service != nullptr ? service->event : "pac", peer.address, now);
  if (!call) return {refuse(parts_.audit.record(decision, std::move(call)).error(), now)};

  auto outcome = parts_.store->atomically(store::Access::read, [&] { return answer(*call, decision, now); });
  // Every PVF asks for its list each second, and gets nothing new by it.
  if (!is_poll || !outcome) outcome = parts_.audit.record(decision, std::move(outcome));
  return {outcome ? call->reply(outcome) : call->reply(Failure(runtime::for_peer(outcome.error())))};
}

Secret PrivilegeAttributeServer::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(runtime::for_peer(error)));
}

Result<Secret> PrivilegeAttributeServer::publish(ByteView request, Instant now) {
  const rpc::Bulletin heading{.domain = parts_.settings.realm, .signer_certificates = {parts_.certificate}};
  TRY_ASSIGN(bulletin, parts_.store->atomically(store::Access::read, [&] {
    return publisher_.answer(*parts_.store, parts_.issuer, heading, request, now);
  }));
  return Secret::copy_of(bulletin);
}

Result<Secret> PrivilegeAttributeServer::answer(const rpc::AuthenticCall& call, runtime::Decision& decision,
                                                Instant now) {
  decision.note("client", call.ticket.client().text());
  TRY(call.ticket.refuse_if_anonymous());
  TRY(krb::refuse_if_restricted(call.ticket.part()));
  const krb::EncTicketPart& ticket = call.ticket.part();
  TRY_ASSIGN(account, store::find_holder(*parts_.store, call.ticket.client(), krb::account_id_in(ticket),
                                         parts_.settings, now));
  TRY(store::check_login(*parts_.store, account, ticket.auth_time));

  const Service* service = service_for(call.request->operation);
  if (service == nullptr) return rpc::unknown_operation(call.request.value);
  if (service->is_for_pvfs && account.kind != store::Kind::pvf)
    return fail(Cause::forbidden, quote(account.name), " is not a PVF");
  return (this->*service->answer)({call, std::move(account), decision, now});
}

Result<Secret> PrivilegeAttributeServer::pull(const Caller& caller) const {
  TRY_ASSIGN(request, der::decode<rpc::AttributesRequest>(caller.call.request->body));
  caller.decision.note("about", request.client);
  caller.decision.note("service", request.service);
  TRY_ASSIGN(attributes, pull_attributes(*parts_.store, parts_.settings, parts_.keys, caller.pvf_host(),
                                         request, caller.now));
  return der::encode<Secret>(attributes);
}

Result<Secret> PrivilegeAttributeServer::describe(const Caller& caller) const {
  const std::string_view name = text_of(caller.call.request->body);
  caller.decision.note("service", name);
  TRY_ASSIGN(service, describe_service(*parts_.store, parts_.settings.realm, name, caller.now));
  return der::encode<Secret>(service);
}

Result<Secret> PrivilegeAttributeServer::issue_pac(const Caller& caller) const {
  const Settings& settings = parts_.settings;
  const krb::OpenTicket& ticket = caller.call.ticket;
  const std::string name = ticket.client().text();
  TRY_ASSIGN(request, der::decode<rpc::PacRequest>(caller.call.request->body));
  if (request.role) caller.decision.note("role", *request.role);

  TRY_ASSIGN(holder, holder_of(ticket.part(), name, settings));
  TRY_ASSIGN(granted, entitlement_of(*parts_.store, settings.realm, caller.account, request, caller.now));
  TRY_ASSIGN(stamp, store::last_stamp(*parts_.store, caller.account));
  const Instant start = whole_seconds(caller.now);
  const pac::Validity validity{start,
                               std::min<Instant>(start + settings.pas.pac_lifetime, ticket.part().end)};
  TRY(check_periods(request.periods, validity));

  // A PAC without a name is audited under a pseudonym, which only this log line ties to its owner.
  const std::int64_t serial = crypto::random_number(kSerialBits);
  pac::Privileges& privileges = granted.privileges;
  if (privileges.audit_identity.empty()) privileges.audit_identity = {cat("pseudonym-", serial)};
  const auto mask = privileges.access_identity.empty() ? std::optional(serial) : std::nullopt;

  if (!privileges.role.empty()) caller.decision.note("role", privileges.role.front());
  caller.decision.note("pac", cat(serial));
  const pac::Controls& controls = granted.controls;
  if (controls.allow_delegation()) {
    caller.decision.note("delegates",
                         join({join(controls.delegates.names), join(controls.carriers.names)}, "; "));
  }

  const Secret control_value = crypto::random_secret(controls.allow_delegation() ? kControlValueSize : 0);
  TRY_ASSIGN(issued,
             parts_.issuer.issue({std::move(privileges), std::move(holder), controls, control_value.view(),
                                  granted.link, pac::subject_of(caller.account.id, stamp, mask),
                                  request.periods, serial, validity}));
  return der::encode<Secret>(rpc::IssuedPac{issued, control_value.view()});
}

Result<Secret> PrivilegeAttributeServer::list_served(const Caller& caller) const {
  const std::string& realm = parts_.settings.realm;
  TRY_ASSIGN(accounts, parts_.store->served_by(caller.pvf_host()));
  TRY_ASSIGN(trusts, store::trusted_domains(*parts_.store, realm, store::Direction::incoming));
  rpc::ServedList list{.trusts = std::move(trusts)};
  for (const store::Account& account : accounts) {
    if (account.is_disabled || account.has_expired(caller.now)) continue;
    TRY_ASSIGN(profile, parts_.store->profile(account));
    rpc::ServedApplication& application = list.applications.emplace_back();
    application.name = in_full(account.name, realm);
    for (const std::string& alias : profile.aliases) application.aliases.push_back(in_full(alias, realm));
    if (!profile.run_as.empty()) application.run_as = profile.run_as.front();
    application.trust_groups = std::move(profile.trust_groups);
    application.understands = std::move(profile.understands);
  }
  return der::encode<Secret>(list);
}

}  // namespace sesame::pas
