#include "tools/operations/move.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <sstream>

#include "libbase/settings/text_file.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/tables.hpp"
#include "tools/console/progress.hpp"
#include "tools/operations/delivery.hpp"
#include "tools/operations/deploy.hpp"

namespace sesame::operations {
namespace {

using store::Access;
using store::Store;

const char* name_of(Settings::StoreKind kind) {
  return kind == Settings::StoreKind::ldap ? "ldap" : "sqlite";
}

// An empty state opens the store for use.
Result<> set_departure(Store& store, std::string_view state) {
  return store.transaction(Access::write, [&] {
    if (state.empty()) return store.remove_record(store::kLocalTable, store::kDepartureRecord);
    return store.put_record(store::kLocalTable,
                            {std::string(store::kDepartureRecord), to_bytes(bytes_of(state))});
  });
}

// The destination is new, or was left by an earlier move. It stays closed until the copy has been checked.
Result<std::unique_ptr<Store>> open_destination(const Settings& there, bool is_resumed) {
  const auto created = Store::create(there);
  auto opened = Store::open(there, Access::move);
  if (!opened) TRY(created);
  TRY(opened);
  TRY_ASSIGN(departure, (*opened)->record(store::kLocalTable, store::kDepartureRecord));
  TRY_ASSIGN(accounts, (*opened)->accounts());
  if (!departure && !accounts.empty() && !is_resumed) {
    return fail(cause::already_exists, "the ", name_of(there.store.kind),
                " store already holds a domain that is in use, and is never overwritten");
  }
  TRY(set_departure(**opened, store::kMoved));
  return opened;
}

Result<store::Inventory> hand_over(Store& from, const Settings& here, Store& to, const Settings& there) {
  TRY(check_in_step(here));
  TRY_ASSIGN(inventory, copy_in_view(from, to));
  TRY(set_departure(to, ""));
  TRY(check_in_step(there));
  TRY(restore_permissions(there));
  TRY(set_store_kind(here.path, there.store.kind));
  return inventory;
}

}  // namespace

Result<store::Inventory> copy_in_view(Store& from, Store& to) {
  console::Progress progress("copying accounts");
  return store::copy_store(from, to, [&](std::size_t done, std::size_t all) { progress.update(done, all); });
}

Report report_of(const store::Inventory& inventory) {
  return Report()
      .set("accounts", inventory.accounts)
      .set("roles", inventory.roles)
      .set("records", inventory.records);
}

std::string with_store_kind(const std::string& old, Settings::StoreKind kind) {
  const std::string setting = cat("store_kind = \"", name_of(kind), "\"\n");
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
  const std::string text = with_store_kind(old, kind);

  // The daemons must never see a file that is wrong.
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

Result<Report> move_store(const Settings& settings, Settings::StoreKind destination) {
  if (settings.store.kind == destination) {
    return fail(cause::already_exists, "the domain is already in ", name_of(destination));
  }
  if (settings.store.ldap.urls.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " has no [store.ldap] section; see docs/ldap.md");
  }
  Settings there = settings;
  there.store.kind = destination;
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY(store::settle_changes(settings));
  TRY_ASSIGN(from, Store::open(settings, Access::move));
  TRY_ASSIGN(departure, from->record(store::kLocalTable, store::kDepartureRecord));
  if (departure && text_of(*departure) == store::kMoved) {
    return fail(cause::already_exists, "the domain has already moved; set store_kind = \"",
                name_of(destination), "\" in ", quote(settings.path));
  }
  TRY_ASSIGN(to, open_destination(there, departure.has_value()));

  TRY(set_departure(*from, store::kMoving));
  const auto inventory = hand_over(*from, settings, *to, there);
  if (!inventory) {
    std::ignore = set_departure(*to, store::kMoved);
    std::ignore = set_departure(*from, "");
    return Failure(inventory.error());
  }
  TRY(set_departure(*from, store::kMoved));
  TRY(wait_for_daemons(there).within("the domain has moved"));
  return report_of(*inventory).set("store", name_of(destination));
}

}  // namespace sesame::operations
