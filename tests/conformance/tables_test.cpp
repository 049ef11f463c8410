// Runs check_tables.py on the project's conformance tables, and on tables with each fault that it looks for.
#include <filesystem>

#include "tests/support/command.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test::tables {
namespace {

Outcome check(const std::string& root) {
  return run({"/usr/bin/python3", SESAME_SOURCE_FOLDER "/tests/conformance/check_tables.py", root});
}

TEST(ConformanceTables, NameOnlyTestsAndDecisionsThatExist) {
  const Outcome outcome = check(SESAME_SOURCE_FOLDER);
  EXPECT_EQ(outcome.status, 0) << outcome.out << outcome.err;
}

TEST(ConformanceTables, EachKindOfFaultFailsTheCheck) {
  const TemporaryFolder root;
  for (const char* folder : {"docs/conformance", "tests/a"})
    std::filesystem::create_directories(root.path(folder));
  root.write("tests/a/CMakeLists.txt", "sesame_test(a unit SOURCES built.cpp) # unbuilt.cpp\n");
  root.write(
      "tests/a/built.cpp",
      "TEST_F(A,\n  Runs) {}\nTEST(A, DISABLED_Off) {}\n// TEST(A, Gone) {}\n/*\nTEST(A, Hidden) {}\n*/\n");
  root.write("tests/a/unbuilt.cpp", "TEST(A, Unbuilt) {}\n");
  root.write("docs/decisions.md",
             "# Decisions\n| Problem | We do |\n|---|---|\n| It is open | This |\n| It is unsafe | That |\n"
             "\n| Key | Meaning |\n|---|---|\n| A setting | No decision |\n");
  const std::string table = "| Clause | Tests |\n|---|---|\n";
  root.write("docs/conformance.md", table + "| 1 | `A.Runs`, [It is open](decisions.md#decisions) |\n");
  const Outcome sound = check(root.path());
  EXPECT_EQ(sound.status, 0) << sound.out << sound.err;

  const std::vector<std::pair<std::string, std::string>> faults{
      {"`A.Runs`, `A.Run`", "there is no test A.Run"},
      {"`B.Runs`", "there is no test B.Runs"},
      {"`A.DISABLED_Off`", "there is no test A.DISABLED_Off"},
      {"`A.Gone`", "there is no test A.Gone"},
      {"`A.Hidden`", "there is no test A.Hidden"},
      {"`A.Unbuilt`", "there is no test A.Unbuilt"},
      {"`A.Runs`, A.Bare", "'A.Bare' is neither a test nor a decision"},
      {"", "the row names no test and no decision"},
      {"[It is closed](../decisions.md)", "../decisions.md has 0 decisions that begin 'It is closed'"},
      {"[It is](../decisions.md)", "../decisions.md has 2 decisions that begin 'It is'"},
      {"[A setting](../decisions.md)", "../decisions.md has 0 decisions that begin 'A setting'"},
      {"[It is open](../decisions.md#other)", "../decisions.md has 0 decisions that begin 'It is open'"},
      {"[It is open](decisions.md)", "there is no page decisions.md"}};
  std::string page = table;
  std::string expected = "docs/conformance/a.md: the page has no table of tests\n";
  for (int line = 3; const auto& [cell, fault] : faults) {
    page += cat("| 1 | ", cell, " |\n");
    expected += cat("docs/conformance/b.md:", line++, ": ", fault, "\n");
  }
  root.write("docs/conformance/a.md", "| Clause | Evidence |\n|---|---|\n| 1 | `A.Gone` |\n");
  root.write("docs/conformance/b.md", page);
  const Outcome faulty = check(root.path());
  EXPECT_EQ(faulty.status, 1);
  EXPECT_EQ(faulty.out, expected) << faulty.err;
}

}  // namespace
}  // namespace sesame::test::tables
