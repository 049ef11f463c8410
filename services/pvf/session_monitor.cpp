#include "services/pvf/session_monitor.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "services/runtime/repeating_thread.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pvf {
namespace {

constexpr Duration kCheckInterval = std::chrono::milliseconds(200);
constexpr Duration kFullCheckInterval = Seconds(30);

// A session ends if no PAS can say for this long that it may go on.
constexpr Duration kMaxDoubt = Seconds(3);

// A round asks the PAS for this long at most, as the next may have sessions to end at once.
constexpr Duration kMaxAsking = Seconds(1);

}  // namespace

void SessionMonitor::start() {
  thread_ = runtime::repeating_thread([this] {
    check(current_time());
    return kCheckInterval;
  });
}

Result<std::shared_ptr<const pac::RevocationList>> SessionMonitor::list_of(const std::string& realm,
                                                                           Instant now) {
  auto list = policy_->revocations_heard(realm, now);
  digests_.try_emplace(realm, list ? std::optional((*list)->state().digest) : std::nullopt);
  return list;
}

bool SessionMonitor::has_news(Instant now) {
  const auto before = std::exchange(digests_, {});
  for (const auto& [realm, digest] : before) std::ignore = list_of(realm, now);
  return digests_ != before;
}

void SessionMonitor::check(Instant now) {
  const SteadyTime time = std::chrono::steady_clock::now();
  const bool is_full_check_due = !all_checked_at_ || time > *all_checked_at_ + kFullCheckInterval;
  if (is_full_check_due) {
    sessions_->forget_finished(now);
    all_checked_at_ = time;
  }
  std::vector<std::shared_ptr<const Session>> sessions = sessions_->take_new();
  if (has_news(now) || is_full_check_due || has_unasked_ || !unanswered_.empty() || now >= next_role_end_) {
    sessions = sessions_->all();
    next_role_end_ = Instant::max();
  }

  std::vector<Doubted> doubted;
  for (const std::shared_ptr<const Session>& session : sessions) {
    if (const Result<> lasts = session->check_role_lasts(now); !lasts) {
      end_session(*sessions_, *audit_, *session, lasts.error(), now);
      continue;
    }
    next_role_end_ = std::min(next_role_end_, session->role_ends.value_or(Instant::max()));
    auto doubt = judge_session(*session, [&](const std::string& realm) { return list_of(realm, now); });
    if (!doubt) end_session(*sessions_, *audit_, *session, doubt.error(), now);
    if (doubt && !doubt->empty()) doubted.emplace_back(session, std::move(*doubt));
  }
  ask_about(doubted, now);
}

// A PAS that has kept one query waiting in vain would do so with the rest, so its failure stands for them
// too. One that is quick to fail may only lack one account's change.
void SessionMonitor::ask_about(const std::vector<Doubted>& doubted, Instant now) {
  using Clock = std::chrono::steady_clock;
  std::map<std::int64_t, SteadyTime> earlier = std::exchange(unanswered_, {});
  const SteadyTime deadline = Clock::now() + kMaxAsking;
  bool is_silent = false;
  Result<Secret> answer;
  has_unasked_ = false;
  for (const auto& [session, revocations] : doubted) {
    const std::int64_t token = session->handle.token;
    const SteadyTime asked_at = Clock::now();
    if (asked_at > deadline && !is_silent) {
      has_unasked_ = true;
      if (earlier.contains(token)) unanswered_.emplace(token, earlier.at(token));
      continue;
    }
    if (!is_silent) {
      rpc::SessionQuery query = session->query.value_or(rpc::SessionQuery());
      query.revocations = pac::pack(revocations);
      answer = ask_pas_(der::encode(query));
      is_silent = answer.failed_with(cause::unreachable) && Clock::now() > asked_at + kMaxAsking;
    }
    const SteadyTime since = earlier.try_emplace(token, asked_at).first->second;
    if (answer) {
      sessions_->confirm(session->handle, revocations);
    } else if (answer.failed_with(cause::unreachable) && Clock::now() < since + kMaxDoubt) {
      unanswered_.emplace(token, since);
    } else {
      end_session(*sessions_, *audit_, *session,
                  {cause::pac_revoked, cat("the client's privileges have changed: ", answer.error().message)},
                  now);
    }
  }
}

void end_session(Sessions& sessions, const telemetry::AuditLog& audit, const Session& session,
                 const Error& reason, Instant now) {
  if (!sessions.end(session.handle, reason, now)) return;
  telemetry::AuditRecord audit_record("session", cat("uid ", session.user), now);
  audit_record.note("service", session.service);
  audit_record.note("client", session.client);
  audit_record.note("action", rpc::on_revoke_name(session.action));
  if (const Result<> written = audit.write(audit_record.concluded(Result<>(Failure(reason)))); !written)
    telemetry::log_error(cat("cannot record the end of a session: ", written.error().message));
}

}  // namespace sesame::pvf
