// Getting a prepared key to the daemons that need it, and checking that they have it.
#pragma once

#include "services/admin/keys/locked_keys.hpp"

namespace sesame::admin {

// Returns what the store's records call this server: its host's name, and the path of its settings.
std::string name_of_server(const Settings& settings);

// Changes a keytab, or creates it. Commands that change the same file run one after the other.
Result<> update_keytab(const std::string& path, const std::function<void(krb::Keytab&)>& change);

// Makes this host's PAS and PVF keytabs hold the keys that the store has, and returns the paths of those that
// changed. With an LDAP store, it also records there which keys this server holds.
Result<store::Names> distribute_keys(LockedKeys& locked);

// Waits until this host's running daemons use the files that are on disk.
Result<> wait_for_daemons(const Settings& settings);

// Says whether the PVF of `host` is this server's, or one whose key another server of an LDAP store has
// recorded that it holds.
Result<bool> is_servers_host(store::Store& store, const Settings& settings, const std::string& host);

// Fails if any server holds the key `name` but lacks this version or fingerprint of it.
Result<> check_distributed(LockedKeys& locked, const std::string& name, const std::string& version);

}  // namespace sesame::admin
