#include "services/pas/privilege_attribute_server.hpp"

#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/pas/attribute_pull.hpp"
#include "services/pas/entitlement.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

constexpr unsigned kSerialBits = 63;

bool is_pvfs(rpc::Operation operation) {
  return operation == rpc::Operation::get_served || operation == rpc::Operation::get_attributes;
}

std::string_view event_of(rpc::Operation operation) {
  if (!is_pvfs(operation)) return "pac";
  return operation == rpc::Operation::get_served ? "served" : "attributes";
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

runtime::Answer PrivilegeAttributeServer::handle(ByteView request, const runtime::Peer& peer, Instant now) {
  const Settings& settings = parts_.settings;
  auto call = rpc::AuthenticCall::open(request, krb::Principal::pas(settings.realm), parts_.keys,
                                       {now, settings.clock_skew, "the PAS"});
  const bool is_poll = call && call->request->operation == rpc::Operation::get_served;
  runtime::Decision decision(call ? event_of(call->request->operation) : "pac", peer.address, now);
  if (!call) return {refuse(parts_.audit.record(decision, std::move(call)).error(), now)};

  auto outcome = parts_.store->atomically(store::Access::read, [&] { return answer(*call, decision, now); });
  // Every PVF asks for its list each second, and gets nothing new by it.
  if (!is_poll || !outcome) outcome = parts_.audit.record(decision, std::move(outcome));
  return {outcome ? call->reply(outcome) : call->reply(Failure(runtime::for_peer(outcome.error())))};
}

Secret PrivilegeAttributeServer::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(runtime::for_peer(error)));
}

Result<Secret> PrivilegeAttributeServer::answer(const rpc::AuthenticCall& call, runtime::Decision& decision,
                                                Instant now) {
  decision.note("client", call.ticket.client().text());
  TRY(call.ticket.refuse_if_anonymous());
  TRY(krb::refuse_if_restricted(call.ticket.part()));
  const krb::Principal& name = call.ticket.client();
  TRY_ASSIGN(caller, store::find_holder(*parts_.store, name, krb::account_id_in(call.ticket.part()),
                                        parts_.settings, now));
  const rpc::Operation operation = call.request->operation;
  if (is_pvfs(operation) && caller.kind != store::Kind::pvf) {
    return fail(Cause::forbidden, quote(caller.name), " is not a PVF");
  }
  Result<Bytes> body = rpc::unknown_operation(call.request.value);
  if (operation == rpc::Operation::get_pac) body = issue_pac(call, caller, decision, now);
  if (operation == rpc::Operation::get_served) body = list_served(name.components.at(1), now);
  if (operation == rpc::Operation::get_attributes) body = pull(call, name.components.at(1), decision, now);
  TRY(body);
  return Secret::copy_of(*body);
}

Result<Bytes> PrivilegeAttributeServer::pull(const rpc::AuthenticCall& call, const std::string& host,
                                             runtime::Decision& decision, Instant now) const {
  TRY_ASSIGN(request, der::decode<rpc::AttributesRequest>(call.request->body));
  decision.note("about", request.client);
  decision.note("service", request.service);
  TRY_ASSIGN(attributes, pull_attributes(*parts_.store, parts_.settings, parts_.keys, host, request, now));
  return der::encode(attributes);
}

Result<Bytes> PrivilegeAttributeServer::issue_pac(const rpc::AuthenticCall& call,
                                                  const store::Account& caller, runtime::Decision& decision,
                                                  Instant now) const {
  const Settings& settings = parts_.settings;
  const std::string name = call.ticket.client().text();
  TRY_ASSIGN(request, der::decode<rpc::PacRequest>(call.request->body));
  if (request.role) decision.note("role", *request.role);
  TRY_ASSIGN(holder, holder_of(call.ticket.part(), name, settings));
  TRY_ASSIGN(entitlement, entitlement_of(*parts_.store, settings.realm, caller, request, now));

  const Instant start = whole_seconds(now);
  const pac::Terms terms{
      std::move(entitlement.privileges),
      std::move(holder),
      std::move(entitlement.targets),
      std::move(entitlement.trust_groups),
      crypto::random_number(kSerialBits),
      {start, std::min<Instant>(start + settings.pas.pac_lifetime, call.ticket.part().end)}};
  if (!terms.privileges.role.empty()) decision.note("role", terms.privileges.role.front());
  decision.note("pac", cat(terms.serial_number));
  return parts_.issuer.issue(terms);
}

Result<Bytes> PrivilegeAttributeServer::list_served(const std::string& host, Instant now) const {
  const auto in_full = [this](const std::string& name) { return cat(name, "@", parts_.settings.realm); };
  TRY_ASSIGN(accounts, parts_.store->served_by(host));
  rpc::ServedList list{.signer_certificates = {parts_.certificate}};
  for (const store::Account& account : accounts) {
    if (account.is_disabled || account.has_expired(now)) continue;
    TRY_ASSIGN(profile, parts_.store->profile(account));
    rpc::ServedApplication& application = list.applications.emplace_back();
    application.name = in_full(account.name);
    for (const std::string& alias : profile.aliases) application.aliases.push_back(in_full(alias));
    if (!profile.run_as.empty()) application.run_as = profile.run_as.front();
    application.trust_groups = std::move(profile.trust_groups);
  }
  return der::encode(list);
}

}  // namespace sesame::pas
