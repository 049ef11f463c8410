// Looking up this host's users and its boot id.
#include "libbase/local_system.hpp"

#include <gtest/gtest.h>

namespace sesame::test {
namespace {

TEST(LocalSystem, FindsAUserOnlyByAnExistingName) {
  EXPECT_EQ(find_user_id("root"), 0U);
  EXPECT_FALSE(find_user_id("no such user"));
  EXPECT_FALSE(find_user_id(""));
}

TEST(LocalSystem, BootIdKeepsItsNewline) {
  EXPECT_TRUE(read_boot_id().value_or("").ends_with('\n'));
}

}  // namespace
}  // namespace sesame::test
