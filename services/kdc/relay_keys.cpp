#include "services/kdc/relay_keys.hpp"

#include "services/store/features.hpp"
#include "services/store/master_keys.hpp"

namespace sesame::kdc {

Result<std::shared_ptr<const runtime::RelayKeys>> load_relay_keys(const Settings& settings) {
  TRY_ASSIGN(master, store::MasterKeys::load(settings, store::MasterClass::service));
  const auto ask_store = [settings]() -> Result<> {
    TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
    return check_plain_relay_allowed(*opened);
  };
  return std::make_shared<const runtime::RelayKeys>(
      runtime::RelayKeys{master.derive_keys("sesame relay"), ask_store});
}

Result<> check_plain_relay_allowed(store::Store& store) {
  TRY_ASSIGN(is_required,
             store.with_cached_reads([&] { return store::is_enabled(store, store::kAuthenticatedRelay); }));
  if (!is_required) return {};
  return fail(cause::forbidden, "the feature ", store::kAuthenticatedRelay.name, " is on");
}

}  // namespace sesame::kdc
