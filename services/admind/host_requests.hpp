// The administration server's answer to a host that joins, or rotates its keys.
#pragma once

#include "services/admin/session.hpp"
#include "services/admind/challenges.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::admind {

// Answers `Operation::join_host`, whose body is `body`, and writes its audit line. It may block.
Result<runtime::Answer> answer_host(admin::AdminSession& session, const runtime::Request& request,
                                    ByteView body, Challenges& challenges, const telemetry::AuditLog& audit);

}  // namespace sesame::admind
