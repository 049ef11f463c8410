// The stages of rotating a master key. `rotate_key` and `maintain` are the operations that use them.
#pragma once

#include "services/admin/keys/locked_keys.hpp"

namespace sesame::admin {

// A master key, and the name by which the administrator refers to it.
struct MasterKeyName {
  std::string_view name;
  store::MasterClass which;
};

// The two master keys of a domain.
inline constexpr std::array<MasterKeyName, 2> kMasterKeyNames{
    {{"service-master", store::MasterClass::service}, {"password-master", store::MasterClass::password}}};

// Returns the master key of that name, if the name is one's.
std::optional<MasterKeyName> master_key_named(std::string_view name);

// Adds a new key to the master key's file, which the administrator then copies to every server.
Result<> prepare_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced);

// Makes the prepared key the active one, and seals every stored key again under it.
Result<> activate_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced);

// Removes the keys before the active one from the file.
Result<> retire_master(LockedKeys& locked, const MasterKeyName& master, bool is_forced);

// The keys that a master key's file holds. The active and the prepared one are given by their fingerprints.
struct MasterKeyStatus {
  std::string_view name;
  std::string active;
  std::optional<std::string> prepared;
  std::size_t old_keys = 0;
};

// Reads the master key's file, and asks the store which of its keys is active.
Result<MasterKeyStatus> master_key_status(store::Store& store, const Settings& settings,
                                          const MasterKeyName& master);

}  // namespace sesame::admin
