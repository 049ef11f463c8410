// A library to preload, which moves a program's time of day by the seconds in SESAME_TEST_CLOCK_SHIFT.
// If that is a path, the seconds are the target of the symbolic link there, which a test can change at any
// time. libfaketime would do the same, but it hangs under AddressSanitizer.
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <ctime>

namespace {

time_t shift_in_seconds() {
  const char* text = secure_getenv("SESAME_TEST_CLOCK_SHIFT");
  if (text == nullptr) return 0;
  if (*text != '/') return std::strtol(text, nullptr, 10);
  std::array<char, 32> target{};
  const int saved_errno = errno;
  syscall(SYS_readlinkat, AT_FDCWD, text, target.data(), target.size() - 1);
  errno = saved_errno;
  return std::strtol(target.data(), nullptr, 10);
}

}  // namespace

// The C library's own declarations use reserved names for the parameters.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

[[gnu::visibility("default")]] int clock_gettime(clockid_t clock, timespec* now) noexcept {
  if (syscall(SYS_clock_gettime, clock, now) != 0) return -1;
  if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) now->tv_sec += shift_in_seconds();
  return 0;
}

[[gnu::visibility("default")]] int gettimeofday(timeval* now, void* /*zone*/) noexcept {
  timespec precise{};
  if (clock_gettime(CLOCK_REALTIME, &precise) != 0) return -1;
  *now = {precise.tv_sec, precise.tv_nsec / 1000};
  return 0;
}

[[gnu::visibility("default")]] time_t time(time_t* now) noexcept {
  timespec precise{};
  if (clock_gettime(CLOCK_REALTIME, &precise) != 0) return -1;
  if (now != nullptr) *now = precise.tv_sec;
  return precise.tv_sec;
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
