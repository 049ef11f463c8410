// What the AS's coroutines need to answer one request.
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::as {

// A request, with the settings and the store that it is judged by.
struct LoginContext {
  const runtime::Request& request;
  const Settings& settings;
  kdc::RealmAccess& realms;

  // This is the address of the client whose login the KDS has relayed.
  std::string_view client_address;
};

}  // namespace sesame::as
