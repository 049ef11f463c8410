// The addresses from which each user has lately logged in with her password.
#pragma once

#include "services/store/typed_table.hpp"

namespace sesame::store {

// An address stays familiar for this long after a login from it.
inline constexpr std::chrono::days kFamiliarFor{90};

// A user has at most this many familiar addresses. A new one replaces the one that she used least lately.
inline constexpr std::size_t kMaxFamiliarSources = 8;

// An IPv4 address or an IPv6 /64, and when the user logged in from it.
struct FamiliarSource {
  std::string address;
  Instant last_login;

  static constexpr auto schema() {
    using T = FamiliarSource;
    return der::sequence("FamiliarSource", der::Field<0, &T::address>{"address"},
                         der::Field<1, &T::last_login>{"lastLogin"});
  }
};

// One user's familiar addresses. The one that she used last is first.
struct FamiliarSources {
  std::int32_t version = 1;
  std::vector<FamiliarSource> sources;

  static constexpr auto schema() {
    using T = FamiliarSources;
    return der::sequence("FamiliarSources", der::Field<0, &T::version>{"version"},
                         der::Field<1, &T::sources>{"sources"});
  }
};

// A record's name is the account's id, so a renamed user keeps her addresses and a new one inherits none.
inline constexpr TypedTable<FamiliarSources> kFamiliarSources{"familiar-sources"};

// Returns whether the user has lately logged in from the address.
Result<bool> is_familiar(Store& store, std::int64_t account_id, std::string_view address, Instant now);

// Records a login, inside the caller's transaction. It writes nothing if it has one of the same week.
Result<> add_familiar_source(Store& store, std::int64_t account_id, const FamiliarSource& login);

// Drops the records of users who have no familiar address any more, inside the caller's transaction.
Result<> forget_unfamiliar_sources(Store& store, Instant now);

}  // namespace sesame::store
