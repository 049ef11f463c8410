#include "services/admin/policy/mit_dump.hpp"

#include <charconv>

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxDumpSize = std::size_t{4} << 30U;
constexpr std::size_t kMaxStashSize = 1U << 20U;
constexpr std::string_view kHeading = "kdb5_util load_dump version ";

// These constants are MIT's types of tagged data.
constexpr std::int64_t kLastPasswordChange = 1;
constexpr std::int64_t kAdministrativeData = 3;
constexpr std::int64_t kStringAttributes = 11;

enum class Salt : std::int64_t { normal = 0, no_realm = 2, only_realm = 3, stated = 4 };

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

// A stash is a keytab. Before release 1.7 it was one key in this machine's byte order.
Result<std::vector<krb::Cipher>> read_stash(const std::string& path) {
  TRY_ASSIGN(file, read_file(path, kMaxStashSize));
  std::vector<krb::EncryptionKey> found;
  const auto keytab = krb::Keytab::decode(file.view());
  if (keytab) {
    for (const krb::KeytabEntry& entry : keytab->entries) found.push_back({entry.enctype, entry.key.view()});
  } else {
    ByteCursor in(file.view());
    found.push_back({in.little_endian<std::uint16_t>(), in.take(in.little_endian<std::uint32_t>())});
    if (in.overran()) return fail(cause::malformed, quote(path), " is not a stash file");
  }
  std::vector<krb::Cipher> masters;
  for (const krb::EncryptionKey& each : found) {
    if (const auto key = krb::Key::of(each)) masters.emplace_back(*key, krb::Usage::mit_database);
  }
  if (!masters.empty()) return masters;
  return fail(cause::no_common_enctype, quote(path),
              " holds no AES master key; change it with `kdb5_util add_mkey` first");
}

Result<std::string> salt_of(Salt type, ByteView stated, const krb::Principal& name) {
  switch (type) {
    case Salt::normal:
      return name.default_salt();
    case Salt::no_realm:
      return join(name.components, "");
    case Salt::only_realm:
      return name.realm;
    case Salt::stated:
      return std::string(text_of(stated));
  }
  return fail(cause::unsupported, "a key has a salt of type ", static_cast<std::int64_t>(type),
              ", which is not supported");
}

class DumpReader {
 public:
  explicit DumpReader(std::vector<krb::Cipher> masters) : masters_(std::move(masters)) {}

  Result<> read_line(std::string_view line) {
    Fields in(line);
    const std::string_view kind = in.text();
    if (kind == "policy") return read_policy_line(in);
    if (kind != "princ") return fail(cause::malformed, "it is neither a principal nor a policy");
    TRY_ASSIGN(principal, read_principal(in));
    if (!in.text().ends_with(';') || in.is_broken()) {
      return fail(cause::malformed, "it is damaged or cut short");
    }
    krb::put_in_order(principal.keys);
    // If the current keys are not AES, an older AES key would bring a retired password or keytab back to
    // life.
    if (!principal.keys.empty() && principal.keys.front().version != principal.key_version)
      principal.keys.clear();
    dump_.principals.push_back(std::move(principal));
    return {};
  }

  MitDump finish() { return std::move(dump_); }

 private:
  // Format 6 added the three fields of the lockout, and format 7 those after them.
  Result<> read_policy_line(Fields& in) {
    MitPolicy policy{std::string(in.text()), in.number(), in.number(), in.number(), in.number(), in.number()};
    in.number();  // The count of references.
    const auto has_any_of_three = [&in] {
      return !in.is_at_end() &&
             std::array{in.number(), in.number(), in.number()} != std::array<std::int64_t, 3>{};
    };
    policy.has_lockout = has_any_of_three();
    policy.limits_keys_or_tickets = has_any_of_three() || (!in.is_at_end() && in.text() != "-");
    if (in.is_broken()) return fail(cause::malformed, "it is damaged or cut short");
    dump_.policies.push_back(std::move(policy));
    return {};
  }

  // The data is XDR: a version, and then the policy's name with its NUL, or nothing.
  static std::string policy_name_in(ByteView data) {
    ByteCursor in(data);
    in.big_endian<std::uint32_t>();
    const std::string_view name = text_of(in.counted<std::uint32_t>());
    return std::string(name.substr(0, name.find('\0')));
  }

