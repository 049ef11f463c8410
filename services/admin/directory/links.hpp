// Which entry of the directory each user's account follows, and the holds that the directory puts on them.
#pragma once

#include "services/admin/accounts/holds.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// This is the actor of the directory's holds, and of the changes that nobody has run a command for.
inline constexpr std::string_view kDirectoryActor = "the directory";

// Format 1 of the store's table "directory-links". See schemas/Store.asn1.
struct DirectoryLink {
  std::int32_t version = 1;
  // This is the entry's id. It is empty if the entry has been known only by its name.
  std::string entry;
  // This says why the user is shut out. It is empty if she is not.
  std::string objection;
  // The objection is that the entry has gone, has lost her name, or no longer matches `account_filter`.
  bool has_departed = false;
  // This is when the entry that raised the objection had been modified. An older copy does not lift it.
  std::optional<Instant> modified;

  bool operator==(const DirectoryLink&) const = default;

  static constexpr auto schema() {
    using T = DirectoryLink;
    using der::Field;
    return der::sequence("DirectoryLink", Field<0, &T::version>{"version"}, Field<1, &T::entry>{"entry"},
                         Field<2, &T::objection>{"objection"}, Field<3, &T::has_departed>{"departed"},
                         Field<4, &T::modified>{"modified"});
  }
};

// Like a hold, a link is kept under `hold_key`, and so outlasts a rename or a removal.
inline constexpr store::TypedTable<DirectoryLink> kDirectoryLinks{"directory-links"};

// Says whether the directory, and no command, has put the hold there.
inline bool is_by_directory(const Hold& hold) {
  return hold.actor == kDirectoryActor;
}

// Says whether the account comes and goes with its entry in the directory.
inline bool is_owned_by_directory(const store::Profile& profile) {
  return std::ranges::count(profile.managed_by, kByDirectory) > 0;
}

// Puts the directory's hold on the account, or lifts it if `objection` is empty, and sets whether the account
// is disabled. A command's hold stays either way. The caller stores the account in the same transaction.
Result<> set_directory_hold(AdminSession& session, store::Store& store, store::Account& account,
                            const std::string& objection);

// Stores a command's hold, in place of the directory's if there is one.
Result<> put_hold_by_command(store::Store& store, const store::Account& account, const Hold& hold);

// Fails if the directory shuts the account out, as a command may then not enable it.
Result<> check_directory_allows(store::Store& store, const Settings& settings, const store::Account& account);

// Removes the account's hold, whoever has put it there.
Result<> remove_hold(store::Store& store, const store::Account& account);

}  // namespace sesame::admin
