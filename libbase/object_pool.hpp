// A pool of objects that only one thread may use at a time, such as connections.
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame {

// Lends each thread an object of its own, and makes another when all are in use. So it never holds more
// objects than there are threads that use it. It is safe for any number of threads.
template <class T>
class ObjectPool {
 public:
  // A function that makes an object. It may block.
  using Make = std::function<Result<std::unique_ptr<T>>()>;

  explicit ObjectPool(Make make) : make_(std::move(make)) {}

  // Makes an object that does not belong to the pool.
  Result<std::unique_ptr<T>> make() const { return make_(); }

  // Gives the pool its first object. If it has one already, `object` is destroyed.
  void seed(std::unique_ptr<T> object) {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty() && in_use_ == 0) idle_.push_back(std::move(object));
  }

  // Calls `call`, which returns a `Result`, with an object that nobody else is using.
  template <class Call>
  std::invoke_result_t<Call, T&> use(Call call) {
    TRY_ASSIGN(object, take());
    auto outcome = call(*object);
    const std::scoped_lock lock(mutex_);
    idle_.push_back(std::move(object));
    --in_use_;
    returned_.notify_one();
    return outcome;
  }

 private:
  static constexpr Duration kMaxWaitForReturn = Seconds(1);

  // The object that was returned last is taken first, as its caches are the warmest. If no other can be made,
  // as when descriptors have run out, one that is in use is waited for.
  Result<std::unique_ptr<T>> take() {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) {
      lock.unlock();
      Result<std::unique_ptr<T>> made = make_();
      lock.lock();
      if (made) idle_.push_back(std::move(*made));
      if (in_use_ > 0) returned_.wait_for(lock, kMaxWaitForReturn, [this] { return !idle_.empty(); });
      if (idle_.empty()) return made;
    }
    std::unique_ptr<T> object = std::move(idle_.back());
    idle_.pop_back();
    ++in_use_;
    return object;
  }

  Make make_;
  std::mutex mutex_;
  std::condition_variable returned_;
  std::vector<std::unique_ptr<T>> idle_;
  std::size_t in_use_ = 0;
};

}  // namespace sesame
