#include "libtoken/client/login_verification.hpp"

#include "libbase/causes/login.hpp"

namespace sesame::client {

// A false KDC could send a genuine ticket that it has overheard, but would not know its session key.
Result<> verify_ticket(const krb::Keytab& keytab, const krb::Credential& ticket, const krb::Clock& clock) {
  TRY_ASSIGN(sealed, der::decode<krb::Ticket>(ticket.ticket));
  TRY_ASSIGN(opened, krb::OpenTicket::open(sealed, keytab.keys_of(ticket.server), clock));
  if (opened.client() != ticket.client || opened.session_key() != ticket.session_key)
    return fail(cause::name_mismatch, "the ticket is not that of this login");
  return {};
}

Result<> verify_login(const ClientSettings& settings, Login& login, const Acceptor& verifier) {
  TRY_ASSIGN(keytab, read_keytab(verifier));
  const krb::Clock clock{current_time(), settings.clock_skew, "this host"};
  Result<> outcome = fail(cause::no_credentials, "the keytab has no key for ", verifier.description());
  std::vector<krb::Principal> tried;
  for (const krb::KeytabEntry& entry : keytab.entries) {
    if (!verifier.admits(entry.principal) || std::ranges::count(tried, entry.principal) > 0) continue;
    tried.push_back(entry.principal);
    const auto ticket = login.ticket_for(settings, entry.principal);
    outcome = ticket
                  ? verify_ticket(keytab, *ticket, clock).within("the key of ", quote(entry.principal.text()))
                  : Failure(ticket.error());
    if (outcome) break;
  }
  return outcome;
}

}  // namespace sesame::client
