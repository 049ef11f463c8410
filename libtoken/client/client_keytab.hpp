// Logging in with a client keytab, for a program that has nobody to type a password.
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

// One principal's keys from a client keytab.
struct ClientKeys {
  krb::Principal client;
  krb::KeySet keys;

  // Finds the keys with which to make a login that belongs in `cache`. They are those of the cache's owner,
  // or of `wanted`, or else of the keytab's first principal. Without a `keytab` the default is read. It does
  // not use the network. It fails with `not_found` if there is no keytab, or if the cache holds somebody
  // else's login or a narrowed one.
  static Result<ClientKeys> find(const std::optional<std::string>& keytab, Cache& cache,
                                 const std::optional<krb::Principal>& wanted);

  // Returns a login, and makes one if none is held or the one that is held is half-way through its life. It
  // goes into `cache` if that is empty or holds a login that a client keytab made. If it holds any other, or
  // cannot be written, the login is kept in memory.
  Result<Login> login(const ClientSettings& settings, const std::shared_ptr<Cache>& cache) const;
};

// Notes in the cache that its login was made with choices, so that no login from a client keytab stands in
// for it. The TGT's scope cannot say so, as only the KDS can read it.
Result<> mark_as_narrowed(Cache& cache);

// Whether the user chose a role, targets or the like, or the cache stands for a delegation. A login from the
// keytab would silently have more.
bool is_narrowed(const krb::CacheContents& contents);

// Returns whether a client keytab made the login, and it is time to make another.
bool is_keytab_login_due(const Login& login);

}  // namespace sesame::client
