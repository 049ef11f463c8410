#include "services/kdc/client.hpp"

#include "libbase/causes/pac.hpp"
#include "libpac/chain.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/lookup.hpp"

namespace sesame::kdc {

Result<Client> Client::of(Realm& realm, store::Account account, pac::LoginStanding login) {
  TRY(store::check_login(*realm.store, account, login));
  TRY_ASSIGN(name, krb::Principal::parse(account.name, realm.settings.realm));
  const std::int32_t name_type = name.wire().type;
  Client client{{std::move(name), name_type, account.id},
                std::nullopt,
                TicketLimits(realm.settings.tickets),
                login.logged_in};
  client.grant.revocations_seen = std::move(login.seen);
  client.allowance.within(account.limits);
  client.account = std::move(account);
  return client;
}

Result<Client> Client::without_ticket(Realm& realm, store::Account account, Instant logged_in) {
  TRY_ASSIGN(counters, store::login_counters(*realm.store, account));
  return of(realm, std::move(account), {logged_in, std::move(counters)});
}

// The service may have rewritten the ticket, so nothing in it is believed until the evidence has been opened.
Result<Client> Client::delegating_to(Realm& realm, const store::Account& service, const krb::Ticket& evidence,
                                     const krb::Clock& clock) {
  const std::string& own_realm = realm.settings.realm;
  TRY_ASSIGN(keys, realm.keyring.keys_of(service, krb::Principal::of(evidence.server, evidence.realm)));
  TRY_ASSIGN(ticket, krb::OpenTicket::open(evidence, keys, clock).within("the user's ticket"));
  TRY_ASSIGN(kdc_keys, realm.keys_of(krb::Principal::ticket_granting(own_realm)));
  const std::string delegate = cat(service.name, "@", own_realm);
  TRY_ASSIGN(facts, rpc::open_delegation_evidence(ticket.part(), delegate, kdc_keys));
  TRY_ASSIGN(account, store::find_holder(*realm.store, ticket.client(), krb::account_id_in(ticket.part()),
                                         realm.settings, clock.now));
  TRY_ASSIGN(client, of(realm, std::move(account), store::login_standing_in(ticket.part(), realm.settings)));
  client.grant.facts = std::move(facts);
  TRY(client.add_delegate(delegate));
  for (const krb::TicketFlag mark :
       {krb::TicketFlag::forwarded, krb::TicketFlag::proxy, krb::TicketFlag::pre_authenticated})
    client.grant.terms.flags.set(mark, ticket.part().flags.has(mark));
  client.allowance.within({.expires = ticket.part().end});
  return client;
}

Result<> Client::add_delegate(std::string full_name) {
  grant.facts.chain.push_back(std::move(full_name));
  if (grant.facts.chain.size() <= pac::kMaxDelegates) return {};
  return fail(cause::not_delegable, "the login has passed through more than ", pac::kMaxDelegates,
              " delegates");
}

}  // namespace sesame::kdc
