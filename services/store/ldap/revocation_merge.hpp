// Writing revocations to an LDAP store so that none goes backwards when two writers overlap.
//
// A PAC bears the stamp of the last revocation that its issuer saw, and only a greater stamp revokes it. So a
// revocation that was planned before another was stored must not be written as it was planned.
#pragma once

#include "services/store/ldap/entries.hpp"

namespace sesame::store {

// Performs a write of a change that has already begun, even if another writer has changed its entry. A
// revocation whose name another writer has taken is added under a new writer's id. One in the first release's
// form is merged with the other writer's, and is not deleted if the other writer has renewed it. Any other
// entry is overwritten. That is safe for a mark, which is random and only has to differ from every earlier
// one.
Result<> merge_or_overwrite(EntryClient& client, const EntryWrite& write);

// If the write is a revocation, or the mark that announces revocations, writes a newer one. A PAC that was
// issued during a change may hold privileges that undoing the change takes away.
Result<> renew_revocation(EntryClient& client, const EntryWrite& write);

}  // namespace sesame::store
