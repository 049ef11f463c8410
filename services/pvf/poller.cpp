#include "services/pvf/poller.hpp"

#include "libbase/causes/pac.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pvf {
namespace {

constexpr Duration kInterval = Seconds(1);
constexpr Duration kRefreshTimeout = std::chrono::milliseconds(500);

}  // namespace

void Poller::start(std::function<Result<>(Instant)> round) {
  thread_ = std::jthread([this, round = std::move(round)](const std::stop_token& stop) { run(stop, round); });
}

void Poller::run(const std::stop_token& stop, const std::function<Result<>(Instant)>& round) {
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    ++rounds_begun_;
    began_ = std::chrono::steady_clock::now();
    is_wanted_ = false;
    lock.unlock();
    const Result<> outcome = round(current_time());
    lock.lock();

    if (outcome && last_error_) telemetry::log_info(cat(server_name_, " answers again"));
    if (!outcome && !last_error_) {
      telemetry::log_warning(cat("no word from ", server_name_,
                                 ", so going on with what it last said for up to ", format_duration(grace_),
                                 ": ", outcome.error().message));
    }
    last_error_ = outcome ? std::nullopt : std::optional(outcome.error());
    ++rounds_ended_;
    changed_.notify_all();
    changed_.wait_for(lock, stop, kInterval, [this] { return is_wanted_; });
  }
}

void Poller::refresh() {
  std::unique_lock lock(mutex_);
  const std::uint64_t next_round = rounds_begun_ + 1;
  is_wanted_ = true;
  changed_.notify_all();
  if (rounds_begun_ > rounds_ended_ && std::chrono::steady_clock::now() > began_ + kRefreshTimeout) return;
  changed_.wait_for(lock, kRefreshTimeout, [&] { return rounds_ended_ >= next_round; });
}

std::optional<Error> Poller::last_error() {
  const std::scoped_lock lock(mutex_);
  return last_error_;
}

Result<> Poller::check_fresh(Instant received_at, Instant now) {
  if (std::chrono::abs(now - received_at) <= grace_) return {};
  const Error why = last_error().value_or(Error{cause::unreachable, "it has yet to answer"});
  return fail(why.cause == cause::untrusted_signer ? why.cause : cause::unreachable,
              "the PVF has had no word from ", server_name_,
              received_at == Instant() ? "" : cat(" for ", format_duration(now - received_at)), ": ",
              why.message);
}

}  // namespace sesame::pvf
