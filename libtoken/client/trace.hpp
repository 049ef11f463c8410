// SESAME_TRACE=FILE: a line for each of the library's steps. No secret is ever passed to it.
#pragma once

#include "libbase/text.hpp"

namespace sesame::client {

// Null if there is none, or if the program is set-user-id.
const char* trace_file();

void write_trace(const char* path, std::string_view line);

template <class... Parts>
void trace(const Parts&... parts) {
  if (const char* path = trace_file()) write_trace(path, cat(parts...));
}

}  // namespace sesame::client
