// The one decision on whether somebody may do an administrative act.
#pragma once

#include "libpac/revocation.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/rights/administrators.hpp"

namespace sesame::rights {

// What a ticket for one of the AS's own services says about the login behind it.
struct Login {
  krb::Principal client;
  std::optional<std::int64_t> account_id;
  pac::LoginStanding standing;
  store::Names indicators;
  Instant ends;
  // This is the ticket's record of the keys that she logged in with. A login by certificate has none.
  std::optional<Bytes> key_version;

  // Reads an opened ticket. It fails unless the ticket came straight from a login.
  static Result<Login> in(const krb::OpenTicket& ticket, const Settings& settings);
};

// Returns the function that asks the settings' directory for memberships, or null if there is no directory. A
// user whom the directory does not list has none. The function may block.
store::MembershipLookup directory_lookup(const Settings& settings);

// An account and its profile, as they are stored or as they are about to be.
struct Subject {
  const store::Account& account;
  const store::Profile& profile;
};

// What one actor may do. It must be made and used inside the transaction that acts, and borrows the store.
class Permissions {
 public:
  // Returns those of a command on the server, which can open the store and so may do anything.
  static Permissions local(store::Store& store, store::MembershipLookup look_up, Instant now) {
    return {store, std::move(look_up), now};
  }

  // Returns those of a login. It fails if the login has ended or been revoked, is not a user's, or lacks her
  // second factor.
  static Result<Permissions> of(store::Store& store, const Settings& settings, const Login& login,
                                store::MembershipLookup look_up, Instant now);

  // Says whether these are the permissions of a command on the server.
  bool is_local() const { return !actor_; }

  // Returns who has logged in, or nothing for a command on the server.
  const std::optional<Holder>& actor() const { return actor_; }

  // Returns the groups and roles of any account.
  Result<Holder> holder_of(const Subject& subject) const;

  // Returns the actor's holder without the roles, and their groups, whose `require` her login does not meet.
  Result<Holder> without_unmet_roles(Holder holder);

  // Fails unless she has the right at all. This comes first, so that a stranger does not learn who exists.
  Result<> check(Right right) const;

  // Says whether she has the right over every account that is not protected.
  bool is_over_all(Right right) const;

  // Fails unless she has the right over this account.
  Result<> check(Right right, const Subject& subject) const;

  // Fails unless one entry gives her the right over the account both as it was, if it was, and as it will be,
  // and lets her assign each group and role in which the two differ.
  Result<> check_change(Right right, const Subject* before, const Subject& after) const;

  // Fails unless she has every right over every account. `what` says what needs that.
  Result<> check_unlimited(std::string_view what) const;

 private:
  using Test = std::function<bool(const Administrator&)>;

  Permissions(store::Store& store, store::MembershipLookup look_up, Instant now)
      : store_(&store), look_up_(std::move(look_up)), now_(now) {}

  bool has_entry(Right right, const Test& passes) const;
  Result<Test> covering(Right right, const Subject& subject, const Holder& holder) const;

  store::Store* store_;
  store::MembershipLookup look_up_;
  Instant now_;
  std::optional<Holder> actor_;
  store::Names indicators_;
  std::vector<Administrator> entries_;  // These are the ones that she holds with this login.
  store::Names lacks_indicators_;       // With one of these she would hold more.
};

}  // namespace sesame::rights
