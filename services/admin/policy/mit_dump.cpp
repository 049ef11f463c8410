#include "services/admin/policy/mit_dump.hpp"

#include <charconv>
#include <map>

#include "libbase/file.hpp"
#include "services/admin/policy/mit_master_keys.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxDumpSize = std::size_t{4} << 30U;

// Removes the text up to the separator, and that too, and returns the text.
std::string_view take_until(std::string_view& rest, char separator) {
  const std::string_view item = rest.substr(0, rest.find(separator));
  rest.remove_prefix(std::min(item.size() + 1, rest.size()));
  return item;
}

// Reads the fields of a line. Like ByteCursor, it remembers an error, which the caller checks once at the
// end.
class Fields {
 public:
  explicit Fields(std::string_view line) : rest_(line) {}

  std::string_view text() {
    is_broken_ = is_broken_ || rest_.empty();
    const std::string_view field = rest_.substr(0, rest_.find('\t'));
    rest_.remove_prefix(std::min(field.size() + 1, rest_.size()));
    return field;
  }

  std::int64_t number() { return parse<std::int64_t>(text(), 10); }

  // Older releases print times after 2038 as negative numbers.
  std::int64_t time() { return static_cast<std::uint32_t>(number()); }

  // Reads a length, and then that many bytes in hexadecimal, or -1 for none.
  Bytes counted() {
    const std::int64_t length = number();
    const std::string_view digits = text();
    is_broken_ =
        is_broken_ || (length == 0 ? digits != "-1"
                                   : digits.size() % 2 != 0 || std::cmp_not_equal(digits.size() / 2, length));
    Bytes bytes;
    for (std::size_t i = 0; length > 0 && !is_broken_ && i < digits.size(); i += 2) {
      bytes.push_back(parse<std::uint8_t>(digits.substr(i, 2), 16));
    }
    return bytes;
  }

  bool is_broken() const { return is_broken_; }
  bool is_at_end() const { return rest_.empty(); }

 private:
  template <class T>
  T parse(std::string_view digits, int base) {
    T value{};
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, base);
    is_broken_ = is_broken_ || error != std::errc() || end != digits.end();
    return value;
  }

  std::string_view rest_;
  bool is_broken_ = false;
};

// One key of a principal, as its line has it.
struct KeyFields {
  std::uint32_t version = 0;
  MitSealedKey key;
  MitSalt salt_type = MitSalt::normal;
  Bytes stated_salt;
};

// A principal's line. Its keys are opened only after the whole dump is read, as K/M can be anywhere in it.
struct PrincipalFields {
  MitPrincipal principal;
  std::vector<KeyFields> keys;
  std::vector<MitSealedKey> master_key_copies;
};

std::optional<std::string> salt_of(const KeyFields& key, const krb::Principal& name) {
  switch (key.salt_type) {
    case MitSalt::normal:
      return name.default_salt();
    case MitSalt::empty:
      return "";
    case MitSalt::no_realm:
      return join(name.components, "");
    case MitSalt::only_realm:
      return name.realm;
    case MitSalt::stated:
      return std::string(text_of(key.stated_salt));
  }
  return std::nullopt;
}

std::string text_before_nul(ByteView bytes) {
  std::string_view text = text_of(bytes);
  return std::string(take_until(text, '\0'));
}

void note_unread(MitPrincipal& principal, const std::string& what) {
  if (principal.unread.empty() || principal.unread.back() != what) principal.unread.push_back(what);
}

// The data is XDR: a version, the policy's name with its NUL, three numbers, and a list of old sets of keys.
void read_administrative_data(ByteView data, MitPrincipal& principal) {
  ByteCursor in(data);
  in.big_endian<std::uint32_t>();
  const ByteView name = in.counted<std::uint32_t>();
  principal.policy = text_before_nul(name);
  in.take((4 - name.size() % 4) % 4 + 3 * sizeof(std::uint32_t));
  principal.has_password_history = in.big_endian<std::uint32_t>() > 0;
}

// Names and values take turns, each ending in a NUL.
void read_string_attributes(std::string_view rest, MitPrincipal& principal) {
  while (!rest.empty()) {
    const std::string_view name = take_until(rest, '\0');
    const std::string_view value = take_until(rest, '\0');
    if (name == kRequireAuth) {
      principal.require_auth = indicators_of_require_auth(value);
      // MIT admits nobody if the attribute lists nothing, and no indicator has an empty name.
      if (principal.require_auth.empty()) principal.require_auth.emplace_back();
    } else if (name == kKindAttribute) {
      principal.stated_kind = value;
    } else {
      principal.string_attributes.emplace_back(name);
    }
  }
}

