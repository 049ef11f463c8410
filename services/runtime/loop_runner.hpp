// Decides which thread runs a worker's event loop. Only one thread runs it at a time, so the loop's state
// needs no lock. When that thread blocks in a slow call, a spare thread takes over the loop, and only the
// slow request waits.
#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace sesame::runtime {

// Owns the threads of one event loop.
class LoopRunner {
 public:
  // The operations of the event loop.
  struct Loop {
    // This runs the loop until it is stopped.
    std::function<void()> run;

    // This queues a task on the loop. Any thread may call it.
    std::function<void(std::function<void()>)> post;

    // This is called on a spare thread when it takes over the loop.
    std::function<void()> on_takeover;
  };

  LoopRunner() = default;
  LoopRunner(const LoopRunner&) = delete;
  LoopRunner& operator=(const LoopRunner&) = delete;

  // Waits for every blocking call that is still running. The loop must have been told to stop.
  ~LoopRunner();

  // Starts running `loop` on a new thread.
  void start(Loop loop);

  // Runs `call`, during which another thread may take over the loop. Only the loop's thread may call this,
  // and it has the loop again when this returns. `call` must touch nothing that the loop uses.
  template <class Call>
  void run_blocking(const Call& call) {
    const std::uint64_t ticket = begin_blocking();
    call();
    end_blocking(ticket);
  }

 private:
  using Lock = std::unique_lock<std::mutex>;

  std::uint64_t begin_blocking();
  void end_blocking(std::uint64_t ticket);
  void start_thread(bool runs_at_once);
  void stand_by();
  void yield_loop();
  void take(Lock& lock);

  Loop loop_;

  // The spare thread that holds this mutex watches for a call that takes too long.
  std::mutex watching_;

  std::mutex mutex_;
  std::condition_variable changed_;
  bool is_held_ = true;
  bool is_stopping_ = false;
  bool is_watcher_asleep_ = false;
  std::uint64_t tickets_ = 0;

  // This is the ticket of the blocking call that the loop's thread is in, if it is in one.
  std::uint64_t blocking_call_ = 0;

  std::size_t returning_ = 0;
  std::size_t in_reserve_ = 0;
  std::list<std::jthread> threads_;
};

}  // namespace sesame::runtime
