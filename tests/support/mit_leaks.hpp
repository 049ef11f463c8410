// Keeps LeakSanitizer from reporting leaks of MIT's library that leaks.txt cannot name narrowly enough.
#pragma once

#ifdef SESAME_HAS_ADDRESS_SANITIZER
#include <sanitizer/lsan_interface.h>
#endif

namespace sesame::test {

// Calls `leaking`, and reports nothing that it allocates as leaked. Say at the call what MIT's library loses.
template <class Call>
auto with_leak_in_mit(Call leaking) {
#ifdef SESAME_HAS_ADDRESS_SANITIZER
  const __lsan::ScopedDisabler ignoring;
#endif
  return leaking();
}

}  // namespace sesame::test
