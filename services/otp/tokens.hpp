// A user's tokens and recovery codes, as the store keeps them. See schemas/Store.asn1.
//
// Each record is named after the account's id. So it stays with the account through a rename, a removal and a
// restore, and a new account of the same name has none.
#pragma once

#include "services/store/keyring.hpp"
#include "services/store/typed_table.hpp"

namespace sesame::otp {

// A token's secret, or one recovery code.
struct SealedSecret {
  std::string id;
  std::string label;
  Instant created;
  Bytes sealed;  // It is under the password master key, and bound to this id and the account's.

  static constexpr auto schema() {
    using T = SealedSecret;
    using der::Field;
    return der::sequence("OtpSecret", Field<0, &T::id>{"id"}, Field<1, &T::label>{"label"},
                         Field<2, &T::created>{"created"}, Field<3, &T::sealed>{"sealed"});
  }
};

// Format 1 of the table "otp-tokens". An account has this record exactly while it has a token.
struct Tokens {
  std::int32_t version = 1;
  std::vector<SealedSecret> tokens;
  std::vector<SealedSecret> recovery_codes;

  static constexpr auto schema() {
    using T = Tokens;
    using der::Field;
    return der::sequence("OtpTokens", Field<0, &T::version>{"version"}, Field<1, &T::tokens>{"tokens"},
                         Field<2, &T::recovery_codes>{"recoveryCodes"});
  }
};

// The store keeps the tokens that count.
inline constexpr store::TypedTable<Tokens> kTokens{"otp-tokens"};

// In the same format, it keeps the one token that a user has been given and has yet to confirm.
inline constexpr store::TypedTable<Tokens> kUnconfirmedTokens{"otp-unconfirmed"};

// Returns the name of an account's record in either table.
inline std::string record_name(std::int64_t account_id) {
  return cat(account_id);
}

// Says whether the account has a token. It takes one read, and a damaged record counts as a token.
Result<bool> has_token(store::Store& store, const store::Account& account);

// Returns the account's tokens and recovery codes, which may be none.
Result<Tokens> tokens_of(store::Store& store, std::int64_t account_id);

// Seals and opens one account's secrets. It borrows the store and the keyring.
class Sealer {
 public:
  // Fails unless the keyring has the password master key.
  static Result<Sealer> of(store::Store& store, store::Keyring& keyring, std::int64_t account_id);

  // Seals a secret under the active master key, with a new id.
  Result<SealedSecret> seal(ByteView secret, std::string label, Instant now) const;

  // Returns the secret, and fails if no master key opens it.
  Result<Secret> open(const SealedSecret& secret) const;

  // Puts a secret under the active master key, and says whether it was not. One that no master key opens is
  // left as it is, so that it does not stop a rotation.
  Result<bool> reseal(SealedSecret& secret) const;

 private:
  Sealer(store::Store& store, store::MasterKeys& master, std::int64_t account_id)
      : store_(&store), master_(&master), account_id_(account_id) {}

  Bytes associated_data(const SealedSecret& secret) const;

  store::Store* store_;
  store::MasterKeys* master_;
  std::int64_t account_id_;
};

// Deletes all of an account's records, inside the caller's transaction.
Result<> forget_tokens(store::Store& store, std::int64_t account_id);

// Puts every secret, a removed account's too, under the active master key. Each record takes one transaction.
Result<> reseal_tokens(store::Store& store, store::Keyring& keyring);

}  // namespace sesame::otp
