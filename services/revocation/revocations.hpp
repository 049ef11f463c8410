// What the store remembers of revoked PACs and ended logins.
#pragma once

#include "libpac/revocation.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Ends the account's PACs so far, and its logins from before `logins_before`. It belongs inside a
// transaction.
Result<> revoke(Store& store, const Account& account, const Settings& settings, Instant now,
                Instant logins_before = {});

// Removes those that no verifier holds any more, and returns how many. It belongs inside a transaction.
Result<std::size_t> prune_revocations(Store& store, const Settings& settings, Instant now);

Result<> check_login(Store& store, const Account& account, Instant logged_in);

// Of the account's last revocation, or zero.
Result<std::int64_t> last_stamp(Store& store, const Account& account);

// It changes with all that a PAS publishes, and is quick to read.
Result<Bytes> revocation_mark(Store& store);
Result<> change_mark(Store& store);

Result<Bytes> packed_revocations(Store& store, Instant now);

}  // namespace sesame::store
