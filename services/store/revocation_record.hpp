// How a revocation is named and read as a record of `kRevokedTable`.
#pragma once

#include "libpac/revocation.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// The revocations of all roles are kept under this one subject.
inline constexpr std::string_view kRolesSubject = "roles";

// Returns the subject under which `Store::revocations_of` finds the revocation.
std::string stored_subject_of(const pac::Revocation& revocation);

// Returns the record of a revocation that follows the one with the stamp `previous`, which has the same
// writer and subject. Two writers that share an id and have not seen each other's work then choose the same
// name, and so the second learns of the first.
Record revocation_record(const pac::Revocation& revocation, std::int64_t previous);

// Returns the record of a revocation that the store has lost and is given back. Its name is not the
// original's, so both are there if replication brings the original after all.
Record put_back_record(const pac::Revocation& revocation);

// These read the contents of either kind of record.
Result<pac::Revocation> revocation_in_record(ByteView contents);
bool is_put_back(ByteView contents);

// Returns a random id for a writer, which is never zero.
std::int64_t new_writer_id();

}  // namespace sesame::store
