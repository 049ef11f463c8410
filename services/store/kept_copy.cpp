#include "services/store/kept_copy.hpp"

#include "services/store/ldap/live_copy.hpp"

namespace sesame::store {
namespace {

// A store that takes longer to read is searched directly in the meantime.
constexpr Duration kFirstLoadTimeout = Seconds(5);

}  // namespace

KeptCopy::KeptCopy(const Settings& settings, bool is_check) {
  if (is_check || settings.store.kind != Settings::StoreKind::ldap) return;
  copy_ = start_live_copy(settings);
  copy_->wait_for_first_load(kFirstLoadTimeout);
}

Result<> KeptCopy::health() const {
  return copy_ ? copy_->health() : Result<>();
}

}  // namespace sesame::store
