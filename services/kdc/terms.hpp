// Settling a ticket's flags and times (RFC 4120 §3.1.3, §3.3.3).
#pragma once

#include "libtoken/kerberos/credential.hpp"
#include "services/store/store.hpp"

namespace sesame::kdc {

struct Terms {
  krb::TicketFlags flags;
  krb::TicketTimes times;
};

// The most that policy allows.
struct Allowance {
  Seconds lifetime{};
  Seconds renewable_lifetime{};
  Instant until = Instant::max();
  bool forwardable = true;
  bool proxiable = true;

  explicit Allowance(const Settings::Tickets& domains)
      : lifetime(domains.lifetime), renewable_lifetime(domains.renewable_lifetime) {}

  Allowance& within(const store::Limits& limits);
};

// Refuses the options that are never granted.
Result<> check_options(const krb::KdcRequestBody& request, const Settings& settings, Instant now);

// What is asked for, within the allowance and within what the presented TGT, if any, allows.
Result<Terms> settle_terms(const krb::KdcRequestBody& request, const Allowance& allowance,
                           const krb::EncTicketPart* tgt, Instant now);

// The same ticket for the same span again, as far as its renewal limit and today's policy allow.
Result<Terms> renew_terms(const krb::EncTicketPart& ticket, const Allowance& allowance, Instant now);

}  // namespace sesame::kdc
