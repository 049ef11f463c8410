#include "services/store/store.hpp"

#include <set>

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/directory.hpp"
#include "services/store/features.hpp"
#include "services/store/tables.hpp"

SESAME_DER_DEFINE(store::Limits);
SESAME_DER_DEFINE(store::Imported);
SESAME_DER_DEFINE(store::LoginState);

namespace sesame::store {
namespace {

constexpr std::array<std::string_view, 8> kKindNames{"user", "service", "served",   "krbtgt",
                                                     "pas",  "pvf",     "changepw", "trust"};
constexpr unsigned kIdBits = 63;

Failure has_moved() {
  return fail(
      cause::bad_settings,
      "the domain has moved out of this store; set store_kind in sesame.toml as on the server that moved it");
}

}  // namespace

std::string_view name_of(Kind kind) {
  return kKindNames.at(static_cast<std::size_t>(kind));
}

Result<Kind> kind_named(std::string_view name) {
  const auto* found = std::ranges::find(kKindNames, name);
  if (found == kKindNames.end()) {
    return fail(cause::internal, "the store has an account of the unknown kind ", quote(name));
  }
  return static_cast<Kind>(found - kKindNames.begin());
}

Result<std::unique_ptr<Store>> Store::open(const Settings& settings, Access access) {
  const bool is_ldap = settings.store.kind == Settings::StoreKind::ldap;
  TRY_ASSIGN(opened, is_ldap ? open_ldap(settings, access) : open_sqlite(settings, access));
  opened->is_for_moving_ = access == Access::move;
  TRY_ASSIGN(move_state, opened->record(kLocalTable, kDepartureRecord));
  if (move_state && text_of(*move_state) == kMoved && access != Access::move) return has_moved();
  if (!settings.directory.urls.empty()) opened->directory_ = std::make_shared<Directory>(settings.directory);
  return opened;
}

Result<std::unique_ptr<Store>> Store::create(const Settings& settings) {
  return settings.store.kind == Settings::StoreKind::ldap ? create_ldap(settings) : create_sqlite(settings);
}

// A daemon meets this only when it writes keys. Its count of wrong passwords may be lost in a move, but if it
// could not count them it would let nobody in.
Result<> Store::check_writable() {
  TRY_ASSIGN(move_state, record(kLocalTable, kDepartureRecord));
  if (!move_state || is_for_moving_) return {};
  if (text_of(*move_state) == kMoved) return has_moved();
  return fail(cause::unreachable,
              "the domain is moving to another store; try again, and if that was interrupted, run "
              "`sesamectl store move` again");
}

Result<Memberships> counted_in(Store& store, Memberships found) {
  if (found.list_groups.empty() && found.list_roles.empty()) return found;
  TRY_ASSIGN(are_lists_left_out, is_enabled(store, kSecurityGroups));
  if (are_lists_left_out) return found;
  Memberships all{.warnings = std::move(found.warnings)};
  std::ranges::set_union(found.groups, found.list_groups, std::back_inserter(all.groups));
  std::ranges::set_union(found.roles, found.list_roles, std::back_inserter(all.roles));
  return all;
}

void add_memberships(Profile& profile, Memberships more) {
  if (more.groups.empty() && more.roles.empty()) return;
  const std::set<std::string> own_groups(profile.groups.begin(), profile.groups.end());
  for (std::string& group : more.groups) {
    if (!own_groups.contains(group)) profile.groups.push_back(std::move(group));
  }
  for (std::string& name : more.roles) {
    if (std::ranges::count(profile.roles, name) == 0) profile.roles.push_back(std::move(name));
  }
}

Result<Profile> Store::entitled_profile(const Account& account, const MembershipLookup& look_up) {
  TRY_ASSIGN(entitled, profile(account));
  if (!directory_ || account.kind != Kind::user) return entitled;
  TRY_ASSIGN(answer, look_up ? look_up(account.name) : directory_->memberships_of(account.name));
  TRY_ASSIGN(found, counted_in(*this, std::move(answer)));

  Memberships known{std::move(found.groups)};
  for (std::string& name : found.roles) {
    TRY_ASSIGN(defined, role(name));
    if (defined) known.roles.push_back(std::move(name));
  }
  add_memberships(entitled, std::move(known));
  return entitled;
}

Result<std::vector<Account>> Store::accounts_listing(const List<Profile>& list, std::string_view value) {
  TRY_ASSIGN(all, accounts());
  std::vector<Account> found;
  for (Account& each : all) {
    TRY_ASSIGN(lists, profile(each));
    if (std::ranges::count(lists.*list.values, value) > 0) found.push_back(std::move(each));
  }
  return found;
}

std::int64_t new_account_id() {
  return crypto::random_number(kIdBits);
}

}  // namespace sesame::store
