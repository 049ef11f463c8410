// Reaches the system's GSS-API library, which the plug-in does not link, as it has the same function names.
#pragma once

#include "libtoken/gss/boundary.hpp"

namespace sesame::gss {

// Returns a function of the system's library, or null if the program has not loaded that library.
void* find_system_function(const char* name);

// Gives the system's function of that name, which may be null.
#define SESAME_SYSTEM(function)                                                 \
  ([] {                                                                         \
    static void* const kFound = ::sesame::gss::find_system_function(#function); \
    return reinterpret_cast<decltype(&(function))>(kFound);                     \
  }())

// MIT's `gss_krb5_ccache_name` reaches a mechanism as this operation of gssspi_mech_invoke.
inline constexpr der::OidConstant kSetCacheName{1, 2, {840, 113554, 1, 2, 2, 5, 3}};

// The argument of `kSetCacheName`.
struct CacheNameRequest {
  const char* name;       // Null means the process's default.
  const char** previous;  // If it is not null, it gets a string that lasts until the thread's next such call.
};

}  // namespace sesame::gss
