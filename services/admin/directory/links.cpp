#include "services/admin/directory/links.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(admin::DirectoryLink);

namespace sesame::admin {
namespace {

// A command's hold on a linked account is stored a second time under this name. In an LDAP partition the
// directory's hold can take the place of the first record, and lifting that must not enable the account.
std::string key_of_hold_copy(const store::Account& account) {
  return cat(hold_key(account), "/command");
}

Result<> lift_directory_hold(store::Store& store, store::Account& account, const Hold& held) {
  TRY_ASSIGN(by_command, kHolds.find(store, key_of_hold_copy(account)));
  if (by_command) {
    by_command->is_disabled_by_policy = held.is_disabled_by_policy;
    return kHolds.put(store, hold_key(account), *by_command);
  }
  account.is_disabled = held.is_disabled_by_policy;
  return kHolds.remove(store, hold_key(account));
}

}  // namespace

Result<> set_directory_hold(AdminSession& session, store::Store& store, store::Account& account,
                            const std::string& objection) {
  TRY_ASSIGN(held, kHolds.find(store, hold_key(account)));
  const bool was_disabled = account.is_disabled;
  if (!objection.empty()) account.is_disabled = true;
  const std::string old_reason = held ? held->reason : "";
  if ((held && !is_by_directory(*held)) || old_reason == objection) return {};
  TRY(session.note(history::Change::of_account(account.name, {"hold", old_reason, objection})));
  Hold hold = held.value_or(Hold{.since = whole_seconds(session.now()),
                                 .actor = std::string(kDirectoryActor),
                                 .is_disabled_by_policy = was_disabled});
  if (objection.empty()) return lift_directory_hold(store, account, hold);
  hold.reason = objection;
  return kHolds.put(store, hold_key(account), hold);
}

Result<> put_hold_by_command(store::Store& store, const store::Account& account, const Hold& hold) {
  TRY_ASSIGN(link, kDirectoryLinks.find(store, hold_key(account)));
  if (link) TRY(kHolds.put(store, key_of_hold_copy(account), hold));
  return kHolds.put(store, hold_key(account), hold);
}

Result<> check_directory_allows(store::Store& store, const Settings& settings,
                                const store::Account& account) {
  if (settings.directory.urls.empty()) return {};
  TRY_ASSIGN(link, kDirectoryLinks.find(store, hold_key(account)));
  if (!link || link->objection.empty()) return {};
  return fail(cause::forbidden, quote(account.name), " is ", link->objection,
              link->has_departed ? "; if the account is to stay, run `sesamectl directory relink` on a server"
                                 : "; change that there");
}

Result<> remove_hold(store::Store& store, const store::Account& account) {
  TRY(kHolds.remove(store, key_of_hold_copy(account)));
  return kHolds.remove(store, hold_key(account));
}

}  // namespace sesame::admin
