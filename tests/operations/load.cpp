#include "tests/operations/load.hpp"

#include <gtest/gtest.h>

#include "tests/support/process.hpp"

namespace sesame::test {

Load::Load(std::function<void()> round)
    : thread_([this, work = std::move(round)](const std::stop_token& stop) {
        for (int failures = 0; !stop.stop_requested(); ++rounds_) {
          try {
            work();
          } catch (const std::exception& exception) {
            if (++failures <= 3) ADD_FAILURE() << "a request failed under load: " << exception.what();
          }
        }
      }) {}

void Load::wait_for_round() const {
  const int goal = rounds_ + 2;
  EXPECT_TRUE(eventually([&] { return rounds_ >= goal; }));
}

}  // namespace sesame::test
