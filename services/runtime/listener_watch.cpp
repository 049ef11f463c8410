#include "services/runtime/listener_watch.hpp"

#include <fcntl.h>

namespace sesame::runtime {

ListenerWatch::ListenerWatch(const Loop& loop, const Listener& listener, ListenerAffinity& affinity,
                             std::size_t worker)
    : listener_(&listener),
      affinity_(&affinity),
      worker_(worker),
      socket_(loop, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0)),
      timer_(loop) {}

// Meanwhile the socket is taken out of the event loop, so that its requests do not wake this worker.
awaitable<void> ListenerWatch::wait_until_needed() {
  Descriptor unwatched(socket_.release());
  while (!is_stopped_ && belongs_to_another()) co_await pause(ListenerAffinity::kRecheckInterval);
  socket_.assign(unwatched.release());
}

awaitable<void> ListenerWatch::wait_until_readable() {
  co_await socket_.async_wait(asio::posix::descriptor_base::wait_read, kReturnError);
}

awaitable<void> ListenerWatch::pause(Duration time) {
  timer_.expires_after(time);
  co_await timer_.async_wait(kReturnError);
}

void ListenerWatch::stop() {
  is_stopped_ = true;
  if (socket_.is_open()) socket_.cancel();
  timer_.cancel();
}

}  // namespace sesame::runtime
