// Long-term keys, and the keytab files (format 5.2) that hold them.
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::krb {

struct LongTermKey {
  std::uint32_t version = 0;
  Key key;
  std::string salt;  // With `iterations`, only for a password's key.
  std::uint32_t iterations = 0;
};

// One principal's keys: the newest version first, and within a version in the order of our preference.
using KeySet = std::vector<LongTermKey>;

void put_in_order(KeySet& keys);
KeySet copy_of(const KeySet& keys);

// The key under which `encrypted` claims to be.
Result<const Key*> key_for(const KeySet& keys, const EncryptedData& encrypted);

// The keys of an application that is served by the PVF with these keys.
KeySet served_keys(const KeySet& pvf_keys, const Principal& application);

struct KeytabEntry {
  Principal principal;
  std::int32_t name_type = 1;
  Instant written;
  std::uint32_t version = 0;
  std::int32_t enctype = 0;  // Any type at all, so that other programs' entries are kept.
  Secret key;
};

struct Keytab {
  std::vector<KeytabEntry> entries;

  static Result<Keytab> decode(ByteView file);
  Secret encode() const;

  // In place of any entries of the same name, version and type.
  void add(const Principal& principal, const KeySet& keys, Instant now);

  KeySet keys_of(const Principal& principal) const;
};

// Fails unless the file is private and has a key for `principal`.
Result<KeySet> load_keys(const std::string& keytab_path, const Principal& principal);

}  // namespace sesame::krb
