// The calls to the kernel's keyrings, with failures that tell a person what to do.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::client::keys {

// The serial number of a key or a keyring, or one of libkeyutils's KEY_SPEC_ numbers.
using Id = std::int32_t;

// Turns errno into a failure. The cause is `not_found` for a key that is gone, `credentials_expired` for one
// that has expired, and `limit_exceeded` if the user's quota is used up.
Failure failure();

// Finds a key of that type in or below `keyring`, and links it into `also_into` unless that is zero.
Result<std::optional<Id>> find(Id keyring, const char* type, const std::string& name, Id also_into = 0);

// Adds a key, in place of any with that type and name.
Result<Id> add(Id keyring, const char* type, const std::string& name, ByteView payload = {});

// Links a key into a keyring, in place of any with its type and name.
Result<> link(Id key, Id keyring);

// Returns a key's payload.
Result<Secret> read(Id key);

// Returns the keys in a keyring.
Result<std::vector<Id>> list(Id keyring);

// Returns the name of `key` if it is a keyring that can be seen.
std::optional<std::string> keyring_name(Id key);

// Has the kernel remove the key once `left` has passed.
void expire_in(Id key, Duration left);

}  // namespace sesame::client::keys
