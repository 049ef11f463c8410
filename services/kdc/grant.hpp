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
  // The ticket is user-to-user, so its key is the session key of the server's own TGT.
  bool is_peer = false;

  // Looks up a service and its keys. It fails for an account, such as a user's, that takes no ordinary
  // tickets.
  static Result<Server> find(Realm& realm, const krb::Principal& name, std::int32_t name_type, Instant now);
};

// What a new ticket says about its client.
struct Grant {
  krb::Principal client;
  std::int32_t client_name_type = 0;
  // This is her account's id in her own domain, by which that domain revokes her logins.
  std::optional<std::int64_t> account_id;
  TicketTerms terms;
  std::string transited;

  // This is the encoded PPID. It goes only into tickets for servers that have a use for it.
  std::optional<Bytes> ppid;

  krb::AuthorizationData authorization;  // Whatever came from the client has been filtered.
  // This is when her password or her account expires, whichever is sooner (RFC 4120 §5.4.2).
  std::optional<Instant> key_expires;
  rpc::LoginFacts facts;
  // These are set if the server may act for the client. The first seals the evidence of that.
  krb::KeySet kdc_keys;
  // A served application's ticket has no evidence for the PAS, and so is of no use under plain Kerberos.
  bool withholds_evidence = false;
  // The ticket was not judged by the rules, so a PVF that does not know of rules must refuse it.
  bool needs_rules_checked = false;
  // These are the counters of `pac::LoginStanding`. They pass unchanged from a login to all of its tickets.
  std::optional<Bytes> revocations_seen;
};

// Returns the encoded PPID of a new login.
Bytes new_ppid();

// Returns a random key of the first type that the client asks for and the server has.
Result<krb::Key> new_session_key(const krb::KdcRequestBody& request, const Server& server);

// Makes the ticket and the reply that carries it. The reply borrows from the server and the key.
Reply issue(Grant grant, const Server& server, const krb::Key& session_key, std::int64_t nonce);

}  // namespace sesame::kdc
