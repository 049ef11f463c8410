// The operation that moves a running domain from SQLite to LDAP, or back.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// Returns "sqlite" or "ldap", as sesame.toml spells the kind.
const char* store_kind_name(Settings::StoreKind kind);

// Moves the domain. While it runs nothing can be changed, but logins go on. The old store keeps its contents,
// and is marked as moved. If it is interrupted it can be run again.
Result<store::Inventory> move_store(AdminSession& session, Settings::StoreKind destination);

// Returns the text of a sesame.toml with `store_kind` set.
std::string with_store_kind(const std::string& old, Settings::StoreKind kind);

// Sets `store_kind` in a sesame.toml, and keeps its other lines.
Result<> set_store_kind(const std::string& settings_path, Settings::StoreKind kind);

// Calls store::copy_store, and reports its progress to the context.
Result<store::Inventory> copy_with_progress(const AdminContext& context, store::Store& from,
                                            store::Store& to);

// Replaces sesame.toml with `text`, if that is valid. The file keeps its owner and mode.
Result<> replace_settings(const std::string& settings_path, const std::string& text);

}  // namespace sesame::admin
