// Answering one message of the kadmin protocol: authenticating it, running its procedure and auditing it.
#pragma once

#include "services/admin/session.hpp"
#include "services/kadmin/context_table.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::kadmin {

// The audit log calls a call of this protocol by this name.
inline constexpr std::string_view kAuditEvent = "kadmin";

// One message, for which `is_rpc_call` holds.
struct Message {
  ByteView bytes;
  std::string peer;
  Instant now;
  ContextTable::SteadyTime received;
};

// What to do about a message.
struct Response {
  // If the reply is empty, the connection is to be closed.
  Secret reply;
  // This is the handle of a context that has just been used for the first time, or else it is empty. Its
  // connection should stay open while the context lasts, as the client never connects again.
  Bytes first_used;
};

// Answers a message, and writes its audit line. It may block.
Response answer(const Message& message, admin::AdminSession& session, ContextTable& contexts,
                const telemetry::AuditLog& audit);

// Returns the reply to a message that the server cannot attend to.
Secret system_error_reply(ByteView message);

}  // namespace sesame::kadmin
