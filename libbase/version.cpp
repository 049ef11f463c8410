#include "libbase/version.hpp"

#include "libbase/text.hpp"

namespace sesame {

std::string version_line(std::string_view program) {
  return cat(program, " ", SESAME_VERSION);
}

}  // namespace sesame
