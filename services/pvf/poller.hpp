// A thread that asks a PAS something each second, and knows since when it has had no answer.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "libbase/file.hpp"
#include "libbase/time.hpp"

namespace sesame::pvf {

// Runs a function each second on a thread of its own. It is safe for any number of threads.
class Poller {
 public:
  // `server_name`, such as "the PAS", is for messages. The server's last answer may be used for `grace`.
  Poller(std::string server_name, Seconds grace);

  // Takes the place of the pause after a round that succeeded. It returns whether it waited for anything, and
  // must return soon once the descriptor that it is given is readable.
  using Listen = std::function<bool(int interrupt)>;

  // Starts the thread, which calls `round` at once, and then each second or whenever `listen` returns.
  void start(std::function<Result<>(Instant now)> round, Listen listen = nullptr);

  // Tells the thread to stop, without waiting for it.
  void request_stop() { thread_.request_stop(); }

  // Waits a moment for a round that begins after the call, as something may have just changed. It does not
  // wait for a PAS that is already keeping a round waiting.
  void refresh();

  // Returns why the last round failed, if it did.
  std::optional<Error> last_error();

  // Fails if an answer that came at `received_at` is older than the grace period.
  Result<> check_fresh(Instant received_at, Instant now);

 private:
  void run(const std::stop_token& stop, const std::function<Result<>(Instant)>& round, const Listen& listen);

  std::string server_name_;
  Seconds grace_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::optional<Error> last_error_;
  std::chrono::steady_clock::time_point began_;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_ended_ = 0;
  bool is_wanted_ = false;
  Descriptor interrupt_;  // This is an eventfd.
  std::jthread thread_;
};

}  // namespace sesame::pvf
