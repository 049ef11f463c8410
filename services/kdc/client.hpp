// The client in whose name a TGS request or a confined login is granted.
#pragma once

#include "libpac/revocation.hpp"
#include "services/kdc/grant.hpp"

namespace sesame::kdc {

// A client, with what is known of her so far and the limits on her ticket.
struct Client {
  Grant grant;
  // This is empty for a client of another realm.
  std::optional<store::Account> account;
  TicketLimits allowance;
  // If a service acts in her name, this is when she logged in, or when it asserted her.
  Instant logged_in;

  // Starts from an account of this realm, and fails if that login of it has been revoked.
  static Result<Client> of(Realm& realm, store::Account account, pac::LoginStanding login);

  // Does the same for a client who is vouched for now, without a ticket of hers. Her login is dated
  // `logged_in`.
  static Result<Client> without_ticket(Realm& realm, store::Account account, Instant logged_in);

  // Returns the client for whom `service` may act, on the evidence of her ticket to it. The service is added
  // to her chain.
  static Result<Client> delegating_to(Realm& realm, const store::Account& service,
                                      const krb::Ticket& evidence, const krb::Clock& clock);

  // Adds a delegate to the chain, and fails if that makes it too long.
  Result<> add_delegate(std::string full_name);
};

}  // namespace sesame::kdc
