// The numbers and records of the kadmin protocol. It has no standard, so they are those of MIT's client.
#pragma once

#include <vector>

#include "services/kadmin/xdr.hpp"

namespace sesame::kadmin {

// The protocol's program and version in ONC RPC.
inline constexpr std::uint32_t kProgram = 2112;
inline constexpr std::uint32_t kProgramVersion = 2;

// The arguments and results of every procedure start with one of the versions from the first to the last.
inline constexpr std::uint32_t kApiVersion2 = 0x12345702;
inline constexpr std::uint32_t kApiVersion3 = 0x12345703;
inline constexpr std::uint32_t kApiVersion4 = 0x12345704;

// The codes of refusals, which are sent as offsets from `kFirstCode`. The client has a sentence for each.
inline constexpr std::uint32_t kFirstCode = 43787520;
enum class Code : std::uint8_t {
  failure = 0,
  auth_get = 1,
  auth_add = 2,
  auth_modify = 3,
  auth_delete = 4,
  auth_insufficient = 5,
  duplicate = 7,
  unknown_principal = 12,
  unknown_policy = 13,
  bad_mask = 14,
  bad_class = 15,
  bad_length = 16,
  bad_policy = 17,
  bad_principal = 18,
  bad_attributes = 19,
  bad_history = 20,
  bad_min_password_life = 21,
  password_too_short = 22,
  password_classes = 23,
  password_in_dictionary = 24,
  password_reused = 25,
  password_too_soon = 26,
  policy_in_use = 27,
  protected_principal = 30,
  old_api_version = 37,
  new_api_version = 39,
  auth_list = 44,
  auth_change_password = 45,
  auth_set_key = 50,
  password_quality = 57,
  bad_key_salts = 58,
  auth_extract = 60,
  auth_initial = 62,
};

// The bits of the mask that says which fields of a principal's record a call sets.
namespace principal_field {
inline constexpr std::uint32_t kName = 0x1;
inline constexpr std::uint32_t kExpires = 0x2;
inline constexpr std::uint32_t kPasswordExpires = 0x4;
inline constexpr std::uint32_t kAttributes = 0x10;
inline constexpr std::uint32_t kMaxLife = 0x20;
inline constexpr std::uint32_t kKeyVersion = 0x100;
inline constexpr std::uint32_t kPolicy = 0x800;
inline constexpr std::uint32_t kClearPolicy = 0x1000;
inline constexpr std::uint32_t kMaxRenewableLife = 0x2000;
inline constexpr std::uint32_t kFailures = 0x10000;
inline constexpr std::uint32_t kKeys = 0x20000;
inline constexpr std::uint32_t kTaggedData = 0x40000;
}  // namespace principal_field

// A principal's record, without the fields that Sesame neither sets nor reports. Times are seconds since
// 1970, and zero is never.
struct PrincipalRecord {
  // Identifies a key. A record never holds the key itself.
  struct Key {
    std::uint32_t version = 0;
    std::int32_t enctype = 0;
  };

  std::string name;
  std::uint32_t expires = 0;
  std::uint32_t password_set = 0;
  std::uint32_t password_expires = 0;
  std::int32_t max_life = 0;
  std::string modified_by;
  std::uint32_t attributes = 0;
  std::uint32_t key_version = 0;
  std::string policy;
  std::int32_t max_renewable_life = 0;
  std::uint32_t last_failure = 0;
  std::uint32_t failures = 0;
  std::vector<std::uint32_t> tagged_types;  // These are the types of its tagged data. They are only read.
  std::vector<Key> keys;

  // These read and write a record.
  static PrincipalRecord read(XdrReader& in);
  void write(XdrWriter& out) const;
};

// A password policy's record, in the same way. Its spans are in seconds.
struct PolicyRecord {
  std::string name;
  std::int32_t min_age = 0;
  std::int32_t lifetime = 0;
  std::int32_t min_length = 0;
  std::int32_t min_classes = 0;
  std::int32_t history = 0;
  std::int32_t max_failures = 0;
  std::int32_t lockout_duration = 0;

  // These read and write a record, which has more fields in each version of the API.
  static PolicyRecord read(XdrReader& in, std::uint32_t api_version);
  void write(XdrWriter& out, std::uint32_t api_version) const;
};

// One item of the list that `-e` gives.
struct KeySalt {
  std::int32_t enctype = 0;
  std::int32_t salt_type = 0;
};

// Reads such a list.
std::vector<KeySalt> read_key_salts(XdrReader& in);

// Returns a count or a span as a record's field, which holds 31 bits.
inline std::int32_t as_field(std::int64_t value) {
  return static_cast<std::int32_t>(std::clamp<std::int64_t>(value, 0, INT32_MAX));
}

}  // namespace sesame::kadmin
