// What the store remembers of revoked PACs and ended logins.
#pragma once

#include "libpac/revocation.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Revokes the PACs that the account has been issued so far, and ends its logins from before `logins_before`.
// It must be called inside a transaction.
Result<> revoke(Store& store, const Account& account, const Settings& settings, Instant now,
                Instant logins_before = {});

// Removes the revocations that no verifier holds any more, and returns how many. It must be called inside a
// transaction.
Result<std::size_t> prune_revocations(Store& store, const Settings& settings, Instant now);

// Fails if the account's login at that time has been ended.
Result<> check_login(Store& store, const Account& account, Instant logged_in);

// Returns the stamp of the account's last revocation, or zero if it has none.
Result<std::int64_t> last_stamp(Store& store, const Account& account);

// The marker is a random value that is replaced whenever something that a PAS publishes changes. A PAS reads
// it to learn cheaply whether it has to read the revocations again.
Result<Bytes> revocation_feed_marker(Store& store);
// Replaces the marker. It must be called in the transaction that changes what a PAS publishes.
Result<> mark_revocation_feed_changed(Store& store);

// Returns the revocations that have not expired, in the form that `pac::Revocation::unpack` reads.
Result<Bytes> packed_revocations(Store& store, Instant now);

}  // namespace sesame::store
