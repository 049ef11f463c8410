#include "services/runtime/coroutine.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/post.hpp>

namespace sesame::runtime {

void spawn(const Loop& loop, awaitable<void> task) {
  asio::co_spawn(loop, std::move(task), [](const std::exception_ptr& thrown) {
    if (thrown) std::rethrow_exception(thrown);
  });
}

awaitable<void> yield_to(const Loop& loop) {
  return asio::post(loop, kAwait);
}

}  // namespace sesame::runtime
