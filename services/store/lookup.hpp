// Finding the account behind a name, and judging whether it may take part now.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// The name that an enterprise name in its realm's own domain stands for. "alice@example.test" as one
// component, in the realm EXAMPLE.TEST, stands for alice.
std::optional<std::string> name_in_enterprise_name(const krb::Principal& name);

// By its name or an alias, as the store keeps them.
Result<std::optional<Account>> resolve_exactly(Store& store, std::string_view name);

// Those, or an enterprise name in the realm's own domain (RFC 6806 §5).
Result<std::optional<Account>> resolve(Store& store, const krb::Principal& name, const std::string& realm);

// The account of this realm, enabled and not expired, in the part of a client or of a ticket's server.
Result<Account> find_client(Store& store, const krb::Principal& name, const std::string& realm, Instant now);
Result<Account> find_server(Store& store, const krb::Principal& name, const std::string& realm, Instant now);

// The client of a ticket, unless her name has since passed to a new account. A foreign KDC's tickets cannot
// tell.
Result<Account> find_holder(Store& store, const krb::Principal& name, std::optional<std::int64_t> account_id,
                            const Settings& settings, Instant now);

// The name under which the store keeps the key of krbtgt/TO@FROM, where one of the two is `realm`.
std::string trust_name(const std::string& from, const std::string& to, const std::string& realm);

std::optional<Instant> password_expiry(const LoginState& state, const Settings::Passwords& policy);
std::optional<Instant> locked_until(const LoginState& state, const Settings::Lockout& policy, Instant now);

}  // namespace sesame::store
