#include "libtoken/kerberos/keytab.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::krb {
namespace {

constexpr std::uint16_t kKeytabFormat = 0x0502;

Result<KeytabEntry> decode_record(ByteView record) {
  ByteCursor in(record);
  KeytabEntry entry;
  const auto components = in.big_endian<std::uint16_t>();
  entry.principal.realm = text_of(in.counted<std::uint16_t>());
  for (std::uint16_t i = 0; i < components && !in.overran(); ++i) {
    entry.principal.components.emplace_back(text_of(in.counted<std::uint16_t>()));
  }
  entry.name_type = static_cast<std::int32_t>(in.big_endian<std::uint32_t>());
  entry.written = from_unix(in.big_endian<std::uint32_t>());
  entry.version = in.big_endian<std::uint8_t>();
  entry.enctype = static_cast<std::int16_t>(in.big_endian<std::uint16_t>());
  entry.key = Secret::copy_of(in.counted<std::uint16_t>());
  if (in.overran()) return fail(cause::malformed, "an entry is cut short");
  // The 32-bit key version is present only if the entry has room for it and it is not zero, which would be
  // padding.
  if (const auto version = in.big_endian<std::uint32_t>(); version != 0) entry.version = version;
  return entry;
}

Secret encode_record(const KeytabEntry& entry) {
  Secret out;
  out.append_big_endian(static_cast<std::uint16_t>(entry.principal.components.size()));
  out.append_counted<std::uint16_t>(bytes_of(entry.principal.realm));
  for (const std::string& component : entry.principal.components) {
    out.append_counted<std::uint16_t>(bytes_of(component));
  }
  out.append_big_endian(static_cast<std::uint32_t>(entry.name_type));
  out.append_big_endian(static_cast<std::uint32_t>(to_unix(entry.written)));
  out.append_big_endian(static_cast<std::uint8_t>(entry.version));
  out.append_big_endian(static_cast<std::uint16_t>(entry.enctype));
  out.append_counted<std::uint16_t>(entry.key.view());
  out.append_big_endian(entry.version);
  return out;
}

}  // namespace

void put_in_order(KeySet& keys) {
  std::ranges::sort(keys, [](const LongTermKey& a, const LongTermKey& b) {
    return a.version != b.version ? a.version > b.version : &a.key.type() < &b.key.type();
  });
}

KeySet copy_of(const KeySet& keys) {
  KeySet copy;
  copy.reserve(keys.size());
  for (const LongTermKey& held : keys)
    copy.push_back({held.version, held.key.copy(), held.salt, held.iterations});
  return copy;
}

Result<const Key*> key_for(const KeySet& keys, const EncryptedData& encrypted) {
  for (const LongTermKey& held : keys) {
    if (held.key.type().number == encrypted.enctype &&
        held.version == encrypted.key_version.value_or(held.version)) {
      return &held.key;
    }
  }
  if (is_withheld_enctype(encrypted.enctype)) {
    return fail(cause::no_common_enctype, "it is encrypted with ", enctype_name(encrypted.enctype),
                withheld_enctypes_note());
  }
  return fail(cause::wrong_key_version, "it needs key version ", encrypted.key_version.value_or(0), " for ",
              enctype_name(encrypted.enctype), ", and the newest key here is version ",
              keys.empty() ? 0 : keys.front().version);
}

KeySet served_keys(const KeySet& pvf_keys, const Principal& application) {
  const std::string name = application.text();
  KeySet keys;
  for (const LongTermKey& held : pvf_keys) keys.push_back({held.version, held.key.for_served(name)});
  return keys;
}

Result<Keytab> Keytab::decode(ByteView file) {
  ByteCursor in(file);
  if (in.big_endian<std::uint16_t>() != kKeytabFormat) {
    return fail(cause::malformed, "it is not a keytab of format 5.2");
  }
  Keytab keytab;
  // A length of zero ends the file, as does padding too short to be a length. A negative one is a hole.
  while (const std::int64_t length = static_cast<std::int32_t>(in.big_endian<std::uint32_t>())) {
    const ByteView record = in.take(static_cast<std::size_t>(std::abs(length)));
    if (length < 0) continue;
    TRY_ASSIGN(entry, decode_record(record));
    keytab.entries.push_back(std::move(entry));
  }
  return keytab;
}

Secret Keytab::encode() const {
  Secret out;
  out.append_big_endian(kKeytabFormat);
  for (const KeytabEntry& entry : entries) out.append_counted<std::uint32_t>(encode_record(entry).view());
  return out;
}

void Keytab::add(const Principal& principal, const KeySet& keys, Instant now) {
  for (const LongTermKey& held : keys) {
    const std::int32_t enctype = held.key.type().number;
    std::erase_if(entries, [&](const KeytabEntry& entry) {
      return entry.principal == principal && entry.version == held.version && entry.enctype == enctype;
    });
    entries.push_back(
        {principal, principal.wire().type, now, held.version, enctype, Secret::copy_of(held.key.bytes())});
  }
}

KeySet Keytab::keys_of(const Principal& principal) const {
  KeySet keys;
  for (const KeytabEntry& entry : entries) {
    if (entry.principal != principal) continue;
    if (auto key = Key::of({entry.enctype, entry.key.view()})) {
      keys.push_back({entry.version, std::move(*key)});
    }
  }
  put_in_order(keys);
  return keys;
}

Result<KeySet> load_keys(const std::string& keytab_path, const Principal& principal) {
  TRY_ASSIGN(file, read_key_file(keytab_path));
  TRY_ASSIGN(keytab, Keytab::decode(file.view()).within("cannot read ", quote(keytab_path)));
  KeySet keys = keytab.keys_of(principal);
  if (keys.empty()) {
    return fail(cause::not_found, quote(keytab_path), " has no AES key for ", quote(principal.text()),
                withheld_enctypes_note());
  }
  return keys;
}

}  // namespace sesame::krb
