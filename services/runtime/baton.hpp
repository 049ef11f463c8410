// Which thread runs a worker's loop. One does at a time, so the loop's state needs no lock; but a thread that
// is held up in a slow call loses the loop to another, and only its own request waits.
#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace sesame::runtime {

class Baton {
 public:
  struct Loop {
    std::function<void()> run;                        // Until it is stopped.
    std::function<void(std::function<void()>)> post;  // From any thread.
    std::function<void()> on_takeover;                // On the thread that goes on with it.
  };

  Baton() = default;
  Baton(const Baton&) = delete;
  Baton& operator=(const Baton&) = delete;

  // The loop must have been told to stop. It waits for every call that is still aside.
  ~Baton();

  void start(Loop loop);

  // For the loop's thread, which has the loop again when this returns. `call` must touch nothing that the
  // loop does.
  template <class Call>
  void aside(const Call& call) {
    const std::uint64_t ticket = step_aside();
    call();
    come_back(ticket);
  }

 private:
  using Lock = std::unique_lock<std::mutex>;

  std::uint64_t step_aside();
  void come_back(std::uint64_t ticket);
  void start_thread(bool runs_at_once);
  void stand_by();
  void make_way();
  void take(Lock& lock);

  Loop loop_;
  std::mutex watching_;  // Of the threads in reserve, the one that holds this watches.
  std::mutex mutex_;
  std::condition_variable changed_;
  bool is_held_ = true;
  bool is_stopping_ = false;
  bool is_watcher_asleep_ = false;
  std::uint64_t tickets_ = 0;
  std::uint64_t aside_ = 0;  // The ticket of the holder's call, while it is in one.
  std::size_t returning_ = 0;
  std::size_t in_reserve_ = 0;
  std::list<std::jthread> threads_;
};

}  // namespace sesame::runtime
