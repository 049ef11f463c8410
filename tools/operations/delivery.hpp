// Getting a prepared key to the daemons that need it, and knowing that it has arrived.
#pragma once

#include "tools/operations/workshop.hpp"

namespace sesame::operations {

// Changes a keytab, or creates it. Commands that change one file take turns.
Result<> update_keytab(const std::string& path, const std::function<void(krb::Keytab&)>& change);

// Makes this host's PAS and PVF keytabs say what the store does, and returns those that changed. With several
// servers, it also records in the store which keys this one holds.
Result<store::Names> deliver_keys(Workshop& shop);

// Returns once this host's running daemons use the files that are on disk.
Result<> wait_for_daemons(const Settings& settings);

// That no server has the key `name` without this version or fingerprint of it.
Result<> check_delivered(Workshop& shop, const std::string& name, const std::string& version);

}  // namespace sesame::operations
