#include "services/kdc/relay_keys.hpp"

#include "services/store/master_keys.hpp"

namespace sesame::kdc {

Result<std::shared_ptr<const runtime::RelayKeys>> load_relay_keys(const Settings& settings) {
  TRY_ASSIGN(master, store::MasterKeys::load(settings, store::MasterClass::service));
  return std::make_shared<const runtime::RelayKeys>(
      runtime::RelayKeys{master.derive_keys("sesame relay"), settings.as.require_authenticated_relay});
}

}  // namespace sesame::kdc
