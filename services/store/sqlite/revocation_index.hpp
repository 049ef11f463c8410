// Reads an SQLite store's revocations from where a reader left off.
#pragma once

#include "services/store/sqlite/database.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Notes that a record has entered `kRevokedTable`. Only the last few thousand notes are kept, in the local
// table, so a reader that is further behind reads every record again.
Result<> note_new_revocation(Database& database, ByteView contents);

// This does what `Store::visit_revocations` does.
Result<std::uint64_t> visit_revocations_in(Database& database, std::uint64_t position,
                                           const Store::RecordVisitor& visit);

}  // namespace sesame::store
