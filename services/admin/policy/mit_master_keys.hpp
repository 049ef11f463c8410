// The master keys of an MIT realm, with which the keys in its dump are opened.
#pragma once

#include "libbase/crypto/triple_des.hpp"
#include "libtoken/kerberos/keytab.hpp"

namespace sesame::admin {

// MIT's name for the principal whose keys are the master keys, unless kdc.conf gives another.
inline constexpr std::string_view kMitMasterName = "K/M";

// A key as MIT's database holds it: its length in two bytes, and then the key under a master key.
struct MitSealedKey {
  std::int32_t enctype = 0;
  Bytes sealed;
};

// The keys in a stash file, and those of the database that they lead to.
class MitMasterKeys {
 public:
  // Reads a stash. It fails unless that holds an AES or a triple-DES key.
  static Result<MitMasterKeys> from_stash(const std::string& path);

  // Says whether the principal's keys are master keys.
  bool is_master(const krb::Principal& name) const;

  // Adds those of the master principal's keys that can be opened. A stash may hold only the newest key while
  // principals are still under an older one, or only an older key, under which there is a copy of the newest.
  void learn(const std::vector<MitSealedKey>& keys);

  // Returns a key's bytes, or nothing if it is under none of the master keys.
  std::optional<Secret> open(ByteView sealed);

  // Returns the error for a dump of which no key can be opened.
  Failure mismatch() const;

 private:
  void add(const krb::EncryptionKey& key);

  std::vector<krb::Principal> names_;
  std::vector<krb::Cipher> aes_;
  std::vector<crypto::TripleDesOpener> triple_des_;
  std::optional<std::int32_t> unsupported_type_;
};

}  // namespace sesame::admin
