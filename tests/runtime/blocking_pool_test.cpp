// Blocking calls overlap up to a bound, and those that nobody waits for any more are not made.
#include "services/runtime/blocking_pool.hpp"

#include <boost/asio/io_context.hpp>
#include <future>
#include <latch>
#include <semaphore>

#include "libbase/object_pool.hpp"
#include "tests/support/process.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using runtime::BlockingPool;

class BlockingCalls : public ::testing::Test {
 protected:
  static constexpr std::size_t kThreads = 3;
  static constexpr const char* kOther = "192.0.2.2:1";

  // Starts a call that blocks until the test gives it a permit.
  void start(bool is_abandoned = false, const char* address = "192.0.2.1:1") {
    runtime::spawn(io.get_executor(), call(is_abandoned, address));
  }

  runtime::awaitable<void> call(bool is_abandoned, const char* address) {
    const std::thread::id loop_thread = std::this_thread::get_id();
    const std::function<void()> block = [&] {
      EXPECT_NE(std::this_thread::get_id(), loop_thread);
      ++begun;
      if (std::string_view(address) == kOther) other_begun_as = begun.load();
      permits.acquire();
    };
    const runtime::OnBehalfOf client{address, [&] { return is_abandoned; }};
    const Result<> outcome = co_await pool.run(block, client);
    EXPECT_EQ(std::this_thread::get_id(), loop_thread);
    outcomes.push_back(outcome ? "made" : outcome.error().message);
  }

  void fill_threads() {
    for (std::size_t i = 0; i < kThreads; ++i) start();
    io.poll();
    EXPECT_TRUE(eventually([this] { return begun == kThreads; }));
  }

  boost::asio::io_context io;
  std::atomic<std::size_t> begun = 0;
  std::atomic<std::size_t> other_begun_as = 0;
  std::counting_semaphore<> permits{0};
  std::vector<std::string> outcomes;
  BlockingPool pool{kThreads};
};

TEST_F(BlockingCalls, OverlapUpToTheBoundAndOnlySoManyMayWait) {
  fill_threads();
  for (std::size_t i = 0; i <= runtime::Semaphore::kMaxWaiting; ++i) start();
  io.poll();
  EXPECT_EQ(begun, kThreads);
  EXPECT_EQ(outcomes, std::vector<std::string>{"the server is too busy"});
  permits.release(kThreads + runtime::Semaphore::kMaxWaiting);
  io.run();
  EXPECT_EQ(outcomes.size(), kThreads + runtime::Semaphore::kMaxWaiting + 1);
  EXPECT_GT(begun, kThreads);
}

TEST_F(BlockingCalls, OfOnePeerNeitherCrowdOutAnothersNorAllGoFirst) {
  fill_threads();
  for (std::size_t i = 0; i < runtime::Semaphore::kMaxWaiting; ++i) start();
  start(false, kOther);
  for (std::size_t more = 1; more <= 2; ++more) {
    permits.release();
    while (begun < kThreads + more) io.poll();
  }
  EXPECT_TRUE(eventually([this] { return other_begun_as == kThreads + 2; }));
  permits.release(kThreads + runtime::Semaphore::kMaxWaiting);
  io.run();
}

TEST_F(BlockingCalls, AreNotMadeForAClientThatLeftWhileTheyWaited) {
  fill_threads();
  start(true);
  io.poll();
  permits.release(kThreads + 1);
  io.run();
  EXPECT_EQ(begun, kThreads);
  EXPECT_EQ(std::ranges::count(outcomes, "made"), kThreads);
}

TEST_F(BlockingCalls, AreNotMadeAfterWaitingTooLong) {
  fill_threads();
  start();
  io.run_for(runtime::Semaphore::kMaxWait + std::chrono::milliseconds(100));
  permits.release(kThreads + 1);
  io.run();
  EXPECT_EQ(begun, kThreads);
  EXPECT_EQ(std::ranges::count(outcomes, "the server is too busy"), 1);
}

TEST(ObjectPool, WaitsForABusyObjectIfNoOtherCanBeMade) {
  std::latch has_failed(1);
  ObjectPool<int> objects([&]() -> Result<std::unique_ptr<int>> {
    has_failed.count_down();
    return fail(cause::io_failure, "the store has moved");
  });
  objects.seed(std::make_unique<int>(7));
  std::future<Result<int>> next;
  EXPECT_OK(objects.use([&](int& /*busy*/) -> Result<> {
    next = std::async(std::launch::async,
                      [&] { return objects.use([](const int& own) -> Result<int> { return own; }); });
    has_failed.wait();
    return {};
  }));
  EXPECT_EQ(must(next.get()), 7);
}

TEST(ObjectPool, MakesAnObjectOnlyWhenAllAreInUse) {
  int made = 0;
  ObjectPool<int> objects([&]() -> Result<std::unique_ptr<int>> { return std::make_unique<int>(++made); });
  const auto nested = [&](const int& outer) {
    return objects.use([&](const int& inner) -> Result<bool> { return inner != outer; });
  };
  for (int round = 0; round < 3; ++round) EXPECT_TRUE(must(objects.use(nested)));
  EXPECT_EQ(made, 2);
}

}  // namespace
}  // namespace sesame::test
