// The records that the store keeps about itself. Their contents are text, in the store's own format.
#pragma once

#include <string_view>

namespace sesame::store {

// In this table, the records "service-master" and "password-master" hold the fingerprints of the active
// master keys.
inline constexpr std::string_view kDomainTable = "domain";

// This table holds revocations, which are added and removed but never changed. A record's name starts with
// its subject and a slash. It is the only table that can be read by subject, or from where a reader left off.
inline constexpr std::string_view kRevokedTable = "revoked";

// This table holds the entries of the history, which only grows. Daemons do not read it, so their copy of an
// LDAP store leaves it out.
inline constexpr std::string_view kHistoryTable = "history";

// This table holds what is true of this copy of the store alone, so moves and backups leave it out.
inline constexpr std::string_view kLocalTable = "local";

// This record of the local table says that the domain is moving to another store. It holds "moving" while the
// domain is copied out, and then "moved".
inline constexpr std::string_view kDepartureRecord = "departure";
inline constexpr std::string_view kMoving = "moving";
inline constexpr std::string_view kMoved = "moved";

}  // namespace sesame::store
