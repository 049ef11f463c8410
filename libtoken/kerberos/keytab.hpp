// Long-term keys, and the keytab files (format 5.2) that hold them.
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::krb {

// One version of a principal's key, of one encryption type.
struct LongTermKey {
  std::uint32_t version = 0;
  Key key;
  // Only a key that is derived from a password has a salt and iterations.
  std::string salt;
  std::uint32_t iterations = 0;
};

// One principal's keys: the newest version first, and within a version in the order of our preference.
using KeySet = std::vector<LongTermKey>;

// Sorts keys into the order of a KeySet.
void put_in_order(KeySet& keys);

// Copies a set of keys.
KeySet copy_of(const KeySet& keys);

// Returns the key under which `encrypted` claims to be encrypted.
Result<const Key*> key_for(const KeySet& keys, const EncryptedData& encrypted);

// Derives the keys of an application from those of the PVF that serves it.
KeySet served_keys(const KeySet& pvf_keys, const Principal& application);

// One key in a keytab file.
struct KeytabEntry {
  Principal principal;
  std::int32_t name_type = 1;
  Instant written;
  std::uint32_t version = 0;
  std::int32_t enctype = 0;  // Any type at all, so that other programs' entries are kept.
  Secret key;
};

// The contents of a keytab file.
struct Keytab {
  std::vector<KeytabEntry> entries;

  static Result<Keytab> decode(ByteView file);
  Secret encode() const;

  // Adds the keys, in place of any entries of the same name, version and type.
  void add(const Principal& principal, const KeySet& keys, Instant now);

  // Returns those of the principal's keys whose types we support.
  KeySet keys_of(const Principal& principal) const;
};

// Reads a principal's keys from a keytab. Fails unless the file is private and has a key for `principal`.
Result<KeySet> load_keys(const std::string& keytab_path, const Principal& principal);

}  // namespace sesame::krb
