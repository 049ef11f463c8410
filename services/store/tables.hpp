// The records that the store keeps about itself. Their contents are text, in the store's own format.
#pragma once

#include <string_view>

namespace sesame::store {

// "service-master" and "password-master" give the fingerprints of the active master keys.
inline constexpr std::string_view kDomainTable = "domain";

// What is true of this copy alone, and so is left out of moves and backups.
inline constexpr std::string_view kLocalTable = "local";

// In the local table: "moving" while the domain is copied out, then "moved".
inline constexpr std::string_view kDepartureRecord = "departure";
inline constexpr std::string_view kMoving = "moving";
inline constexpr std::string_view kMoved = "moved";

}  // namespace sesame::store
