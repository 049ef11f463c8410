// What the store remembers of revoked PACs and ended logins.
#pragma once

#include "libpac/revocation.hpp"
#include "libtoken/kerberos/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

using Revocations = std::vector<pac::Revocation>;

// Revokes the PACs that the account has been issued so far. If `logins_before` is given, it ends the
// account's logins so far too, and that time stands for "so far" wherever the first release judges or has
// issued one. It must be called inside a transaction.
Result<> revoke(Store& store, const Account& account, const Settings& settings, Instant now,
                Instant logins_before = {});

// Revokes the PACs that have been issued in a role so far. A PAS of the first release does not see this. It
// must be called inside a transaction.
Result<> revoke_role(Store& store, std::string_view role, const Settings& settings, Instant now);

// Puts back revocations that the store has lost, and returns how many it lacked. It must be called inside a
// transaction.
Result<std::size_t> put_back_revocations(Store& store, const Revocations& lost);

// Moves the horizon to `time`, removes the revocations that no verifier holds any more, and returns how many.
// It must be called inside a transaction. `advance_pruning` knows which time is safe.
Result<std::size_t> prune_revocations(Store& store, const Settings& settings, Instant time);

// Returns the horizon. Verifiers may drop the revocations that had expired by then.
Result<Instant> revocation_horizon(Store& store);

// Returns the revocations that can end a PAC of the account: its own, and those of all roles.
Result<Revocations> revocations_concerning(Store& store, const Account& account);

// Returns the revocations that are stored in the first release's form.
Result<Revocations> first_release_revocations(Store& store);

// Returns the counters that a login of the account records if it is made now.
Result<pac::Counters> login_counters(Store& store, const Account& account);

// Returns the standing of the login behind a ticket. A foreign KDC would let its clients choose their
// counters, so beside one the time alone counts.
pac::LoginStanding login_standing_in(const krb::EncTicketPart& ticket, const Settings& settings);

// Fails if the account's login has been ended.
Result<> check_login(Store& store, const Account& account, const pac::LoginStanding& login);

}  // namespace sesame::store
