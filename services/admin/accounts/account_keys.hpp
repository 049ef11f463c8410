// Giving an account new random keys, and limiting its keys to some encryption types.
#pragma once

#include <set>

#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Encryption types that we support. An empty set stands for all of them.
using Enctypes = std::set<std::int32_t>;

// What new random keys are to be like.
struct RandomKeys {
  Enctypes enctypes;
  // A service keeps its earlier versions, which are still accepted until `key retire`.
  bool keeps_old = false;
};

// Gives an account the next version of its keys, with the right "keytab", and returns them once the history
// says that they were handed out. A user's password stops working, as it does when it is reset.
Result<krb::KeySet> randomize_keys(AdminSession& session, const std::string& name, const RandomKeys& wanted);

// Checks that right and replaces the keys, inside the caller's transaction.
Result<krb::KeySet> put_random_keys(AdminSession& session, store::Store& store, store::Keyring& keyring,
                                    const Member& member, const RandomKeys& wanted);

// Drops the other types from the keys that the caller's transaction has just made.
Result<> keep_only_enctypes(store::Keyring& keyring, const store::Account& account, const Enctypes& enctypes);

}  // namespace sesame::admin
