// A thread that asks a PAS something each second, and knows since when it has had no answer.
#pragma once

#include <condition_variable>
#include <functional>
#include <thread>

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::pvf {

// Safe for any number of threads.
class Poller {
 public:
  // `whom` is as in "the PAS". What it last said serves for `grace`.
  Poller(std::string whom, Seconds grace) : whom_(std::move(whom)), grace_(grace) {}

  void start(std::function<Result<>(Instant now)> round);
  void stop_soon() { thread_.request_stop(); }

  // Waits a moment for a round that begins after the call, as something may have just changed. It does not
  // wait for a PAS that is already keeping a round waiting.
  void refresh();

  // Why the last round failed, if it did.
  std::optional<Error> trouble();

  Result<> check_heard(Instant heard, Instant now);

 private:
  void keep_asking(const std::stop_token& stop, const std::function<Result<>(Instant)>& round);

  std::string whom_;
  Seconds grace_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::optional<Error> trouble_;
  std::chrono::steady_clock::time_point began_;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_ended_ = 0;
  bool is_wanted_ = false;
  std::jthread thread_;
};

}  // namespace sesame::pvf
