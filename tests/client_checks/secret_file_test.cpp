// A file of secrets that changes between the first look at it and the lock.
#include "libbase/secret_file.hpp"

#include <filesystem>

#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

// The linker sends this program's calls of `flock` to `interfere_and_lock`.
int really_lock(int file, int operation) asm("__real_flock");
// NOLINTNEXTLINE(misc-use-internal-linkage)
int interfere_and_lock(int file, int operation) asm("__wrap_flock");

namespace {

// This is called once, just before the next lock is taken.
std::function<void()> before_next_lock;

}  // namespace

int interfere_and_lock(int file, int operation) {
  if (const auto interfere = std::exchange(before_next_lock, nullptr)) interfere();
  return really_lock(file, operation);
}

namespace sesame::test {
namespace {

TEST(SecretFile, IsCheckedAgainOnceItIsLocked) {
  const TemporaryFolder folder;
  const std::string path = folder.write("keytab", "old");
  ASSERT_EQ(chmod(folder.path().c_str(), 01777), 0);
  const auto write = [&](std::string_view text) {
    return update_secret_file(path,
                              [text](ByteView) -> Result<Secret> { return Secret::copy_of(bytes_of(text)); });
  };
  EXPECT_OK(write("first"));
  before_next_lock = [&] { std::filesystem::create_hard_link(path, folder.path("link")); };
  EXPECT_FAILS(write("second"), cause::forbidden, "hard link");
  EXPECT_EQ(folder.read("keytab"), "first");
}

}  // namespace
}  // namespace sesame::test
