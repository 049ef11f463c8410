// How hard these tests press: briefly by default, and in full with SESAME_TEST_FULL=1.
#pragma once

#include <sys/resource.h>

#include <cstdlib>

namespace sesame::test {

inline int scaled(int brief, int full) {
  return secure_getenv("SESAME_TEST_FULL") == nullptr ? brief : full;
}

inline void allow_many_descriptors() {
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

}  // namespace sesame::test
