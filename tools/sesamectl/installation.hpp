// Where Sesame's other parts are, judging by where this program is.
#pragma once

#include "libbase/result.hpp"

namespace sesame::admin {

// `path` is relative to this program's folder. The result is absolute, and exists.
Result<std::string> installed(std::string_view path);

}  // namespace sesame::admin