  Result<MitPrincipal> read_principal(Fields& in) {
    in.number();  // The lengths of the record's fixed part and of the name.
    in.number();
    const std::int64_t tagged_count = in.number();
    const std::int64_t key_count = in.number();
    in.number();  // The length of the extra data.
    TRY_ASSIGN(name, krb::Principal::parse(in.text(), ""));
    MitPrincipal principal{std::move(name), static_cast<std::uint32_t>(in.number()),
                           in.number(),     in.number(),
                           in.time(),       in.time()};
    for (int skipped = 0; skipped < 3; ++skipped) {
      in.number();  // The last success, the last failure, and their count.
    }
    for (std::int64_t i = 0; i < tagged_count && !in.is_broken(); ++i) read_tagged(in, principal);
    for (std::int64_t i = 0; i < key_count && !in.is_broken(); ++i) {
      TRY(read_key(in, principal).within(quote(principal.name.text())));
    }
    return principal;
  }

  static void read_tagged(Fields& in, MitPrincipal& principal) {
    const std::int64_t type = in.number();
    const Bytes data = in.counted();
    if (type == kLastPasswordChange) principal.password_set = ByteCursor(data).little_endian<std::uint32_t>();
    if (type == kAdministrativeData) principal.policy = policy_name_in(data);
    if (type != kStringAttributes) return;
    // Names and values take turns, each ending in a NUL.
    for (std::string_view rest = text_of(data); !rest.empty();) {
      const std::string_view name = take_until(rest, '\0');
      const std::string_view value = take_until(rest, '\0');
      if (name != kRequireAuth) {
        principal.string_attributes.emplace_back(name);
      } else {
        principal.require_auth = indicators_of_require_auth(value);
        // MIT admits nobody if the attribute lists nothing, and no indicator has an empty name.
        if (principal.require_auth.empty()) principal.require_auth.emplace_back();
      }
    }
  }

  Result<> read_key(Fields& in, MitPrincipal& principal) {
    const bool has_salt = in.number() > 1;
    const auto version = static_cast<std::uint32_t>(in.number());
    const auto enctype = static_cast<std::int32_t>(in.number());
    const Bytes sealed = in.counted();
    const auto salt_type = has_salt ? static_cast<Salt>(in.number()) : Salt::normal;
    const Bytes stated_salt = has_salt ? in.counted() : Bytes();
    if (in.is_broken()) return {};
    principal.key_version = std::max(principal.key_version, version);
    if (krb::find_enctype(enctype) == nullptr) {
      principal.other_enctypes.push_back(enctype);
      return {};
    }
    // If there are several keys of one type with different salts, only one is kept.
    if (krb::key_for(principal.keys, {enctype, version})) return {};
    TRY_ASSIGN(salt, salt_of(salt_type, stated_salt, principal.name));
    TRY_ASSIGN(key, open_key(enctype, sealed));
    const std::uint32_t iterations = key.type().default_iterations;
    principal.keys.push_back({version, std::move(key), std::move(salt), iterations});
    return {};
  }

  // A stored key is its length in two bytes, and then the key encrypted under whichever master key was
  // current.
  Result<krb::Key> open_key(std::int32_t enctype, ByteView sealed) {
    ByteCursor in(sealed);
    in.little_endian<std::uint16_t>();
    for (krb::Cipher& master : masters_) {
      if (const auto plain = master.decrypt(in.rest())) return krb::Key::of({enctype, plain->view()});
    }
    return fail(cause::bad_integrity, "the stash does not hold the master key that its keys are under");
  }

  std::vector<krb::Cipher> masters_;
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
  const auto version =
      heading.starts_with(kHeading) ? parse_number(heading.substr(kHeading.size())) : std::nullopt;
  if (!version || *version < 5 || *version > 7) {
    return fail(cause::malformed, quote(dump_path),
                " is not a dump of format 5 to 7; make one with `kdb5_util dump` and no options");
  }
  TRY_ASSIGN(masters, read_stash(stash_path));
  DumpReader reader(std::move(masters));
  for (std::size_t number = 2; !rest.empty(); ++number) {
    const std::string_view line = take_line(rest);
    if (!line.empty()) TRY(reader.read_line(line).within(printable(dump_path), ":", number));
  }
  return reader.finish();
}

}  // namespace sesame::admin
