#include "libtoken/client/attempt_times.hpp"

namespace sesame::client {

std::optional<Instant> attempt_time_in(const krb::CacheContents& contents, std::string_view entry) {
  const krb::CacheEntry* found = contents.configuration(entry);
  if (found == nullptr) return std::nullopt;
  const std::string_view padded = text_of(found->ticket);
  const std::uint64_t seconds = parse_number(padded.substr(0, padded.find('\0'))).value_or(0);
  return from_unix(seconds <= UINT32_MAX ? static_cast<std::int64_t>(seconds) : 0);
}

std::vector<krb::CachePatch> setting_attempt_time(const krb::CacheContents& contents, std::string_view entry,
                                                  Instant time) {
  return contents.configuring(entry, bytes_of(cat(to_unix(time))));
}

bool claim_attempt(const Login& login, std::string_view entry) {
  constexpr Duration kRetryInterval = Seconds(30);
  const Instant now = login.now();
  const auto is_due = [&](const krb::CacheContents& contents) {
    return now >= attempt_time_in(contents, entry).value_or(Instant());
  };
  if (!is_due(login.contents())) return false;
  const Instant next =
      now + std::clamp<Duration>((login.tgt().times.end - now) / 2, Seconds(2), kRetryInterval);
  bool is_ours = false;
  const Result<> written = login.edit_cache([&](const krb::CacheContents& current) {
    is_ours = is_due(current);
    return is_ours ? setting_attempt_time(current, entry, next) : std::vector<krb::CachePatch>();
  });
  return written && is_ours;
}

}  // namespace sesame::client
