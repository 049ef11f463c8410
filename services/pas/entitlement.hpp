// What policy lets a PAC say, given what its owner asks for.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

struct Entitlement {
  pac::Privileges privileges;
  pac::Controls controls;
  std::optional<pac::Link> link;
};

Result<Entitlement> entitlement_of(store::Store& store, const std::string& realm,
                                   const store::Account& account, const rpc::PacRequest& request,
                                   Instant now);

}  // namespace sesame::pas
