// One class of master key: the keys in its file, and which of them the store says to seal with.
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

enum class MasterClass : std::uint8_t { service, password };

// One thread at a time.
class MasterKeys {
 public:
  static Result<> create(const Settings& settings, MasterClass which);
  static Result<MasterKeys> load(const Settings& settings, MasterClass which);

  // The first is the oldest. A fingerprint says nothing about its key.
  Names fingerprints() const;

  // A key for another purpose from each of them, in the same order. `label` names the purpose.
  std::vector<Secret> derive_keys(std::string_view label) const;

  // The place of the active key among them. It fails if this host's file lacks that key.
  Result<std::size_t> active(Store& store);

  Bytes seal(std::size_t key, ByteView place, ByteView plaintext);

  struct Unsealed {
    Secret plaintext;
    std::size_t key;
  };
  std::optional<Unsealed> open(ByteView place, ByteView sealed);

  // The stages of a rotation. `activate` belongs inside a transaction.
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
