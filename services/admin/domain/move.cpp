#include "services/admin/domain/move.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <sstream>

#include "libbase/settings/text_file.hpp"
#include "services/admin/domain/system_layout.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {
namespace {

using store::Access;
using store::Store;

// Marks the store as moving or moved. An empty state removes the mark, so that the store can be used.
Result<> set_move_state(Store& store, std::string_view state) {
  return store.transaction(Access::write, [&] {
    if (state.empty()) return store.remove_record(store::kLocalTable, store::kDepartureRecord);
    return store.put_record(store::kLocalTable,
                            {std::string(store::kDepartureRecord), to_bytes(bytes_of(state))});
  });
}

// The destination is new, or was left by an earlier move. It stays closed until the copy has been checked.
Result<Store*> open_destination(AdminSession& destination, bool is_resumed) {
  const Settings& there = destination.settings();
  const auto created = Store::create(there);
  auto opened = destination.store_for(Access::move);
  if (!opened) TRY(created);
  TRY(opened);
  TRY_ASSIGN(departure, (*opened)->record(store::kLocalTable, store::kDepartureRecord));
  TRY_ASSIGN(accounts, (*opened)->accounts());
  if (!departure && !accounts.empty() && !is_resumed) {
    return fail(cause::already_exists, "the ", store_kind_name(there.store.kind),
                " store already holds a domain that is in use, and is never overwritten");
  }
  TRY(set_move_state(**opened, store::kMoved));
  return opened;
}

Result<store::Inventory> copy_and_switch(const AdminSession& source, Store& from, Store& to,
                                         const Settings& there) {
  const Settings& here = source.settings();
  TRY(check_replicas_agree(here));
  TRY_ASSIGN(inventory, copy_with_progress(source.context(), from, to));
  TRY(set_move_state(to, ""));
  TRY(check_replicas_agree(there));
  TRY(restore_permissions(there));
  TRY(set_store_kind(here.path, there.store.kind));
  return inventory;
}

}  // namespace

const char* store_kind_name(Settings::StoreKind kind) {
  return kind == Settings::StoreKind::ldap ? "ldap" : "sqlite";
}

Result<store::Inventory> copy_with_progress(const AdminContext& context, Store& from, Store& to) {
  return store::copy_store(from, to, start_activity(context, "copying accounts"));
}

std::string with_store_kind(const std::string& old, Settings::StoreKind kind) {
  const std::string setting = cat("store_kind = \"", store_kind_name(kind), "\"\n");
  std::istringstream lines(old);
  std::string text;
  bool is_set = false;
  for (std::string line; std::getline(lines, line);) {
    const std::string start = line.substr(std::min(line.find_first_not_of(" \t\"'"), line.size()));
    const bool is_old_setting = start.starts_with("store_kind");
    if (!is_set && (is_old_setting || !(start.empty() || start.starts_with('#')))) {
      text += setting;
      is_set = true;
    }
    if (!is_old_setting) text += line + "\n";
  }
  return text;
}

Result<> set_store_kind(const std::string& settings_path, Settings::StoreKind kind) {
  TRY_ASSIGN(old, read_text_file(settings_path));
  return replace_settings(settings_path, with_store_kind(old, kind));
}

Result<> replace_settings(const std::string& settings_path, const std::string& text) {
  // The new settings are written to a draft first, so that the daemons never read a file that is wrong.
  struct stat status {};
  if (stat(settings_path.c_str(), &status) != 0)
    return system_failure(cat("cannot read ", quote(settings_path)));
  const std::string draft = settings_path + ".new";
  TRY(replace_file(draft, bytes_of(text), status.st_mode & ACCESSPERMS));
  Result<> outcome;
  if (const auto loaded = Settings::load(draft); !loaded) {
    outcome = Failure(loaded.error());
  } else if (chown(draft.c_str(), status.st_uid, status.st_gid) != 0 ||
             rename(draft.c_str(), settings_path.c_str()) != 0) {
    outcome = system_failure(cat("cannot write ", quote(settings_path)));
  }
  if (!outcome) unlink(draft.c_str());
  return outcome;
}

Result<store::Inventory> move_store(AdminSession& session, Settings::StoreKind destination) {
  const Settings& settings = session.settings();
  if (settings.store.kind == destination) {
    return fail(cause::already_exists, "the domain is already in ", store_kind_name(destination));
  }
  if (settings.store.ldap.urls.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " has no [store.ldap] section; see docs/ldap.md");
  }
  Settings there = settings;
  there.store.kind = destination;
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY(store::recover_changes(settings));
  TRY_ASSIGN(from, session.store_for(Access::move));
  TRY_ASSIGN(departure, from->record(store::kLocalTable, store::kDepartureRecord));
  if (departure && text_of(*departure) == store::kMoved) {
    return fail(cause::already_exists, "the domain has already moved; set store_kind = \"",
                store_kind_name(destination), "\" in ", quote(settings.path));
  }
  AdminSession session_there(there, session.context());
  TRY_ASSIGN(to, open_destination(session_there, departure.has_value()));

  TRY(set_move_state(*from, store::kMoving));
  const auto inventory = copy_and_switch(session, *from, *to, there);
  if (!inventory) {
    std::ignore = set_move_state(*to, store::kMoved);
    std::ignore = set_move_state(*from, "");
    return Failure(inventory.error());
  }
  TRY(set_move_state(*from, store::kMoved));
  TRY(wait_for_daemons(there).within("the domain has moved"));
  return *inventory;
}

}  // namespace sesame::admin
