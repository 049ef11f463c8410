#include "libbase/settings/path_pattern.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <filesystem>

#include "libbase/file.hpp"

namespace sesame {
namespace {

bool has_wildcard(std::string_view text) {
  return text.find_first_of("*?[") != std::string_view::npos;
}

// Adds to `found` the entries of `folder` that match one name of a pattern.
Result<> add_matching_entries(const std::filesystem::path& folder, const std::string& name,
                              std::vector<std::string>& found) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (has_wildcard(name)) {
    for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
      if (fnmatch(name.c_str(), entry->path().filename().c_str(), FNM_PERIOD) == 0)
        found.push_back(entry->path());
    }
  } else if (fs::exists(fs::symlink_status(folder / name, error))) {
    found.push_back(folder / name);
  }
  if (!error || error == std::errc::no_such_file_or_directory || error == std::errc::not_a_directory)
    return {};
  return fail(cause::io_failure, "cannot search ", quote(folder.string()), ": ", error.message());
}

}  // namespace

Result<std::vector<std::string>> paths_matching(const std::string& folder, const std::string& pattern) {
  if (!has_wildcard(pattern)) return std::vector{path_in(folder, pattern)};
  std::vector<std::string> paths{pattern.starts_with('/') ? "/" : folder};
  for (const std::filesystem::path& name : std::filesystem::path(pattern).relative_path()) {
    std::vector<std::string> found;
    for (const std::string& path : paths) TRY(add_matching_entries(path, name, found));
    paths = std::move(found);
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace sesame
