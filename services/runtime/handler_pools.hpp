// Tracks the current generation's handlers, and which of them are idle. Only server.cpp includes this.
#pragma once

#include <mutex>

#include "services/runtime/server.hpp"

namespace sesame::runtime {

// A generation with a pool of handlers for each worker. A worker touches only its own pool.
struct HandlerPools {
  // One worker's idle handlers, and those that were made for it after the generation began.
  struct Pool {
    // Removes an idle handler from the pool and returns it, or returns null.
    Handler* take_idle() {
      Handler* handler = idle.empty() ? nullptr : idle.back();
      if (handler != nullptr) idle.pop_back();
      return handler;
    }
    std::vector<Handler*> idle;
    std::vector<std::unique_ptr<Handler>> added;
  };

  explicit HandlerPools(std::shared_ptr<const ServiceGeneration> given) : generation(std::move(given)) {
    for (const auto& handler : generation->handlers) by_worker.push_back({{handler.get()}, {}});
  }

  // Makes a handler, on any thread. This fails while the store is being moved, or when descriptors have run
  // out.
  Result<std::unique_ptr<Handler>> another_handler() const {
    if (!generation->make_handler) return fail(cause::limit_exceeded, "this daemon makes none");
    return generation->make_handler();
  }

  std::shared_ptr<const ServiceGeneration> generation;
  std::vector<Pool> by_worker;
};

// Holds the generation that new requests use. It is safe for any number of threads.
class CurrentGeneration {
 public:
  std::shared_ptr<const ServiceGeneration> get() const { return pools()->generation; }

  std::shared_ptr<HandlerPools> pools() const {
    const std::scoped_lock lock(mutex_);
    return pools_;
  }

  void set(std::shared_ptr<const ServiceGeneration> next) {
    auto pools = std::make_shared<HandlerPools>(std::move(next));
    const std::scoped_lock lock(mutex_);
    pools_.swap(pools);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<HandlerPools> pools_;
};

}  // namespace sesame::runtime
