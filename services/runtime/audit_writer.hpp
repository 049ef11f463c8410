// Writes the audit lines of one worker's requests, many to a system call.
#pragma once

#include <deque>

#include "services/runtime/handler.hpp"

namespace sesame::runtime {

// Appends audit lines for the coroutines of one event loop. The lines that gather during one turn of the
// loop, or while an earlier write is under way, share a write.
class AuditWriter {
 public:
  // While a write is stalled, the lines that wait behind it may have this many bytes in all. Further lines
  // fail.
  static constexpr std::size_t kMaxPendingBytes = std::size_t{4} << 20U;

  explicit AuditWriter(Loop loop) : loop_(std::move(loop)) {}

  // Has `handler` answer `request`, and returns the reply once its record is in `log`. If the record of a
  // grant cannot be written, it returns the handler's refusal, so nothing is granted without a line. A
  // refusal is returned whether or not its line could be written. `log` may be null only for a handler that
  // returns no records.
  awaitable<Secret> answer_and_record(Handler& handler, const Request& request,
                                      const telemetry::AuditLog* log);

 private:
  struct PendingLine;

  awaitable<void> flush();
  awaitable<Result<>> append(telemetry::AuditFile& file, std::string lines);

  Loop loop_;

  // Each line lives in the coroutine that waits for it.
  std::deque<PendingLine*> pending_;
  std::size_t pending_bytes_ = 0;
  bool is_flushing_ = false;

  // A write that may block is made on this thread. The daemon's pool could be full of slow LDAP calls.
  BlockingPool thread_{1};
};

}  // namespace sesame::runtime
