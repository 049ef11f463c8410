// Making a ticket, as the AS and the KDS both do.
#pragma once

#include "services/kdc/exchange.hpp"
#include "services/kdc/ticket_terms.hpp"

namespace sesame::kdc {

// The service that a ticket is for.
struct Server {
  store::Account account;

  // This is the name that was asked for, which may be an alias.
  krb::Principal name;

  std::int32_t name_type = 0;
  krb::KeySet keys;
  bool names_key_version = true;

  // These are set for a served application, whose tickets carry evidence for the PAS.
  krb::KeySet pas_keys;

  // Looks up a service and its keys. It fails for an account, such as a user's, that takes no ordinary
  // tickets.
  static Result<Server> find(Realm& realm, const krb::Principal& name, std::int32_t name_type, Instant now);
};

// What a new ticket says about its client.
struct Grant {
  krb::Principal client;
  std::int32_t client_name_type = 0;
  std::optional<std::int64_t> account_id;  // Only a client of this realm has one.
  TicketTerms terms;
  std::string transited;

  // This is the encoded PPID. It goes only into tickets for servers that have a use for it.
  std::optional<Bytes> ppid;

  krb::AuthorizationData authorization;  // Whatever came from the client has been filtered.
  std::optional<Instant> password_expires;
};

// Returns a random key of the first type that the client asks for and the server has.
Result<krb::Key> new_session_key(const krb::KdcRequestBody& request, const Server& server);

// Makes the ticket and the reply that carries it. The reply borrows from the server and the key.
Reply issue(Grant grant, const Server& server, const krb::Key& session_key, std::int64_t nonce);

}  // namespace sesame::kdc
