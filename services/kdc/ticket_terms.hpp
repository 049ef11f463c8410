// Decides a ticket's flags and times (RFC 4120 §3.1.3, §3.3.3).
#pragma once

#include "libtoken/kerberos/credential.hpp"
#include "services/store/store.hpp"

namespace sesame::kdc {

// The flags and times of a ticket.
struct TicketTerms {
  krb::TicketFlags flags;
  krb::TicketTimes times;
};

// The most that policy allows a ticket.
struct TicketLimits {
  Seconds lifetime{};
  Seconds renewable_lifetime{};
  Instant until = Instant::max();
  bool forwardable = true;
  bool proxiable = true;

  // Starts from the domain's limits.
  explicit TicketLimits(const Settings::Tickets& domains)
      : lifetime(domains.lifetime), renewable_lifetime(domains.renewable_lifetime) {}

  // Narrows these limits to an account's.
  TicketLimits& within(const store::Limits& limits);
};

// Refuses the options that are never granted.
Result<> check_options(const krb::KdcRequestBody& request, const Settings& settings, Instant now);

// Returns the terms that are asked for, cut down to what policy and the presented TGT, if any, allow.
Result<TicketTerms> settle_terms(const krb::KdcRequestBody& request, const TicketLimits& allowed,
                                 const krb::EncTicketPart* tgt, Instant now);

// Returns the terms of a renewed ticket. It lasts as long again, as far as its renewal limit and today's
// policy allow.
Result<TicketTerms> renew_terms(const krb::EncTicketPart& ticket, const TicketLimits& allowed, Instant now);

}  // namespace sesame::kdc
