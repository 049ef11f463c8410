#include "libtoken/client/trace.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "libbase/file.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

const char* trace_file() {
  const char* path = secure_getenv("SESAME_TRACE");
  return path != nullptr && *path != '\0' ? path : nullptr;
}

// A failure to write the trace is ignored, so that it cannot fail the operation that is being traced.
void write_trace(const char* path, std::string_view line) {
  const auto file = open_file(path, O_WRONLY | O_CREAT | O_APPEND);
  if (!file) return;
  std::ignore = write_all(
      *file, bytes_of(cat(format_time(current_time()), " [", getpid(), "] ", printable(line), "\n")));
}

}  // namespace sesame::client
