// The methods by which an account may log in, which `login_methods` lists for it or for the domain's users.
#pragma once

#include "libbase/der/codec.hpp"
#include "services/store/store.hpp"

namespace sesame::access {

// PKINIT is the one method in which no password or code travels, so it never needs armor.
inline constexpr std::string_view kPkinitMethod = "pkinit";
inline constexpr std::string_view kOtpMethod = "otp";

// This item is no method. It allows a password or a code only inside FAST.
inline constexpr std::string_view kFastOnly = "fast-only";

// These are the items that `login_methods` may list.
inline constexpr std::array<std::string_view, 6> kLoginMethodItems{
    "timestamp", "encrypted-challenge", "spake", kOtpMethod, kPkinitMethod, kFastOnly};

// This record of the table `kAccessTable` holds the domain's list.
inline constexpr std::string_view kLoginMethodsRecord = "login_methods";

// This record of the same table has an empty list. It is there while the key of that name is false.
inline constexpr std::string_view kFirstTokenRecord = "first_token_by_password";

// Format 1 of those records.
struct StoredLoginMethods {
  std::int32_t version = 1;
  store::Names methods;

  static constexpr auto schema() {
    using T = StoredLoginMethods;
    return der::sequence("StoredLoginMethods", der::Field<0, &T::version>{"version"},
                         der::Field<1, &T::methods>{"methods"});
  }
};

// Says whether the list allows the method, with or without FAST. A list that names no method allows each.
bool allows_method(const store::Names& listed, std::string_view method, bool is_armored);

// Returns the list for users who have none of their own. It is empty unless policy sets it.
Result<store::Names> domain_login_methods(store::Store& store);

// Replaces that list, inside the caller's transaction.
Result<> write_domain_login_methods(store::Store& store, const store::Names& methods);

// Says whether the domain lets a user enrol her first token with her password alone.
Result<bool> allows_first_token_by_password(store::Store& store);

// Sets that, inside the caller's transaction.
Result<> write_first_token_by_password(store::Store& store, bool is_allowed);

// Notes that some account has a list of its own. Call it before such an account is stored, in the same
// transaction: until then no login reads a profile.
Result<> note_own_login_methods(store::Store& store);

// Returns the list that binds the account: its own, or else for a user the domain's.
Result<store::Names> login_methods_of(store::Store& store, const store::Account& account);

// Returns the failure for a login that the list does not allow, which says what the client can do instead.
Failure refuse_login_method(const store::Names& listed, std::string_view client);

}  // namespace sesame::access
