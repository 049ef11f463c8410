// A hold keeps an account disabled, whatever domain.toml says, until a command lifts it.
#pragma once

#include "services/store/typed_table.hpp"

namespace sesame::admin {

// Format 1 of the store's table "holds". See schemas/Store.asn1.
struct Hold {
  std::int32_t version = 1;
  Instant since;
  std::string actor;
  std::string reason;
  // The account stays disabled when the hold is lifted.
  bool is_disabled_by_policy = false;

  static constexpr auto schema() {
    using T = Hold;
    using der::Field;
    return der::sequence("Hold", Field<0, &T::version>{"version"}, Field<1, &T::since>{"since"},
                         Field<2, &T::actor>{"actor"}, Field<3, &T::reason>{"reason"},
                         Field<4, &T::is_disabled_by_policy>{"disabledByPolicy"});
  }
};

// A hold is a record of its own, so that in LDAP a later change to the account cannot take its place.
inline constexpr store::TypedTable<Hold> kHolds{"holds"};

// Returns the name of an account's hold. It is the account's id, and so outlasts a rename or a removal.
inline std::string hold_key(const store::Account& account) {
  return cat(account.id);
}

// Fails if the account is on hold.
Result<> check_not_held(store::Store& store, const store::Account& account);

}  // namespace sesame::admin
