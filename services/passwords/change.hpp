// Setting an account's password, as its owner or as an administrator. Every route comes through here.
#pragma once

#include "services/rights/permissions.hpp"
#include "services/store/keyring.hpp"

namespace sesame::passwords {

// What a change works with. It must be made inside a writing transaction, whose caller records it.
struct Context {
  store::Store& store;
  store::Keyring& keyring;
  const Settings& settings;
  const rights::Permissions& permissions;
  Instant now;
};

// Changes a user's own password, within her policy and its minimum age. `changed_with` is the hash of the
// ticket that she used.
Result<> change_own(const Context& context, const store::Account& account, ByteView password,
                    Bytes changed_with = {});

// Sets an account's password with the right "passwd". The policy binds everybody but a command on the server.
// If the switch `reset-ends-logins` is on, it ends the logins that were made with the old password.
Result<> reset(const Context& context, const store::Account& account, ByteView password, bool must_change);

}  // namespace sesame::passwords
