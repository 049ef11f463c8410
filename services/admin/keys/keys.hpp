// The operations that list and rotate keys, whether they are accounts' keys or master keys.
#pragma once

#include "services/admin/keys/master_rotation.hpp"
#include "services/admin/keys/rotation.hpp"

namespace sesame::admin {

// The versions of some keys.
struct KeyStatus {
  std::vector<std::pair<std::string, KeyStages>> accounts;  // Each has its account's name.
  std::vector<MasterKeyStatus> masters;
};

// Returns the master keys, and the keys of every account that is not a user or a served application.
Result<KeyStatus> list_keys(AdminSession& session);

// Returns the master keys, and the keys that `maintain` rotates on this host.
Result<KeyStatus> list_scheduled_keys(AdminSession& session);

// Returns the accounts whose keys `maintain` should have rotated days ago.
Result<store::Names> overdue_keys(AdminSession& session);

// The stages that rotation.hpp describes.
enum class RotationStage : std::uint8_t { prepare, activate, retire };

// A request to take one key through one stage.
struct RotationRequest {
  std::string name;  // A master key's name, or one that `accounts_with_key` accepts.
  RotationStage stage = RotationStage::prepare;
  bool is_forced = false;    // Skip the checks that keep requests from failing.
  ByteView shared_password;  // It is used only to prepare a trust's key.
};

// Returns whether the request needs `shared_password`. If it might, the name is checked first, so that nobody
// types a password in vain. No lock is held afterwards.
Result<bool> needs_shared_password(AdminSession& session, const RotationRequest& request);

// Carries out the stage, and returns the versions that the key then has.
Result<KeyStatus> rotate_key(AdminSession& session, const RotationRequest& request);

}  // namespace sesame::admin
