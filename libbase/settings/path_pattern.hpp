// Finding the files that a path with wildcards stands for.
#pragma once

#include "libbase/result.hpp"

namespace sesame {

// Returns the paths that match `pattern`, sorted by their bytes. The wildcards are the shell's `*`, `?` and
// `[...]`, and match no name that starts with a dot. A relative pattern starts at `folder`, which is taken
// literally. A path without wildcards is returned whether or not it exists. Unlike glob(3), this fails at any
// folder that it may not search, so that it never returns only some of the files.
Result<std::vector<std::string>> paths_matching(const std::string& folder, const std::string& pattern);

}  // namespace sesame
