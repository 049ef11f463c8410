#include "libbase/standard_streams.hpp"

#include <fcntl.h>
#include <unistd.h>

namespace sesame {

Result<> write_standard_output(ByteView bytes) {
  const Descriptor output(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0));
  if (output.get() < 0) return system_failure("cannot write to standard output");
  return write_all(output, bytes).within("cannot write to standard output");
}

}  // namespace sesame
