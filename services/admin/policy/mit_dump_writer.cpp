#include "services/admin/policy/mit_dump_writer.hpp"

#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/admin/policy/mit_master_keys.hpp"

namespace sesame::admin {
namespace {

constexpr std::uint16_t kMitMasterVersion = 1;
constexpr std::uint16_t kActiveVersionsFormat = 1;
constexpr std::uint32_t kAdministrativeDataFormat = 0x12345c01;
constexpr std::uint32_t kNamesAPolicy = 0x800;

std::uint32_t mit_time(std::int64_t seconds) {
  return static_cast<std::uint32_t>(std::clamp<std::int64_t>(seconds, 0, UINT32_MAX));
}

std::int64_t mit_span(std::int64_t seconds) {
  return std::clamp<std::int64_t>(seconds, 0, INT32_MAX);
}

template <class... Values>
std::string tabbed(const Values&... values) {
  return (cat("\t", values) + ...);
}

std::string counted_fields(ByteView bytes) {
  return tabbed(bytes.size(), bytes.empty() ? "-1" : to_hex(bytes));
}

template <std::unsigned_integral... Numbers>
Bytes little_endian_bytes(Numbers... numbers) {
  Bytes bytes;
  (append_little_endian(bytes, numbers), ...);
  return bytes;
}

Bytes with_texts(Bytes bytes, std::initializer_list<std::string_view> texts) {
  for (const std::string_view text : texts) {
    append(bytes, bytes_of(text));
    bytes.push_back(0);
  }
  return bytes;
}

// The data is XDR. After the policy's name come a mask, and three numbers that describe an empty history.
Bytes administrative_data(const std::string& policy) {
  Bytes data;
  append_big_endian(data, kAdministrativeDataFormat);
  append_big_endian(data, static_cast<std::uint32_t>(policy.size() + 1));
  data = with_texts(std::move(data), {policy});
  data.resize((data.size() + 3) / 4 * 4);
  for (const std::uint32_t number : {kNamesAPolicy, 0U, 0U, 0U}) append_big_endian(data, number);
  return data;
}

Bytes string_attributes_of(const MitPrincipal& principal) {
  Bytes data;
  if (!principal.stated_kind.empty()) data = with_texts({}, {kKindAttribute, principal.stated_kind});
  if (principal.require_auth.empty()) return data;
  return with_texts(std::move(data), {kRequireAuth, join(principal.require_auth, " ")});
}

}  // namespace

MitDumpWriter::MitDumpWriter(const std::string& realm, Instant now)
    : now_(now),
      master_name_(krb::Principal::parse(kMitMasterName, realm).value()),
      master_key_(krb::Key::random(krb::usable_enctypes().front())),
      cipher_(master_key_, krb::Usage::mit_database),
      text_(cat(kMitDumpHeading, "7\n")) {
  MitPrincipal master{.name = master_name_};
  master.set(MitFlag::no_tickets);
  master.set(MitFlag::keys_locked_down);
  master.keys.push_back({kMitMasterVersion, master_key_.copy()});
  // This version has been the active one since the time zero.
  add(master, {{MitTag::active_master_versions,
                little_endian_bytes(kActiveVersionsFormat, kMitMasterVersion, std::uint32_t{0})}});
}

std::string MitDumpWriter::key_fields(const krb::LongTermKey& key, const krb::Principal& name) {
  const bool states_salt = key.iterations != 0 && key.salt != name.default_salt();
  const Bytes sealed = cipher_.encrypt(
      {key.key.bytes()}, little_endian_bytes(static_cast<std::uint16_t>(key.key.bytes().size())));
  std::string fields =
      tabbed(states_salt ? 2 : 1, key.version, key.key.type().number) + counted_fields(sealed);
  if (!states_salt) return fields;
  return fields + tabbed(static_cast<int>(MitSalt::stated)) + counted_fields(bytes_of(key.salt));
}

void MitDumpWriter::add(const MitPrincipal& principal, TaggedData tagged) {
  if (principal.alias_of) {
    tagged.emplace_back(MitTag::alias_target, with_texts({}, {*principal.alias_of}));
  } else {
    tagged.emplace_back(MitTag::master_version, little_endian_bytes(kMitMasterVersion));
  }
  tagged.emplace_back(MitTag::last_change, with_texts(little_endian_bytes(mit_time(to_unix(now_))),
                                                      {cat("sesamectl@", master_name_.realm)}));
  if (principal.password_set != 0)
    tagged.emplace_back(MitTag::last_password_change, little_endian_bytes(mit_time(principal.password_set)));
  if (!principal.policy.empty())
    tagged.emplace_back(MitTag::administrative_data, administrative_data(principal.policy));
  if (Bytes strings = string_attributes_of(principal); !strings.empty())
    tagged.emplace_back(MitTag::string_attributes, std::move(strings));

  // The 38 and the first zero were once lengths. The second zero is the time of the last login.
  const std::string name = principal.name.text();
  text_ += "princ" + tabbed(38, name.size(), tagged.size(), principal.keys.size(), 0, name, principal.flags,
                            mit_span(principal.max_life), mit_span(principal.max_renewable_life),
                            mit_time(principal.expires), mit_time(principal.password_expires), 0,
                            mit_time(principal.last_failure), mit_span(principal.failures));
  for (const auto& [tag, data] : tagged) text_ += tabbed(static_cast<int>(tag)) + counted_fields(data);
  for (const krb::LongTermKey& key : principal.keys) text_ += key_fields(key, principal.name);
  text_ += "\t-1;\n";
}

// MIT takes no length, count of classes or history below one. Failures are forgotten after as long as a
// lockout lasts. The last five fields set no limit on tickets or key types.
void MitDumpWriter::add(const MitPolicy& policy) {
  const auto at_least_one = [](std::int64_t number) { return std::max<std::int64_t>(number, 1); };
  text_ += "policy" + tabbed(policy.name, mit_span(policy.min_age), mit_span(policy.lifetime),
                             at_least_one(policy.min_length), at_least_one(policy.min_classes),
                             at_least_one(policy.history), 0, mit_span(policy.max_failures),
                             mit_span(policy.lockout_duration), mit_span(policy.lockout_duration), 0, 0, 0,
                             "-", 0);
  text_ += "\n";
}

Secret MitDumpWriter::stash() const {
  krb::KeySet keys;
  keys.push_back({kMitMasterVersion, master_key_.copy()});
  krb::Keytab keytab;
  keytab.add(master_name_, keys, now_);
  return keytab.encode();
}

}  // namespace sesame::admin
