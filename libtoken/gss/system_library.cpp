#include "libtoken/gss/system_library.hpp"

#include <dlfcn.h>

namespace sesame::gss {

// The library stays open, as its functions are kept for as long as the process lives.
void* find_system_function(const char* name) {
  static void* const kLibrary = dlopen("libgssapi_krb5.so.2", RTLD_LAZY | RTLD_NOLOAD);
  return kLibrary != nullptr ? dlsym(kLibrary, name) : nullptr;
}

}  // namespace sesame::gss
