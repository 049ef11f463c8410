// A thread that does one thing again and again, with a pause between.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "libbase/time.hpp"

namespace sesame::runtime {

// Starts a thread that calls `step`, waits for as long as it returns, and so on. Destroying the thread ends
// its wait at once.
inline std::jthread repeating_thread(std::function<Duration()> step) {
  return std::jthread([step = std::move(step)](const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex);
    while (!stop.stop_requested()) stopped.wait_for(lock, stop, step(), [] { return false; });
  });
}

}  // namespace sesame::runtime
