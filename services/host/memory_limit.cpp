#include "services/host/memory_limit.hpp"

#include <unistd.h>

#include <algorithm>

#include "libbase/file.hpp"
#include "libbase/text.hpp"

namespace sesame::host {
namespace {

// Returns the rest of the file's first line that begins with `start`, or nothing if there is none.
std::optional<std::string> rest_of_line(const std::string& path, std::string_view start) {
  constexpr std::size_t kMaxFileSize = 65536;
  const auto file = read_file(path, kMaxFileSize);
  if (!file) return std::nullopt;
  for (std::string_view rest = text_of(file->view()); !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    if (line.starts_with(start)) return std::string(line.substr(start.size()));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  }
  return std::nullopt;
}

}  // namespace

// A group with no limit has "max" in its file, or no such file. In a container the top of the hierarchy is
// the container's own group, so that is read too.
std::optional<std::uint64_t> cgroup_memory_limit(const std::string& membership,
                                                 const std::string& hierarchy) {
  const std::optional<std::string> own_group = rest_of_line(membership, "0::");
  if (!own_group || !own_group->starts_with('/')) return std::nullopt;
  std::optional<std::uint64_t> lowest;
  for (std::string group = *own_group;; group = folder_of(group)) {
    const auto limit = parse_number(rest_of_line(cat(hierarchy, group, "/memory.max"), "").value_or(""));
    if (limit) lowest = std::min(*limit, lowest.value_or(*limit));
    if (group == "/") return lowest;
  }
}

std::uint64_t usable_memory() {
  const auto installed =
      static_cast<std::uint64_t>(std::max(sysconf(_SC_PHYS_PAGES), 0L) * sysconf(_SC_PAGESIZE));
  return std::min(installed, cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup").value_or(installed));
}

}  // namespace sesame::host
