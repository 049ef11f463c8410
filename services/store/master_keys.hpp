// One class of master key: the keys in its file, and which of them the store says to seal with.
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// A domain has two master keys, so that a daemon that needs services' keys cannot read users' keys.
enum class MasterClass : std::uint8_t { service, password };

// The versions of one master key. Only one thread may use an instance at a time.
class MasterKeys {
 public:
  // These create the key's file, and read it.
  static Result<> create(const Settings& settings, MasterClass which);
  static Result<MasterKeys> load(const Settings& settings, MasterClass which);

  // Returns each key's fingerprint, the oldest first. A fingerprint reveals nothing about its key.
  Names fingerprints() const;

  // Derives a key for another purpose from each master key, in the same order. `label` names the purpose.
  std::vector<Secret> derive_keys(std::string_view label) const;

  // Returns the index of the active key. It fails if this host's file lacks that key.
  Result<std::size_t> active(Store& store);

  // Encrypts under the key with that index. The result opens only with the same associated data.
  Bytes seal(std::size_t key, ByteView associated_data, ByteView plaintext);

  // A decrypted value, and the index of the key that opened it.
  struct Unsealed {
    Secret plaintext;
    std::size_t key;
  };
  // Decrypts with whichever key fits, and returns nothing if none does.
  std::optional<Unsealed> open(ByteView associated_data, ByteView sealed);

  // These are the stages of a rotation. `activate` belongs inside a transaction.
  Result<> prepare();
  Result<> activate(Store& store, std::size_t key);
  Result<> keep_only(std::size_t key);

 private:
  MasterKeys(const Settings& settings, MasterClass which);
  Result<> read();
  Result<> write(ByteView keys);
  ByteView key_at(std::size_t index) const;

  std::string path_;
  std::string record_;
  Secret keys_;
  std::vector<crypto::AesGcm> ciphers_;
};

}  // namespace sesame::store