// After a format's number, each copy has the versions of two master keys, and the newest key under the older.
std::vector<MitSealedKey> master_key_copies_in(ByteView data) {
  std::vector<MitSealedKey> copies;
  ByteCursor in(data);
  for (in.take(sizeof(std::uint16_t)); !in.rest().empty();) {
    in.take(2 * sizeof(std::uint16_t));
    copies.push_back(
        {in.little_endian<std::uint16_t>(), to_bytes(in.take(in.little_endian<std::uint16_t>()))});
  }
  return copies;
}

void read_tagged(Fields& in, PrincipalFields& fields) {
  MitPrincipal& principal = fields.principal;
  const std::int64_t type = in.number();
  const Bytes data = in.counted();
  ByteCursor cursor(data);
  switch (static_cast<MitTag>(type)) {
    case MitTag::last_password_change:
      principal.password_set = cursor.little_endian<std::uint32_t>();
      return;
    case MitTag::last_change:
      cursor.take(sizeof(std::uint32_t));
      principal.changed_by = text_before_nul(cursor.rest());
      return;
    case MitTag::administrative_data:
      read_administrative_data(data, principal);
      return;
    case MitTag::master_key_copies:
      fields.master_key_copies = master_key_copies_in(data);
      return;
    case MitTag::string_attributes:
      read_string_attributes(text_of(data), principal);
      return;
    case MitTag::alias_target:
      if (!data.empty()) principal.alias_of = text_before_nul(data);
      return;
    case MitTag::ldap_object:
      principal.is_from_ldap = true;
      return;
    case MitTag::last_unlock:
      principal.last_unlock = cursor.little_endian<std::uint32_t>();
      return;
    case MitTag::master_version:
    case MitTag::active_master_versions:
      return;
  }
  note_unread(principal, cat("tagged data of type ", type));
}

KeyFields read_key(Fields& in) {
  const bool has_salt = in.number() > 1;
  KeyFields key{static_cast<std::uint32_t>(in.number()),
                {static_cast<std::int32_t>(in.number()), in.counted()}};
  if (!has_salt) return key;
  key.salt_type = static_cast<MitSalt>(in.number());
  key.stated_salt = in.counted();
  return key;
}

class DumpReader {
 public:
  explicit DumpReader(MitMasterKeys masters) : masters_(std::move(masters)) {}

  Result<> read_line(std::string_view line) {
    Fields in(line);
    const std::string_view kind = in.text();
    if (kind != "policy" && kind != "princ")
      return fail(cause::malformed, "it is neither a principal nor a policy");
    const bool is_whole = kind == "policy" ? read_policy_line(in) : read_principal_line(in);
    return is_whole ? Result<>() : fail(cause::malformed, "it is damaged or cut short");
  }

  Result<MitDump> finish() {
    for (PrincipalFields& fields : lines_) {
      fields.principal.is_master = masters_.is_master(fields.principal.name);
      if (!fields.principal.is_master) continue;
      std::vector<MitSealedKey> keys = std::move(fields.master_key_copies);
      for (KeyFields& each : std::exchange(fields.keys, {})) keys.push_back(std::move(each.key));
      masters_.learn(keys);
    }
    for (PrincipalFields& fields : lines_) {
      open_keys(fields.principal, std::exchange(fields.keys, {}));
      (fields.principal.alias_of ? dump_.aliases : dump_.principals).push_back(std::move(fields.principal));
    }
    if (has_unopened_key_ && !has_opened_key_) return masters_.mismatch();
    return std::move(dump_);
  }

 private:
  // Format 6 added the three fields of the lockout, and format 7 those after them.
  bool read_policy_line(Fields& in) {
    MitPolicy policy{std::string(in.text()), in.number(), in.number(), in.number(), in.number(), in.number()};
    in.number();  // The count of references.
    if (!in.is_at_end()) {
      policy.max_failures = in.number();
      in.number();  // The time after which failures are forgotten.
      policy.lockout_duration = in.number();
    }
    if (!in.is_at_end()) {
      const bool limits_tickets =
          std::array{in.number(), in.number(), in.number()} != std::array<std::int64_t, 3>{};
      policy.limits_keys_or_tickets = in.text() != "-" || limits_tickets;
      policy.has_tagged_data = !in.is_at_end() && in.number() != 0;
    }
    dump_.policies.push_back(std::move(policy));
    return !in.is_broken();
  }

