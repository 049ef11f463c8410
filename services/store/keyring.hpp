// Accounts' long-term keys, which the store holds only under master keys.
#pragma once

#include "libtoken/kerberos/keytab.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Which master keys a program is given.
enum class Reach : std::uint8_t { service_keys, all_keys };

Result<> create_master_keys(const Settings& settings);

// One thread at a time.
class Keyring {
 public:
  // Fails unless the service master key opens this store's keys.
  static Result<Keyring> open(const Settings& settings, Store& store, Reach reach);

  // Empty for a user who has no password yet.
  Result<krb::KeySet> keys_of(const Account& account);

  // Each replaces the account's keys with the next version, inside the caller's transaction.
  Result<> set_random_keys(const Account& account);
  Result<> set_password(const Account& account, ByteView password);

 private:
  Keyring(Store& store, std::string realm) : store_(&store), realm_(std::move(realm)) {}

  Result<crypto::AesGcm*> master_for(const Account& account);
  Result<krb::KeySet> own_keys(const Account& account);
  Result<> replace_keys(const Account& account, krb::KeySet keys);

  Store* store_;
  std::string realm_;
  std::optional<crypto::AesGcm> service_master_;
  std::optional<crypto::AesGcm> password_master_;
};

}  // namespace sesame::store
