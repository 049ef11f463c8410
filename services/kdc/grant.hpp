// Making a ticket, as the AS and the KDS both do.
#pragma once

#include "services/kdc/exchange.hpp"
#include "services/kdc/terms.hpp"

namespace sesame::kdc {

// Whom a ticket is for.
struct Server {
  store::Account account;
  krb::Principal name;  // As it was asked for, which may be an alias.
  std::int32_t name_type = 0;
  krb::KeySet keys;
  bool names_key_version = true;
  krb::KeySet pas_keys;  // For a served application, whose tickets carry evidence.

  static Result<Server> find(Realm& realm, const krb::Principal& name, std::int32_t name_type, Instant now);
};

struct Grant {
  krb::Principal client;
  std::int32_t client_name_type = 0;
  std::optional<std::int64_t> account_id;  // Only a client of this realm has one.
  Terms terms;
  std::string transited;
  std::optional<Bytes> ppid;  // Encoded. It goes only into tickets for servers that have a use for it.
  krb::AuthorizationData authorization;  // Whatever came from the client has been filtered.
  std::optional<Instant> password_expires;
};

// Of the first type that the client asks for and the server has.
Result<krb::Key> new_session_key(const krb::KdcRequestBody& request, const Server& server);

// The reply borrows from the server and the key.
Reply issue(Grant grant, const Server& server, const krb::Key& session_key, std::int64_t nonce);

}  // namespace sesame::kdc
