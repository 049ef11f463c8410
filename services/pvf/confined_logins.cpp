#include "services/pvf/confined_logins.hpp"

#include "libbase/crypto/digest.hpp"

namespace sesame::pvf {

// The KDS judges each use of a confined login by the policy of that moment, so one that is kept grants
// nothing that has since been taken away.
Secret ConfinedLogins::find_recent(std::string_view key, Instant now) {
  constexpr Seconds kKeptFor(60);
  const std::scoped_lock lock(mutex_);
  const Entry* entry = recent_.find(key);
  if (entry == nullptr || std::chrono::abs(now - entry->received_at) > kKeptFor) return {};
  return Secret::copy_of(entry->cache.view());
}

runtime::awaitable<Secret> ConfinedLogins::login_for(const runtime::Request& request,
                                                     const rpc::ConfineRequest& asked,
                                                     telemetry::AuditRecord& audit_record) {
  const auto encoded = der::encode<Secret>(asked);
  const crypto::Sha256 key = crypto::sha256({encoded.view()});
  Secret cache = find_recent(text_of(key), request.now);
  if (cache.size() == 0) {
    const auto ask = [&] { return ask_kds_(encoded.view()); };
    Result<Secret> issued = co_await request.run_blocking(ask);
    if (!issued) {
      audit_record.note("not_delegated", issued.error().message);
      co_return Secret();
    }
    cache = std::move(*issued);
    const std::scoped_lock lock(mutex_);
    recent_.put(text_of(key), {request.now, Secret::copy_of(cache.view())});
  }
  audit_record.note("delegated", "confined login");
  co_return cache;
}

}  // namespace sesame::pvf
