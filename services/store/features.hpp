// Switches for behaviour that refuses something which an earlier release allowed. They are kept in the store,
// so that all servers agree. A new domain has every one on, an upgraded domain has the new ones off, and none
// is ever switched off again.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// One switch. Its name is stored, and is what the administrator types.
struct Feature {
  std::string_view name;
  std::string_view description;
};

inline constexpr Feature kAuthenticatedRelay{
    "authenticated-relay", "The AS and the KDS refuse a relay between them that is not authenticated"};

// Every switch that this release knows.
inline constexpr std::array kFeatures{kAuthenticatedRelay};

// Whether the switch is on.
Result<bool> is_enabled(Store& store, const Feature& feature);

// Turns the switch on, inside the caller's transaction.
Result<> enable(Store& store, const Feature& feature);

}  // namespace sesame::store
