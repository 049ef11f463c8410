// Reading what MIT's `kdb5_util dump` writes, in its formats 5 to 7, and opening its keys with the stash.
#pragma once

#include "libtoken/kerberos/keytab.hpp"

namespace sesame::admin {

// This string attribute lists the indicators of which a login needs one to get a ticket for the principal.
inline constexpr std::string_view kRequireAuth = "require_auth";

// Bits of a principal's attributes.
enum class MitFlag : std::uint32_t {
  no_forwardable = 0x2,
  no_tgt_based = 0x4,
  no_renewable = 0x8,
  no_proxiable = 0x10,
  no_user_to_user = 0x20,
  no_tickets = 0x40,
  needs_preauth = 0x80,
  needs_hardware = 0x100,
  needs_password_change = 0x200,
  no_service = 0x1000,
  ok_as_delegate = 0x100000,
  ok_to_impersonate = 0x200000,
  keys_locked_down = 0x800000,
};

// One principal of a dump, with its keys decrypted.
struct MitPrincipal {
  krb::Principal name;
  std::uint32_t flags = 0;
  std::int64_t max_life = 0;  // This and the next four are seconds. Zero is no limit, except for renewal.
  std::int64_t max_renewable_life = 0;
  std::int64_t expires = 0;
  std::int64_t password_expires = 0;
  std::int64_t password_set = 0;
  std::vector<std::string> string_attributes;  // Only their names are kept.
  std::uint32_t key_version = 0;               // The newest version among keys of any type.
  krb::KeySet keys;
  std::vector<std::int32_t> other_enctypes;  // The types of the keys that are not AES.
  // These are the words of the string attribute `require_auth`, which is not among the names above.
  std::vector<std::string> require_auth;
  std::string policy;  // This is the name of its password policy, or is empty.

  bool has(MitFlag flag) const { return (flags & static_cast<std::uint32_t>(flag)) != 0; }
};

// One password policy of a dump. Its spans are in seconds, and zero sets no limit.
struct MitPolicy {
  std::string name;
  std::int64_t min_age = 0;
  std::int64_t lifetime = 0;
  std::int64_t min_length = 0;
  std::int64_t min_classes = 0;
  std::int64_t history = 0;
  bool has_lockout = false;
  bool limits_keys_or_tickets = false;
};

// The principals and password policies of a dump.
struct MitDump {
  std::vector<MitPrincipal> principals;
  std::vector<MitPolicy> policies;
};

// Splits a value of `require_auth`, in which spaces separate the indicators.
std::vector<std::string> indicators_of_require_auth(std::string_view value);

// Reads a dump, and decrypts its keys with the master keys in the stash file.
Result<MitDump> read_mit_dump(const std::string& dump_path, const std::string& stash_path);

}  // namespace sesame::admin
