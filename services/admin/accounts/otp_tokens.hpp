// The operations on a user's tokens for one-time codes, by an administrator and by herself.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// An account has at most this many tokens, as each makes a guessed code more likely to be right.
inline constexpr std::size_t kMaxTokens = 4;

// A user has this long to confirm a token that she has asked for.
inline constexpr Seconds kTimeToConfirm = std::chrono::minutes(15);

// Whose tokens an operation is on: the user of that name, with the right "otp", or else the actor's own.
using TokenOwner = std::optional<std::string>;

// The secrets that an operation has made. They are shown this once.
struct NewSecrets {
  std::string user;
  std::string token_id;
  Secret uri;
  std::vector<Secret> recovery_codes;
};

// What may be shown of a token.
struct TokenSummary {
  std::string user;
  std::string id;
  std::string label;
  Instant created;
  std::optional<Instant> last_used;
  std::size_t recovery_codes_left = 0;  // These are the account's.
};

// Gives a user a token that counts at once, and with her first token her recovery codes.
Result<NewSecrets> add_token(AdminSession& session, const std::string& name, const std::string& label);

// Gives the actor a token that does not count yet, in place of any other such. A login by password alone can
// neither do this nor confirm if she has a certificate or is protected, or if the domain forbids it.
Result<NewSecrets> request_own_token(AdminSession& session, const std::string& label);

// Makes that token count, if the code is its current one. With her first token she gets her recovery codes.
Result<NewSecrets> confirm_own_token(AdminSession& session, ByteView code);

// Replaces the recovery codes of a user who has a token.
Result<NewSecrets> replace_recovery_codes(AdminSession& session, const TokenOwner& owner);

// Lists one user's tokens.
Result<std::vector<TokenSummary>> list_tokens(AdminSession& session, const TokenOwner& owner);

// Lists the tokens of every user over whom the actor has the right.
Result<std::vector<TokenSummary>> list_all_tokens(AdminSession& session);

// Removes one token, or with no id all of them, and returns their ids. The recovery codes go with the last
// token, which only an administrator can remove.
Result<store::Names> remove_tokens(AdminSession& session, const TokenOwner& owner,
                                   const std::optional<std::string>& id);

}  // namespace sesame::admin
