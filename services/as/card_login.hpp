// The second half of a login with another authority's certificate, which needs the store and the directory.
#pragma once

#include "services/as/login_context.hpp"
#include "services/as/preauth_context.hpp"

namespace sesame::as {

// Checks that the proof's card is not revoked and may log in as the account, and sets when the login ends.
runtime::awaitable<Result<>> admit_card(const LoginContext& context, const PreauthContext& preauth,
                                        Proof& proof, telemetry::AuditRecord& audit_record);

}  // namespace sesame::as
