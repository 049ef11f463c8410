// How much memory a daemon may use, which in a container or a unit can be less than its host has.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace sesame::host {

// Returns the lowest `memory.max` of a process's group in cgroup v2 and of the groups above it, in bytes.
// `membership` names the process's file "cgroup", and `hierarchy` the folder where the groups are mounted. It
// returns nothing if no limit is set, or if none can be read.
std::optional<std::uint64_t> cgroup_memory_limit(const std::string& membership, const std::string& hierarchy);

// Returns the size of the host's memory in bytes, or the limit on this process's cgroup if that is lower.
std::uint64_t usable_memory();

}  // namespace sesame::host
