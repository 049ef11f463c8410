// SESAME_TRACE=FILE: a line for each of the library's steps. No secret is ever passed to it.
#pragma once

#include "libbase/text.hpp"

namespace sesame::client {

// Returns the path in SESAME_TRACE. It is null if there is none, or if the program is set-user-id.
const char* trace_file();

// Appends a line to the file, and ignores any failure.
void write_trace(const char* path, std::string_view line);

// Joins the parts into a line of the trace, if tracing is on.
template <class... Parts>
void trace(const Parts&... parts) {
  if (const char* path = trace_file()) write_trace(path, cat(parts...));
}

}  // namespace sesame::client
