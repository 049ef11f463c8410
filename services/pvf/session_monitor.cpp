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

}  // namespace

void SessionMonitor::start() {
  thread_ = runtime::repeating_thread([this] {
    check(current_time());
    return kCheckInterval;
  });
}

// Before the PVF has its policy it knows of no trust, which must not be taken for the end of one.
Result<std::shared_ptr<const pac::RevocationList>> SessionMonitor::list_of(const std::string& realm,
                                                                           Instant now) {
  const auto domain = policy_->current(now) ? policy_->domain(realm, now) : fail(cause::unreachable);
  digests_.try_emplace(realm,
                       domain ? std::optional((*domain)->revocations()->state().digest) : std::nullopt);
  TRY(domain);
  return (*domain)->revocations();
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
  if (has_news(now) || is_full_check_due || !unanswered_.empty()) sessions = sessions_->all();

  std::vector<Doubted> doubted;
  for (const std::shared_ptr<const Session>& session : sessions) {
    auto doubt = judge_session(*session, [&](const std::string& realm) { return list_of(realm, now); });
    if (!doubt) end(*session, doubt.error(), now);
    if (doubt && doubt->needs_query) doubted.emplace_back(session, std::move(*doubt));
  }
  ask_about(doubted, now);
}

// Once the PAS has failed to answer it is not asked again in this round, which would hold up the next.
void SessionMonitor::ask_about(const std::vector<Doubted>& doubted, Instant now) {
  std::map<std::int64_t, SteadyTime> earlier = std::exchange(unanswered_, {});
  const SteadyTime began = std::chrono::steady_clock::now();
  Result<Secret> answer;
  for (const auto& [session, doubt] : doubted) {
    rpc::SessionQuery query = session->query.value_or(rpc::SessionQuery());
    query.revocations = pac::pack(doubt.revocations);
    if (!answer.failed_with(cause::unreachable)) answer = ask_pas_(der::encode(query));
    if (answer) {
      sessions_->confirm(session->handle, doubt);
      continue;
    }
    const SteadyTime since = earlier.try_emplace(session->handle.token, began).first->second;
    if (answer.failed_with(cause::unreachable) && std::chrono::steady_clock::now() < since + kMaxDoubt) {
      unanswered_.emplace(session->handle.token, since);
    } else {
      end(*session,
          {cause::pac_revoked, cat("the client's privileges have changed: ", answer.error().message)}, now);
    }
  }
}

void SessionMonitor::end(const Session& session, const Error& reason, Instant now) {
  if (!sessions_->end(session.handle, reason, now)) return;
  telemetry::AuditRecord audit_record("session", cat("uid ", session.user), now);
  audit_record.note("service", session.service);
  audit_record.note("client", session.client);
  audit_record.note("action", rpc::on_revoke_name(session.action));
  if (const Result<> written = audit_->write(audit_record.concluded(Result<>(Failure(reason)))); !written)
    telemetry::log_error(cat("cannot record the end of a session: ", written.error().message));
}

}  // namespace sesame::pvf
