#include "services/runtime/event.hpp"

#include <boost/asio/post.hpp>

namespace sesame::runtime {

awaitable<void> Event::wait() {
  const auto suspend = [this](Resume resume) {
    if (is_set_) {
      asio::post(std::move(resume));
    } else {
      waiter_.emplace(std::move(resume));
    }
  };
  return asio::async_initiate<const asio::use_awaitable_t<Loop>&, void()>(suspend, kAwait);
}

void Event::set() {
  is_set_ = true;
  if (!waiter_) return;
  Resume resume = std::move(*waiter_);
  waiter_.reset();
  resume();
}

}  // namespace sesame::runtime
