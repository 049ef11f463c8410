// A ticket as its client holds it.
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::krb {

// When a ticket's client logged in, and when the ticket is valid and renewable.
struct TicketTimes {
  Instant auth_time;
  Instant start;
  Instant end;
  std::optional<Instant> renew_till;
};

// Whether a ticket's holder may be somebody to whom its client handed it.
inline bool was_handed_on(TicketFlags flags) {
  return flags.has(TicketFlag::forwarded) || flags.has(TicketFlag::proxy);
}

// An encoded ticket, with its session key and what the KDC said about it.
struct Credential {
  Principal client;
  Principal server;
  Key session_key;
  TicketFlags flags;
  TicketTimes times;
  Bytes ticket;
};

}  // namespace sesame::krb
