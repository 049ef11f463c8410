#include "services/admin/session.hpp"

#include <unistd.h>

namespace sesame::admin {

Actor Actor::local() {
  return {cat("uid ", getuid())};
}

Result<store::Store*> AdminSession::store_for(store::Access access) {
  std::unique_ptr<store::Store>& held = stores_[access];
  if (!held) {
    TRY_ASSIGN(opened, store::Store::open(settings_, access));
    held = std::move(opened);
  }
  return held.get();
}

Result<store::Keyring> AdminSession::open_keyring(store::Store& store, store::KeyAccess access) const {
  return store::Keyring::open(settings_, store, access, context_.clock);
}

store::OnProgress start_activity(const AdminContext& context, const std::string& activity) {
  if (context.on_activity) return context.on_activity(activity);
  return [](std::size_t /*done*/, std::size_t /*all*/) {};
}

}  // namespace sesame::admin
