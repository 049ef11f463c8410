// What policy lets a PAC say, given what its owner asks for.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// The privileges and controls that a PAC will hold.
struct Entitlement {
  pac::Privileges privileges;
  pac::Controls controls;
  std::optional<pac::Link> link;
};

// Works out what `account` gets for `request`, or why it gets no PAC. `look_up` is passed to
// `Store::entitled_profile`.
Result<Entitlement> entitlement_of(store::Store& store, const std::string& realm,
                                   const store::Account& account, const rpc::PacRequest& request, Instant now,
                                   const store::MembershipLookup& look_up = nullptr);

}  // namespace sesame::pas
