// The keys with which the KDS and the AS authenticate the relay between them.
#pragma once

#include <memory>

#include "services/runtime/relay.hpp"
#include "services/store/store.hpp"

namespace sesame::kdc {

// Derives a relay key from each key in the service master key's file. Every server has the active key at
// every stage of a rotation, so any two have a relay key in common.
Result<std::shared_ptr<const runtime::RelayKeys>> load_relay_keys(const Settings& settings);

// Fails if the domain requires an authenticated relay, or if the store cannot say.
Result<> check_plain_relay_allowed(store::Store& store);

}  // namespace sesame::kdc
