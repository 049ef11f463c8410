// A user changes her own password, or an administrator sets another's (RFC 3244).
#pragma once

#include "services/as/login_context.hpp"

namespace sesame::as {

// Answers a request to change a password. The reply is empty if the message is not such a request. A change
// is recorded in `audit` before it takes effect, so the answer holds a record only for a refusal. `via` is
// the address of a KDS that has relayed the request.
runtime::awaitable<runtime::Answer> answer_password_change(const LoginContext& context,
                                                           const telemetry::AuditLog& audit,
                                                           std::string_view via = "");

}  // namespace sesame::as
