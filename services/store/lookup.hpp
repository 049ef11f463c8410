// Finding the account behind a name, and judging whether it may take part now.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// The name that an enterprise name in its realm's own domain stands for. "alice@example.test" as one
// component, in the realm EXAMPLE.TEST, stands for alice.
std::optional<std::string> name_in_enterprise_name(const krb::Principal& name);

// Finds an account by its name or an alias, spelled as the store keeps them.
Result<std::optional<Account>> resolve_exactly(Store& store, std::string_view name);

// Finds an account by its name, an alias, or an enterprise name in the realm's own domain (RFC 6806 §5).
Result<std::optional<Account>> resolve(Store& store, const krb::Principal& name, const std::string& realm);

// These find an account of this realm that may act as a client, or as a ticket's server. They fail if it is
// disabled or has expired.
Result<Account> find_client(Store& store, const krb::Principal& name, const std::string& realm, Instant now);
Result<Account> find_server(Store& store, const krb::Principal& name, const std::string& realm, Instant now);

// Finds the client of a ticket, and fails if her name has since passed to a new account. A foreign KDC's
// tickets carry no account id, so for them that cannot be checked.
Result<Account> find_holder(Store& store, const krb::Principal& name, std::optional<std::int64_t> account_id,
                            const Settings& settings, Instant now);

// The name under which the store keeps the key of krbtgt/TO@FROM, where one of the two is `realm`.
std::string trust_name(const std::string& from, const std::string& to, const std::string& realm);

// Returns when the password expires, or nothing if it does not.
std::optional<Instant> password_expiry(const LoginState& state, const Settings::Passwords& policy);
// Returns when the account's lockout ends, or nothing if it is not locked out.
std::optional<Instant> locked_until(const LoginState& state, const Settings::Lockout& policy, Instant now);

}  // namespace sesame::store
