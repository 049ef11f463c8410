// Compares the open sessions with each new revocation, and ends those that it concerns.
#pragma once

#include <thread>

#include "services/pvf/policy_source.hpp"
#include "services/pvf/sessions.hpp"

namespace sesame::pvf {

// Ends a session, unless it is over already, and writes its audit line. It is safe for any number of threads.
void end_session(Sessions& sessions, const telemetry::AuditLog& audit, const Session& session,
                 const Error& reason, Instant now);

// Only one thread may call `check`, which is the monitor's own once it has been started.
class SessionMonitor {
 public:
  // Sends an encoded `rpc::SessionQuery` to the PAS.
  using AskPas = std::function<Result<Secret>(ByteView query)>;

  // Borrows the sessions, the policy and the log.
  SessionMonitor(Sessions& sessions, PolicySource& policy, AskPas ask_pas, const telemetry::AuditLog& audit)
      : sessions_(&sessions), policy_(&policy), ask_pas_(std::move(ask_pas)), audit_(&audit) {}

  // Starts a thread that calls `check` several times a second.
  void start();

  // Judges the sessions that are new, or all of them if there is news or a temporary role has ended. It may
  // block to ask the PAS.
  void check(Instant now);

 private:
  using SteadyTime = std::chrono::steady_clock::time_point;
  using Doubted = std::pair<std::shared_ptr<const Session>, std::vector<pac::Revocation>>;

  Result<std::shared_ptr<const pac::RevocationList>> list_of(const std::string& realm, Instant now);
  bool has_news(Instant now);
  void ask_about(const std::vector<Doubted>& doubted, Instant now);

  Sessions* sessions_;
  PolicySource* policy_;
  AskPas ask_pas_;
  const telemetry::AuditLog* audit_;

  // This is where each domain's list stood when the sessions were last judged, if it could be had.
  std::map<std::string, std::optional<std::int64_t>> digests_;
  // The PAS has been unable to tell of these sessions since these times. The key is a session's token.
  std::map<std::int64_t, SteadyTime> unanswered_;
  // The last round had no time to ask about every session that is in doubt.
  bool has_unasked_ = false;
  std::optional<SteadyTime> all_checked_at_;
  // This is the earliest end of a temporary role among the sessions that have been judged.
  Instant next_role_end_ = Instant::max();
  std::jthread thread_;
};

}  // namespace sesame::pvf
