// The limit on a daemon's memory, read from files that are laid out as the kernel's are.
#include "services/host/memory_limit.hpp"

#include <gtest/gtest.h>

#include <filesystem>

#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

class CgroupMemoryLimit : public ::testing::Test {
 protected:
  void set_limit(std::string_view group, std::string_view contents) const {
    std::filesystem::create_directories(folder.path(cat("groups", group)));
    folder.write(cat("groups", group, "/memory.max"), contents);
  }

  std::optional<std::uint64_t> limit_for(std::string_view membership) const {
    return host::cgroup_memory_limit(folder.write("cgroup", membership), folder.path("groups"));
  }

  TemporaryFolder folder;
};

TEST_F(CgroupMemoryLimit, IsTheLowestOfTheGroupAndOfThoseAboveIt) {
  const std::string_view membership = "0::/system.slice/sesame-pvfd.service\n";
  set_limit("/system.slice/other.service", "4096\n");
  set_limit("/system.slice/sesame-pvfd.service", "max\n");
  set_limit("/system.slice", "max\n");
  EXPECT_EQ(limit_for(membership), std::nullopt);
  set_limit("/system.slice/sesame-pvfd.service", "8589934592\n");
  EXPECT_EQ(limit_for(membership), 8'589'934'592U);
  set_limit("/system.slice", "17179869184\n");
  EXPECT_EQ(limit_for(membership), 8'589'934'592U);
  set_limit("/system.slice", "1073741824\n");
  EXPECT_EQ(limit_for(membership), 1'073'741'824U);
}

TEST_F(CgroupMemoryLimit, OfAContainerIsAtTheTopOfItsHierarchy) {
  set_limit("", "536870912\n");
  EXPECT_EQ(limit_for("0::/\n"), 536'870'912U);
  // A container that has no cgroup namespace is told its group's name on the host.
  EXPECT_EQ(limit_for("1:name=systemd:/other\n0::/docker/4f2a\n"), 536'870'912U);
}

TEST_F(CgroupMemoryLimit, IsAbsentWhereItCannotBeRead) {
  set_limit("", "4096\n");
  for (const char* membership : {"", "4:memory:/\n", "10::/\n", "0::\n", "0::relative\n"})
    EXPECT_EQ(limit_for(membership), std::nullopt) << membership;
  EXPECT_EQ(host::cgroup_memory_limit(folder.path("missing"), folder.path("groups")), std::nullopt);
  for (const char* contents : {"", "-1\n", "4k\n", "99999999999999999999\n"}) {
    set_limit("", contents);
    EXPECT_EQ(limit_for("0::/\n"), std::nullopt) << contents;
  }
}

}  // namespace
}  // namespace sesame::test
