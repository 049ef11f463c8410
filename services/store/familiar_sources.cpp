#include "services/store/familiar_sources.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(store::FamiliarSource);
SESAME_DER_DEFINE(store::FamiliarSources);

namespace sesame::store {
namespace {

constexpr std::chrono::days kSourceRewriteInterval{7};

Result<FamiliarSources> familiar_sources_of(Store& store, std::int64_t account_id) {
  TRY_ASSIGN(stored, kFamiliarSources.find(store, cat(account_id)));
  return std::move(stored).value_or(FamiliarSources());
}

// A login that a wrong clock dated far ahead does not count either.
bool is_within(const FamiliarSource& source, Duration span, Instant now) {
  return std::chrono::abs(now - source.last_login) < span;
}

}  // namespace

Result<bool> is_familiar(Store& store, std::int64_t account_id, std::string_view address, Instant now) {
  TRY_ASSIGN(known, familiar_sources_of(store, account_id));
  const auto found = std::ranges::find(known.sources, address, &FamiliarSource::address);
  return found != known.sources.end() && is_within(*found, kFamiliarFor, now);
}

Result<> add_familiar_source(Store& store, std::int64_t account_id, const FamiliarSource& login) {
  TRY_ASSIGN(known, familiar_sources_of(store, account_id));
  const auto found = std::ranges::find(known.sources, login.address, &FamiliarSource::address);
  if (found != known.sources.end()) {
    if (is_within(*found, kSourceRewriteInterval, login.last_login)) return {};
    known.sources.erase(found);
  }
  known.sources.insert(known.sources.begin(), login);
  known.sources.resize(std::min(known.sources.size(), kMaxFamiliarSources));
  return kFamiliarSources.put(store, cat(account_id), known);
}

Result<> forget_unfamiliar_sources(Store& store, Instant now) {
  TRY_ASSIGN(all, kFamiliarSources.all(store));
  const auto is_current = [now](const FamiliarSource& source) {
    return is_within(source, kFamiliarFor, now);
  };
  for (const auto& [account_id, known] : all) {
    if (std::ranges::none_of(known.sources, is_current)) TRY(kFamiliarSources.remove(store, account_id));
  }
  return {};
}

}  // namespace sesame::store