  bool read_principal_line(Fields& in) {
    in.number();  // The lengths of the record's fixed part and of the name.
    in.number();
    const std::int64_t tagged_count = in.number();
    const std::int64_t key_count = in.number();
    const bool has_extra_data = in.number() != 0;
    const auto name = krb::Principal::parse(in.text(), "");
    PrincipalFields fields{{name.value_or(krb::Principal()), static_cast<std::uint32_t>(in.number()),
                            in.number(), in.number(), in.time(), in.time()}};
    in.time();  // The last successful login.
    fields.principal.last_failure = in.time();
    fields.principal.failures = in.number();
    for (std::int64_t i = 0; i < tagged_count && !in.is_broken(); ++i) read_tagged(in, fields);
    for (std::int64_t i = 0; i < key_count && !in.is_broken(); ++i) fields.keys.push_back(read_key(in));
    if (has_extra_data) note_unread(fields.principal, "the extra data at the end of its record");
    if (!name) {
      dump_.unread.push_back(name.error().message);
    } else if (const auto [place, is_new] = places_.try_emplace(name->text(), lines_.size()); is_new) {
      lines_.push_back(std::move(fields));
    } else {
      dump_.unread.push_back(cat(name->text(), ": an earlier record of the same name"));
      lines_.at(place->second) = std::move(fields);
    }
    return in.text().ends_with(';') && !in.is_broken();
  }

  void open_keys(MitPrincipal& principal, const std::vector<KeyFields>& keys) {
    for (const KeyFields& each : keys) {
      if (&each == keys.data() || each.version > principal.key_version) {
        principal.key_version = each.version;
        principal.ticket_enctype = each.key.enctype;
      }
      if (krb::find_enctype(each.key.enctype) == nullptr) {
        principal.other_enctypes.push_back(each.key.enctype);
      } else if (const Result<> opened = open_key(principal, each); !opened) {
        note_unread(principal, opened.error().message);
      }
    }
    krb::put_in_order(principal.keys);
    // If the current keys are not AES, an older AES key would bring a retired password or keytab back to
    // life.
    if (!principal.keys.empty() && principal.keys.front().version != principal.key_version)
      principal.keys.clear();
  }

  Result<> open_key(MitPrincipal& principal, const KeyFields& fields) {
    const std::optional<Secret> plain = masters_.open(fields.key.sealed);
    (plain ? has_opened_key_ : has_unopened_key_) = true;
    if (!plain)
      return fail(cause::malformed, "keys that are damaged, or under a master key that is not at hand");
    TRY_ASSIGN(key, krb::Key::of({fields.key.enctype, plain->view()}));
    if (const auto earlier = krb::key_for(principal.keys, {fields.key.enctype, fields.version})) {
      if (**earlier == key) return {};
      return fail(cause::unsupported, "a second ", key.type().name,
                  " key, so a keytab that has only that one fails");
    }
    const std::optional<std::string> salt = salt_of(fields, principal.name);
    const std::uint32_t iterations = key.type().default_iterations;
    principal.keys.push_back(
        {fields.version, std::move(key), salt.value_or(principal.name.default_salt()), iterations});
    if (salt) return {};
    return fail(cause::unsupported, "a salt of type ", static_cast<std::int64_t>(fields.salt_type),
                ", so its keytab works but its password must be set again");
  }

  MitMasterKeys masters_;
  std::vector<PrincipalFields> lines_;
  std::map<std::string, std::size_t> places_;  // These are the indexes of `lines_`, by name.
  bool has_opened_key_ = false;
  bool has_unopened_key_ = false;
  MitDump dump_;
};

std::string_view take_line(std::string_view& rest) {
  std::string_view line = rest.substr(0, rest.find('\n'));
  rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

}  // namespace

std::vector<std::string> indicators_of_require_auth(std::string_view value) {
  std::vector<std::string> words;
  while (!value.empty()) {
    if (const std::string_view word = take_until(value, ' '); !word.empty()) words.emplace_back(word);
  }
  return words;
}

Result<MitDump> read_mit_dump(const std::string& dump_path, const std::string& stash_path) {
  TRY_ASSIGN(file, read_file(dump_path, kMaxDumpSize));
  std::string_view rest = text_of(file.view());
  const std::string_view heading = take_line(rest);
  const auto version = heading.starts_with(kMitDumpHeading)
                           ? parse_number(heading.substr(kMitDumpHeading.size()))
                           : std::nullopt;
  if (!version || *version < 5 || *version > 7) {
    return fail(cause::malformed, quote(dump_path),
                " is not a dump of format 5 to 7; make one with `kdb5_util dump` and no options");
  }
  TRY_ASSIGN(masters, MitMasterKeys::from_stash(stash_path).within(quote(stash_path)));
  DumpReader reader(std::move(masters));
  for (std::size_t number = 2; !rest.empty(); ++number) {
    const std::string_view line = take_line(rest);
    if (!line.empty()) TRY(reader.read_line(line).within(printable(dump_path), ":", number));
  }
  return reader.finish();
}

}  // namespace sesame::admin
