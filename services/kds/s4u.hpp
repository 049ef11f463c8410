// The requests in which a service asks for a ticket in a user's name: S4U2Self and S4U2Proxy (MS-SFU).
#pragma once

#include "services/kdc/client.hpp"

namespace sesame::kds {

// A TGS request that has passed `check_s4u_request`, and the service that it asks for.
struct S4uRequest {
  const kdc::Exchange& exchange;
  const kdc::Tgt& tgt;
  // This is the TGT's own client.
  const kdc::Client& requester;
  const kdc::Server& server;
};

// Says whether the request asks for a ticket in another's name.
bool is_s4u(const kdc::Exchange& exchange);

// Fails unless such a request may be made with this TGT, whose client is `requester`, and with these options.
Result<> check_s4u_request(kdc::Realm& realm, const kdc::Exchange& exchange, const kdc::Tgt& tgt,
                           const kdc::Client& requester);

// Returns the user in whose name the ticket is to be, with its terms settled. Whether she may reach the
// server is not yet decided. `reply_padata` gets what the reply must carry.
Result<kdc::Client> user_of(kdc::Realm& realm, const S4uRequest& request, krb::MethodData& reply_padata);

}  // namespace sesame::kds
