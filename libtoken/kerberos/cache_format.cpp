#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::krb {
namespace {

constexpr std::uint8_t kFormat = 5;
constexpr std::uint16_t kClockOffsetField = 1;
constexpr std::size_t kPaddingUnit = 256;
constexpr std::string_view kConfigurationRealm = "X-CACHECONF:";
// MIT marks a removed configuration entry with this realm, which is as long as the one that it overwrites.
constexpr std::string_view kRemovedRealm = "X-RMED-CONF:";

Principal configuration_name(std::string_view key, std::string_view realm = kConfigurationRealm) {
  return {{"krb5_ccache_conf_data", std::string(key)}, std::string(realm)};
}

Principal read_principal(ByteCursor& in) {
  in.big_endian<std::uint32_t>();  // The name type.
  const auto components = in.big_endian<std::uint32_t>();
  Principal principal{{}, std::string(text_of(in.counted<std::uint32_t>()))};
  for (std::uint32_t i = 0; i < components && !in.overran(); ++i) {
    principal.components.emplace_back(text_of(in.counted<std::uint32_t>()));
  }
  return principal;
}

void write_principal(Secret& out, const Principal& principal) {
  out.append_big_endian(static_cast<std::uint32_t>(principal.wire().type));
  out.append_big_endian(static_cast<std::uint32_t>(principal.components.size()));
  out.append_counted<std::uint32_t>(bytes_of(principal.realm));
  for (const std::string& component : principal.components) {
    out.append_counted<std::uint32_t>(bytes_of(component));
  }
}

// Skips a list of addresses or of authorization data.
void skip_typed_list(ByteCursor& in) {
  for (auto count = in.big_endian<std::uint32_t>(); count > 0 && !in.overran(); --count) {
    in.big_endian<std::uint16_t>();
    in.counted<std::uint32_t>();
  }
}

CacheEntry read_entry(ByteCursor& in, std::uint8_t version) {
  const auto time = [&in] { return from_unix(in.big_endian<std::uint32_t>()); };
  CacheEntry entry;
  entry.client = read_principal(in);
  entry.server = read_principal(in);
  if (version == 3) in.big_endian<std::uint16_t>();
  entry.key = {static_cast<std::int16_t>(in.big_endian<std::uint16_t>()), in.counted<std::uint32_t>()};
  entry.times = {time(), time(), time()};
  if (entry.times.start == Instant()) entry.times.start = entry.times.auth_time;
  if (const Instant renew_till = time(); renew_till != Instant()) entry.times.renew_till = renew_till;
  entry.is_user_to_user = in.big_endian<std::uint8_t>() != 0;
  entry.flags.word = in.big_endian<std::uint32_t>();
  skip_typed_list(in);
  skip_typed_list(in);
  entry.ticket = in.counted<std::uint32_t>();
  in.counted<std::uint32_t>();  // The second ticket.
  return entry;
}

Secret encode_entry(const CacheEntry& entry, std::uint8_t version) {
  Secret out;
  write_principal(out, entry.client);
  write_principal(out, entry.server);
  if (version == 3) out.append_big_endian(static_cast<std::uint16_t>(entry.key.enctype));
  out.append_big_endian(static_cast<std::uint16_t>(entry.key.enctype));
  out.append_counted<std::uint32_t>(entry.key.value);
  const TicketTimes& times = entry.times;
  for (const Instant time : {times.auth_time, times.start, times.end, times.renew_till.value_or(Instant())}) {
    out.append_big_endian(static_cast<std::uint32_t>(std::clamp<std::int64_t>(to_unix(time), 0, UINT32_MAX)));
  }
  out.append_big_endian(std::uint8_t{0});
  out.append_big_endian(entry.flags.word);
  out.append_big_endian(std::uint64_t{0});  // No addresses and no authorization data.
  out.append_counted<std::uint32_t>(entry.ticket);
  out.append_counted<std::uint32_t>({});
  return out;
}

CacheEntry entry_of(const Credential& held) {
  return {held.client, held.server, held.session_key.wire(), held.times, false, held.flags, held.ticket};
}

Duration read_clock_offset(ByteView header) {
  for (ByteCursor in(header); !in.rest().empty() && !in.overran();) {
    const auto field = in.big_endian<std::uint16_t>();
    ByteCursor value(in.counted<std::uint16_t>());
    if (field != kClockOffsetField) continue;
    const Seconds seconds(static_cast<std::int32_t>(value.big_endian<std::uint32_t>()));
    return seconds + Duration(static_cast<std::int32_t>(value.big_endian<std::uint32_t>()));
  }
  return {};
}

}  // namespace

