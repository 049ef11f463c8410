// How the companion library asks the plug-in, through the system's GSS-API library, whose context a token is
// for.
#pragma once

#include "libbase/der/oid.hpp"

namespace sesame::spkm {

// This operation of gssspi_mech_invoke takes a ContextQuery as its value.
inline constexpr der::OidConstant kFindContext{1, 3, {12, 0, 235, 4, 0, 20}};

// This option of gss_set_sec_context_option takes the application's own handle as its value.
inline constexpr der::OidConstant kRegisterContext{1, 3, {12, 0, 235, 4, 0, 21}};

// A token, and a place for the handle of its context. It never leaves the process.
struct ContextQuery {
  ByteView token;
  void* handle = nullptr;
};

}  // namespace sesame::spkm
