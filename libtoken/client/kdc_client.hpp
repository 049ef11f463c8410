// The client's side of the TGS exchange (RFC 4120 §3.3).
#pragma once

#include "libtoken/client/as_exchange.hpp"
#include "libtoken/rpc/login_record.hpp"

namespace sesame::client {

// Gets a ticket for a service, and follows referrals to other realms. It ends by `until`. The times are
// by the domain's clock.
Result<krb::Credential> request_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                       const krb::Principal& server, Instant now,
                                       Instant until = Instant::max());

// Gets a ticket for a served application of the TGT's realm that serves only to present a PAC there. The KDS
// leaves the rules to the PVF, which judges the PAC.
Result<krb::Credential> request_pac_only_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                                const krb::Principal& server, Instant now);

// Gets a TGT with a narrower scope, which ends by `until` and cannot be renewed past it. It returns nothing
// if the KDS keeps no scopes: it is foreign or of the first release, or the switch `scoped-logins` is off.
Result<std::optional<krb::Credential>> request_narrowed_tgt(const ClientSettings& settings,
                                                            const krb::Credential& tgt,
                                                            const rpc::Scope& scope, Instant until,
                                                            Instant now);

// Renews a TGT. The new one has the same scope and PPID. `now` is by the domain's clock.
Result<krb::Credential> request_renewed_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                            Instant now);

// Gets a TGT that can be delegated to a service. `now` is by the domain's clock.
Result<krb::Credential> request_forwarded_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                              Instant now);

}  // namespace sesame::client
