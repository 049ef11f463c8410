// Reading what MIT's `kdb5_util dump` writes, in its formats 5 to 7, and opening its keys with the stash.
#pragma once

#include "libtoken/kerberos/keytab.hpp"

namespace sesame::admin {

// This string attribute lists the indicators of which a login needs one to get a ticket for the principal.
inline constexpr std::string_view kRequireAuth = "require_auth";

// `export-mit` writes "user" or "service" in this string attribute, so that an import need not guess.
inline constexpr std::string_view kKindAttribute = "sesame_kind";

// A dump's first line is this, and then the number of its format.
inline constexpr std::string_view kMitDumpHeading = "kdb5_util load_dump version ";

// Bits of a principal's attributes.
enum class MitFlag : std::uint32_t {
  no_postdated = 0x1,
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
  changes_passwords = 0x2000,
  ok_as_delegate = 0x100000,
  ok_to_impersonate = 0x200000,
  no_authorization_data = 0x400000,
  keys_locked_down = 0x800000,
};

// These are the bits above, and `support_desmd5` and `new_princ`, which MIT no longer acts on.
inline constexpr std::uint32_t kKnownMitFlags = 0xf0f3ff;

// The types of a principal's tagged data.
enum class MitTag : std::int64_t {
  last_password_change = 1,
  last_change = 2,
  administrative_data = 3,
  master_version = 8,
  active_master_versions = 9,
  master_key_copies = 10,
  string_attributes = 11,
  alias_target = 12,
  ldap_object = 255,
  last_unlock = 0x700,
};

// The ways in which a key's salt is made.
enum class MitSalt : std::int64_t { normal = 0, empty = 1, no_realm = 2, only_realm = 3, stated = 4 };

// One principal of a dump, with its keys decrypted.
struct MitPrincipal {
  krb::Principal name;
  std::uint32_t flags = 0;
  std::int64_t max_life = 0;  // This and the next six are seconds. Zero is no limit, except for renewal.
  std::int64_t max_renewable_life = 0;
  std::int64_t expires = 0;
  std::int64_t password_expires = 0;
  std::int64_t password_set = 0;
  std::int64_t last_failure = 0;
  std::int64_t last_unlock = 0;
  std::int64_t failures = 0;
  std::vector<std::string> string_attributes;  // Only their names are kept.
  std::uint32_t key_version = 0;               // The newest version among keys of any type.
  std::int32_t ticket_enctype = 0;             // The type of the key under which MIT issues its tickets.
  krb::KeySet keys;
  std::vector<std::int32_t> other_enctypes;  // The types of the keys that are not AES.
  // These two are the string attributes `kRequireAuth`, in words, and `kKindAttribute`. They are not among
  // the names above.
  std::vector<std::string> require_auth;
  std::string stated_kind;
  std::string policy;      // This is the name of its password policy, or is empty.
  std::string changed_by;  // This is the full name of whoever changed it last.
  std::optional<std::string> alias_of;
  bool has_password_history = false;
  bool is_from_ldap = false;
  bool is_master = false;           // Its keys are the realm's master keys, and are not kept.
  std::vector<std::string> unread;  // Each describes a part of its record that could not be used.

  // These test a flag, and set it if `is_set`.
  bool has(MitFlag flag) const { return (flags & static_cast<std::uint32_t>(flag)) != 0; }
  void set(MitFlag flag, bool is_set = true) { flags |= is_set ? static_cast<std::uint32_t>(flag) : 0; }

  // Says whether it has a string attribute of that name.
  bool has_string(std::string_view key) const { return std::ranges::count(string_attributes, key) > 0; }

  // Says whether the last change was by MIT's password service, so that the keys are surely a password's.
  bool was_changed_by_kpasswd() const { return changed_by.starts_with("kadmind@"); }
};

// One password policy of a dump. Its spans are in seconds, and zero sets no limit.
struct MitPolicy {
  std::string name;
  std::int64_t min_age = 0;
  std::int64_t lifetime = 0;
  std::int64_t min_length = 0;
  std::int64_t min_classes = 0;
  std::int64_t history = 0;
  std::int64_t max_failures = 0;
  std::int64_t lockout_duration = 0;
  bool limits_keys_or_tickets = false;
  bool has_tagged_data = false;
};

// The principals, aliases and password policies of a dump.
struct MitDump {
  std::vector<MitPrincipal> principals;
  std::vector<MitPrincipal> aliases;
  std::vector<MitPolicy> policies;
  std::vector<std::string> unread;  // Each says why a whole record could not be used.
};

// Splits a value of `require_auth`, in which spaces separate the indicators.
std::vector<std::string> indicators_of_require_auth(std::string_view value);

// Reads a dump, and decrypts its keys with the master keys that the stash file leads to. It fails for a
// damaged file or a wrong stash, and never for what one principal holds.
Result<MitDump> read_mit_dump(const std::string& dump_path, const std::string& stash_path);

}  // namespace sesame::admin
