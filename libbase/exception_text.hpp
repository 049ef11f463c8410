// What a program tells its user of an exception that has ended its work.
#pragma once

#include <sys/resource.h>

#include <exception>
#include <new>

#include "libbase/text.hpp"

namespace sesame {

// Returns the exception's own text. If memory has run out, it says so instead, and names the limit.
inline std::string describe_exception(const std::exception& exception) {
  if (dynamic_cast<const std::bad_alloc*>(&exception) == nullptr) return exception.what();
  constexpr std::string_view kStart = "the input needs more memory than ";
  for (const auto& [resource, option] : {std::pair(RLIMIT_AS, "-v"), std::pair(RLIMIT_DATA, "-d")}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
      return cat(kStart, "this process's limit of ", limit.rlim_cur, " bytes (ulimit ", option, ")");
  }
  return cat(kStart, "this host has free");
}

}  // namespace sesame