// A ticket that MIT has removed ends at zero. Heimdal gives its configuration entries a month.
bool CacheEntry::is_ticket() const {
  return times.end != Instant() && server.realm != kConfigurationRealm && server.realm != kRemovedRealm;
}

bool CacheEntry::is_removed() const {
  return !is_ticket() && server.realm != kConfigurationRealm;
}

std::string_view CacheEntry::configuration_key() const {
  const bool has_key = server.realm == kConfigurationRealm && server.components.size() >= 2;
  return has_key ? std::string_view(server.components[1]) : std::string_view();
}

Result<Credential> CacheEntry::credential() const {
  TRY_ASSIGN(session_key, Key::of(key).within("the ticket for ", quote(server.text())));
  return Credential{client, server, std::move(session_key), flags, times, to_bytes(ticket)};
}

Result<CacheContents> CacheContents::decode(ByteView file) {
  ByteCursor in(file);
  CacheContents cache;
  const auto format = in.big_endian<std::uint8_t>();
  cache.version = in.big_endian<std::uint8_t>();
  if (format != kFormat || cache.version < 3 || cache.version > 4) {
    return fail(cause::malformed, "it is not a credential cache of format 5.3 or 5.4");
  }
  if (cache.version == 4) cache.clock_offset = read_clock_offset(in.counted<std::uint16_t>());
  cache.owner = read_principal(in);
  if (in.overran()) return fail(cause::malformed, "the credential cache is cut short");
  // A last entry that a crash cut short is passed over, and the next one added takes its place.
  for (cache.end = file.size() - in.rest().size(); cache.end < file.size();) {
    CacheEntry entry = read_entry(in, cache.version);
    if (in.overran()) break;
    entry.offset = std::exchange(cache.end, file.size() - in.rest().size());
    entry.size = cache.end - entry.offset;
    cache.entries.push_back(std::move(entry));
  }
  return cache;
}

const CacheEntry* CacheContents::ticket_for(const Principal& server, Instant starts_by) const {
  const CacheEntry* best = nullptr;
  for (const CacheEntry& entry : entries) {
    if (!entry.is_ticket() || entry.is_user_to_user || entry.client != owner || entry.server != server) {
      continue;
    }
    if (find_enctype(entry.key.enctype) == nullptr || entry.times.start > starts_by) continue;
    if (best == nullptr || entry.times.end >= best->times.end) best = &entry;
  }
  return best;
}

const CacheEntry* CacheContents::configuration(std::string_view key) const {
  const auto found = std::ranges::find(entries, configuration_name(key), &CacheEntry::server);
  return found == entries.end() ? nullptr : &*found;
}

std::vector<CachePatch> CacheContents::adding(const Credential& credential) const {
  std::vector<CachePatch> patches;
  patches.push_back({end, encode_entry(entry_of(credential), version)});
  return patches;
}

