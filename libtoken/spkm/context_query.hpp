// How the companion library asks the plug-in, through the system's GSS-API library, whose context a token is
// for.
#pragma once

#include "libbase/der/oid.hpp"

namespace sesame::spkm {

// For gssspi_mech_invoke, with a ContextQuery as the value.
inline constexpr der::OidConstant kFindContext{1, 3, {12, 0, 235, 4, 0, 20}};

// For gss_set_sec_context_option, with the application's own handle as the value.
inline constexpr der::OidConstant kRegisterContext{1, 3, {12, 0, 235, 4, 0, 21}};

// It never leaves the process.
struct ContextQuery {
  ByteView token;
  void* handle = nullptr;
};

}  // namespace sesame::spkm
