#include "services/cards/authority.hpp"

#include "libbase/bounded_cache.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(cards::Authority);

namespace sesame::cards {
namespace {

// This record exists while there is any entry.
constexpr std::string_view kStateTable = "cards";
constexpr std::string_view kOfferedRecord = "offered";
constexpr std::string_view kOfferedContents = "sesame cards 1";

constexpr std::size_t kMaxParsedAuthorities = 4096;

// Anybody can make the AS's event loop look through the entries, and parsing a certificate is slow. The whole
// encoding is the key, so nothing here goes stale.
Result<crypto::Certificate> parsed_once(ByteView encoded) {
  thread_local BoundedCache<crypto::Certificate> known(kMaxParsedAuthorities);
  if (const crypto::Certificate* found = known.find(text_of(encoded))) return *found;
  TRY_ASSIGN(certificate, crypto::Certificate::from_der(encoded).with_cause(cause::internal));
  return known.put(text_of(encoded), std::move(certificate));
}

}  // namespace

std::optional<NameSource> Authority::source() const {
  const auto* found = std::ranges::find(kNameSources, map);
  if (found == kNameSources.end()) return std::nullopt;
  return static_cast<NameSource>(found - kNameSources.begin());
}

Result<std::vector<crypto::Certificate>> Authority::parsed() const {
  std::vector<crypto::Certificate> all;
  for (const Bytes& encoded : certificates) {
    TRY_ASSIGN(certificate, parsed_once(encoded));
    all.push_back(std::move(certificate));
  }
  return all;
}

bool is_anchor(const crypto::Certificate& certificate, std::span<const crypto::Certificate> listed) {
  return certificate.is_self_signed() || std::ranges::none_of(listed, [&](const crypto::Certificate& other) {
           return other != certificate && crypto::same_name(other.subject_name(), certificate.issuer_name());
         });
}

Result<bool> has_authorities(store::Store& store) {
  TRY_ASSIGN(record, store.record(kStateTable, kOfferedRecord));
  return record.has_value();
}

Result<> note_authorities(store::Store& store) {
  TRY_ASSIGN(entries, store.records(kAuthorities.name));
  TRY_ASSIGN(is_noted, has_authorities(store));
  if (is_noted != entries.empty()) return {};
  if (is_noted) return store.remove_record(kStateTable, kOfferedRecord);
  return store.put_record(kStateTable, {std::string(kOfferedRecord), to_bytes(bytes_of(kOfferedContents))});
}

}  // namespace sesame::cards
