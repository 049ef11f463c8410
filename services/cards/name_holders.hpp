// Remembers when a name or alias passed to another user, so that the earlier holder's card does not open it.
#pragma once

#include "services/store/typed_table.hpp"

namespace sesame::cards {

// The last account to have a name that has been given up at some time. It is format 1 of the store's table
// "name-holders", where its name is in lower case. See schemas/Store.asn1.
struct NameHolder {
  std::int32_t version = 1;
  std::int64_t account_id = 0;
  // This is when the account took the name over. It is absent if no other is known to have had it.
  std::optional<Instant> since;
  // This is when the name was last given up.
  Instant given_up;

  static constexpr auto schema() {
    using T = NameHolder;
    using der::Field;
    return der::sequence("NameHolder", Field<0, &T::version>{"version"},
                         Field<1, &T::account_id>{"accountId"}, Field<2, &T::since>{"since"},
                         Field<3, &T::given_up>{"givenUp"});
  }
};

// Records which names and aliases a user gives up and takes, inside the caller's transaction. `before` is
// empty for an account that is being added, and `after` for one that is being removed. It does nothing for
// another kind of account.
Result<> note_names(store::Store& store, const store::Account& account, const store::Names& before,
                    const store::Names& after, Instant now);

// Returns the time before which `name` may have meant somebody other than this account, if there is one.
Result<std::optional<Instant>> name_held_since(store::Store& store, std::string_view name,
                                               std::int64_t account_id);

}  // namespace sesame::cards
