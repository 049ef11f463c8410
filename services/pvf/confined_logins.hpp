// Gets confined logins from the KDS, and keeps each for a moment, as a client presents one ticket many times.
#pragma once

#include <mutex>

#include "libbase/bounded_cache.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// The source of confined logins. It is safe for any number of threads.
class ConfinedLogins {
 public:
  // Sends an encoded `rpc::ConfineRequest` to the KDS, and returns its reply. It is called on the blocking
  // pool.
  using AskKds = std::function<Result<Secret>(ByteView request)>;

  explicit ConfinedLogins(AskKds ask_kds) : ask_kds_(std::move(ask_kds)) {}

  // Returns a credential cache with the login. If there is none to be had, the result is empty and the audit
  // record says why: the context is still of use without delegation.
  runtime::awaitable<Secret> login_for(const runtime::Request& request, const rpc::ConfineRequest& asked,
                                       telemetry::AuditRecord& audit_record);

 private:
  struct Entry {
    Instant received_at;
    Secret cache;
  };

  Secret find_recent(std::string_view key, Instant now);

  static constexpr std::size_t kMaxEntries = 1024;

  AskKds ask_kds_;
  std::mutex mutex_;
  BoundedCache<Entry> recent_{kMaxEntries};
};

}  // namespace sesame::pvf
