// Accounts' long-term keys, which the store holds only under master keys.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "services/store/master_keys.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Which master keys a program loads: only the one for services' keys, or also the one for users' keys.
enum class KeyAccess : std::uint8_t { service_keys, all_keys };

// Creates the files of both master keys.
Result<> create_master_keys(const Settings& settings);

// The circumstances of a change of password, which the account's login state records.
struct PasswordChange {
  Instant now = current_time();
  std::int64_t history = 1;  // How many passwords to remember, this one included.
  bool must_change = false;
  Bytes changed_with;
  std::optional<Seconds> lifetime;  // The password expires after this, if not sooner.
  bool is_for_service = false;      // The caller has allowed this service to have a password.
};

// Whether the password made one of the newest `depth` versions of these keys.
bool is_among(ByteView password, const krb::KeySet& keys, std::int64_t depth);

// Decrypts and replaces accounts' keys. Only one thread may use an instance at a time.
class Keyring {
 public:
  // Fails unless the service master key opens this store's keys. `clock` dates the keys that are stored.
  static Result<Keyring> open(const Settings& settings, Store& store, KeyAccess key_access,
                              std::function<Instant()> clock = current_time);

  // Returns whether the password master key is loaded too.
  bool has_every_key() const { return password_master_.has_value(); }

  // Returns the master key under which the account's secrets are sealed. It fails if that is not loaded.
  Result<MasterKeys*> master_for(const Account& account);

  // Returns the account's keys, the active version first. A user who has no password yet has none. A served
  // application has different keys under each of its names.
  Result<krb::KeySet> keys_of(const Account& account,
                              const std::optional<krb::Principal>& asked_as = std::nullopt);
  // Returns the keys that the account can log in with: not a user's old passwords, but any version of a
  // random key.
  Result<krb::KeySet> current_keys_of(const Account& account);

  // Returns what `keys_of` does, for a caller that is about to set new keys. Where `keys_of` fails as the
  // active version has no type that works on this host, this returns no keys.
  Result<krb::KeySet> keys_to_replace(const Account& account);

  // Returns the version that the account's next keys get.
  Result<std::uint32_t> next_version(const Account& account);

  // Each replaces the account's keys, inside the caller's transaction: with these, or with the next version.
  Result<> set_keys(const Account& account, const krb::KeySet& keys);
  Result<> set_random_keys(const Account& account);

  // Sets the keys of a user or a trust from a password. It also ends a user's lockout.
  Result<> set_password(const Account& account, ByteView password, const PasswordChange& change = {});

  // Adds the next version, as prepared: random, or for a trust from the password that the two realms share.
  Result<> prepare_keys(const Account& account, std::optional<ByteView> password);

  // Puts the account's keys under the active master key, and says whether any was not.
  Result<bool> reseal(const Account& account);

  // Returns keys that were sealed for the account `from`, sealed for `to` under the active master key.
  Result<std::vector<SealedKey>> resealed(std::vector<SealedKey> keys, const Account& from,
                                          const Account& to);

 private:
  Keyring(Store& store, std::string realm, std::function<Instant()> clock)
      : store_(&store), realm_(std::move(realm)), clock_(std::move(clock)) {}

  // An entry counts only while the store has the very keys that it was made from.
  struct Unsealed {
    std::vector<SealedKey> stored;
    krb::KeySet keys;
    std::optional<std::uint64_t> compared_in;  // The store's generation.
  };
  static constexpr std::size_t kMaxUnsealed = 256;

  Result<std::vector<SealedKey>> seal(const Account& account, const krb::KeySet& keys);
  Result<krb::KeySet> next_keys(const Account& account, std::optional<ByteView> password);
  Result<krb::KeySet> own_keys(const Account& account, const krb::Principal* served = nullptr);
  Result<krb::KeySet> open_keys(const Account& account, const std::vector<SealedKey>& stored);

  Store* store_;
  std::string realm_;
  std::function<Instant()> clock_;
  std::optional<MasterKeys> service_master_;
  std::optional<MasterKeys> password_master_;
  BoundedCache<Unsealed> unsealed_{kMaxUnsealed};
};

}  // namespace sesame::store
