// Pre-authentication with a password and a one-time code (RFC 6560), and the rule that an account which has a
// token cannot log in with its password alone.
#pragma once

#include "services/as/lockout.hpp"
#include "services/as/preauthentication.hpp"

namespace sesame::as {

// Says whether the account may use the method as far as its token is concerned. With a token, it may use no
// other method that guesses its key.
bool meets_second_factor(const Method& method, const Parties& parties);

// Fails unless it may, and says how to log in.
Result<> check_second_factor(const Method& method, const Parties& parties);

// Returns the demand for pre-authentication. To a client that needs armor for a code, it says how to get
// that.
Failure demand_for_proof(const PreauthContext& preauth);

// Says whether the client can be asked for a code.
bool is_code_offered(const PreauthContext& preauth);

// Adds the challenge and its cookie to the exchange's hints.
Result<> offer_code(const PreauthContext& preauth);

// Checks the password and the code of a PA-OTP-REQUEST, and counts a wrong one towards lockout.
runtime::awaitable<Result<Proof>> check_code(const LoginContext& context, Lockout& lockout, ByteView value,
                                             const PreauthContext& preauth);

// Records in the store that the proof's code has been used, and fails if it cannot. It is the last step
// before a ticket is issued, so a request that is refused for another reason, such as an expired password,
// does not use the code up.
runtime::awaitable<Result<>> spend_code(const LoginContext& context, const Parties& parties,
                                        const otp::CodeUse& use, telemetry::AuditRecord& audit_record);

}  // namespace sesame::as
