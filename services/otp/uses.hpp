// Which codes have been used. The store has this, so that all servers agree. See schemas/Store.asn1.
#pragma once

#include "services/otp/tokens.hpp"

namespace sesame::otp {

// Format 1 of the table "otp-uses": the last use of one token, or the one use of a recovery code. Each has a
// record of its own, so that in LDAP the AS never overwrites another use or an administrator's change.
struct LastUse {
  std::int32_t version = 1;
  std::int64_t step = 0;  // This is the code's time step. A recovery code has only the step zero.
  Bytes request;          // This is the hash of the request that the code served.
  Instant time;

  static constexpr auto schema() {
    using T = LastUse;
    using der::Field;
    return der::sequence("OtpUse", Field<0, &T::version>{"version"}, Field<1, &T::step>{"step"},
                         Field<2, &T::request>{"request"}, Field<3, &T::time>{"time"});
  }
};

// This table holds the uses, under the ids of the account and the secret.
inline constexpr std::string_view kUsesTable = "otp-uses";

// A code that is right, and the request that means to use it.
struct CodeUse {
  std::int64_t account_id = 0;
  std::string secret_id;
  LastUse use;
  bool is_recovery_code = false;
};

// Returns the last use of a token or a recovery code, if it has had one.
Result<std::optional<LastUse>> last_use(store::Store& store, std::int64_t account_id,
                                        std::string_view secret_id);

// Returns the use that a request would make of a typed code. It returns nothing if the code is not the
// account's, or if another request has used it or a later code of its token (RFC 6238 §5.2).
Result<std::optional<CodeUse>> judge_code(store::Store& store, store::Keyring& keyring,
                                          std::int64_t account_id, ByteView typed, ByteView request_hash,
                                          Instant now);

// Records a use, inside the caller's transaction. It returns false if another request has come first.
Result<bool> record_use(store::Store& store, const CodeUse& wanted);

// Deletes the records of these secrets' uses, inside the caller's transaction.
Result<> forget_uses(store::Store& store, std::int64_t account_id, std::span<const SealedSecret> secrets);

// Returns the lockout that binds an account. One with a token always has a limit, as a code is short enough
// to be found by trying.
inline Settings::Lockout lockout_for(Settings::Lockout policy, bool has_token) {
  if (has_token && policy.attempts == 0) policy.attempts = Settings::Lockout().attempts;
  return policy;
}

// The use of a secret that has been removed or replaced is kept for this long after the use.
inline constexpr Seconds kUseMemory = std::chrono::days(30);

// Deletes the uses that are older than that and belong to no current secret, inside the caller's transaction.
Result<> prune_uses(store::Store& store, Instant now);

}  // namespace sesame::otp
