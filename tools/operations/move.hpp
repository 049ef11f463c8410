// `sesamectl store move`: taking a running domain from SQLite to LDAP, or back.
#pragma once

#include "libbase/report.hpp"
#include "services/store/transfer.hpp"

namespace sesame::operations {

// Nothing can be changed while it runs, but logins go on. The old store is left as it was, and closed. If it
// is interrupted it can be run again.
Result<Report> move_store(const Settings& settings, Settings::StoreKind destination);

// The text of a sesame.toml, with `store_kind` set.
std::string with_store_kind(const std::string& old, Settings::StoreKind kind);

// Changes one line of sesame.toml, and keeps the rest.
Result<> set_store_kind(const std::string& settings_path, Settings::StoreKind kind);

// As store::copy_store, and shows its progress.
Result<store::Inventory> copy_in_view(store::Store& from, store::Store& to);

Report report_of(const store::Inventory& inventory);

}  // namespace sesame::operations