std::vector<CachePatch> CacheContents::removing(const CacheEntry& ticket) const {
  Secret before_key;
  write_principal(before_key, ticket.client);
  write_principal(before_key, ticket.server);
  const std::size_t key_header = (version == 3 ? 4 : 2) + sizeof(std::uint32_t);
  CachePatch patch{ticket.offset + before_key.size() + key_header, Secret(ticket.key.value.size()), true};
  // These are the times of issue, start and end. MIT hides an entry that was issued at -1 and ends at 0.
  for (const std::uint32_t time : {UINT32_MAX, 0U, 0U}) patch.bytes.append_big_endian(time);
  std::vector<CachePatch> patches;
  patches.push_back(std::move(patch));
  return patches;
}

std::vector<CachePatch> CacheContents::configuring(std::string_view key, ByteView value) const {
  const auto padded_by = [&](std::size_t zeros) {
    Secret padded(value.size() + zeros);
    copy_bytes(value, padded.span());
    return encode_entry({.client = owner, .server = configuration_name(key), .ticket = padded.view()},
                        version);
  };
  const std::size_t padding = kPaddingUnit - value.size() % kPaddingUnit;
  CachePatch fresh{end, padded_by(padding)};

  std::vector<CachePatch> patches;
  // A shorter value fills the old one's place, or a value whose size goes up and down would grow the file.
  if (const CacheEntry* old = configuration(key); old != nullptr && old->size >= fresh.bytes.size()) {
    fresh = {old->offset, padded_by(padding + old->size - fresh.bytes.size())};
  } else if (old != nullptr) {
    CachePatch& removal = patches.emplace_back(CachePatch{.offset = old->offset, .is_removal = true});
    write_principal(removal.bytes, old->client);
    write_principal(removal.bytes, configuration_name(key, kRemovedRealm));
    // MIT hides an entry that was issued at -1 and ends at 0.
    if (old->key.value.empty()) {
      removal.bytes.append(Bytes((version == 3 ? 4 : 2) + sizeof(std::uint32_t)));
      removal.bytes.append_big_endian(UINT32_MAX);
    }
  }
  patches.push_back(std::move(fresh));
  return patches;
}

Secret encode_principal_record(const Principal& principal) {
  Secret record;
  write_principal(record, principal);
  return record;
}

Result<Principal> decode_principal_record(ByteView record) {
  ByteCursor in(record);
  Principal principal = read_principal(in);
  if (in.overran()) return fail(cause::malformed, "the name of its owner is cut short");
  return principal;
}

// Version 3 differs only in that it gives the key's type twice, straight after the two names.
Secret entry_record(ByteView file, const CacheContents& contents, const CacheEntry& entry) {
  const ByteView whole = file.subspan(entry.offset, entry.size);
  if (contents.version != 3) return Secret::copy_of(whole);
  ByteCursor in(whole);
  read_principal(in);
  read_principal(in);
  Secret record = Secret::copy_of(whole.first(whole.size() - in.rest().size()));
  in.big_endian<std::uint16_t>();
  record.append(in.rest());
  return record;
}

Result<CacheEntry> decode_entry_record(ByteView record) {
  ByteCursor in(record);
  CacheEntry entry = read_entry(in, CacheContents().version);
  if (in.overran() || !in.rest().empty()) return fail(cause::malformed, "a record is not one whole entry");
  entry.size = record.size();
  return entry;
}

Secret encode_cache(const Principal& owner, Duration clock_offset) {
  const auto seconds = std::chrono::floor<Seconds>(clock_offset);
  Secret field;
  field.append_big_endian(kClockOffsetField);
  field.append_big_endian(std::uint16_t{8});
  field.append_big_endian(static_cast<std::uint32_t>(seconds.count()));
  field.append_big_endian(static_cast<std::uint32_t>((clock_offset - seconds).count()));

  Secret out = Secret::copy_of(std::array{kFormat, CacheContents().version});
  out.append_counted<std::uint16_t>(field.view());
  write_principal(out, owner);
  return out;
}

Secret encode_cache(const Credential& first, Duration clock_offset) {
  Secret out = encode_cache(first.client, clock_offset);
  out.append(encode_entry(entry_of(first), CacheContents().version).view());
  return out;
}

}  // namespace sesame::krb
