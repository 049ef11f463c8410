#include "services/pvf/poller.hpp"

#include <sys/eventfd.h>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pvf {
namespace {

constexpr Duration kInterval = Seconds(1);
constexpr Duration kMinRoundGap = std::chrono::milliseconds(100);
constexpr Duration kRefreshTimeout = std::chrono::milliseconds(500);

}  // namespace

Poller::Poller(std::string server_name, Seconds grace)
    : server_name_(std::move(server_name)),
      grace_(grace),
      interrupt_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

void Poller::start(std::function<Result<>(Instant)> round, Listen listen) {
  if (interrupt_.get() < 0) listen = nullptr;
  thread_ = std::jthread([this, round = std::move(round), listen = std::move(listen)](
                             const std::stop_token& stop) { run(stop, round, listen); });
}

void Poller::run(const std::stop_token& stop, const std::function<Result<>(Instant)>& round,
                 const Listen& listen) {
  const std::stop_callback on_stop(stop, [this] { eventfd_write(interrupt_.get(), 1); });
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    ++rounds_begun_;
    began_ = std::chrono::steady_clock::now();
    is_wanted_ = false;
    eventfd_t ignored = 0;
    eventfd_read(interrupt_.get(), &ignored);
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
    auto next_round = std::chrono::steady_clock::now() + kInterval;
    if (outcome && listen && !stop.stop_requested()) {
      lock.unlock();
      const bool has_waited = listen(interrupt_.get());
      lock.lock();
      if (has_waited) next_round = began_ + kMinRoundGap;
    }
    changed_.wait_until(lock, stop, next_round, [this] { return is_wanted_; });
  }
}

void Poller::refresh() {
  std::unique_lock lock(mutex_);
  const std::uint64_t next_round = rounds_begun_ + 1;
  is_wanted_ = true;
  eventfd_write(interrupt_.get(), 1);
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
