// A domain.toml that includes other files.
#include <gtest/gtest.h>

#include <filesystem>

#include "libbase/crypto/digest.hpp"
#include "services/admin/policy/last_apply.hpp"
#include "services/admin/policy/policy.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

class PolicyIncludes : public ::testing::Test {
 protected:
  // The folder's own name has wildcards, which must not count as any.
  std::string path(std::string_view name) const { return folder.path(cat("a[1]/", name)); }

  std::string put(std::string_view name, std::string_view text) const {
    std::filesystem::create_directories(folder_of(path(name)));
    return folder.write(cat("a[1]/", name), text);
  }

  Result<admin::Policy> read(std::string_view text, bool prune = false) const {
    return admin::read_policy(put("domain.toml", text), "R", {}, prune);
  }

  TemporaryFolder folder;
};

TEST_F(PolicyIncludes, FilesReadAsIfTheyWereOne) {
  const std::string ann = "[users.ann]\nroles = ['clerk']\n";
  const std::string rules =
      "default_access = 'deny'\n[rules.all]\nservices = ['web/*']\ngroups = ['nobody']\n[services.'web/a']\n";
  put("people/x/a.toml", "version = 1\ninclude = ['../../roles.toml']\n" + ann);
  put("people/y/b.toml", "users.bob = {}\n");
  put("people/y/.#b.toml", "an editor's lock");
  put("people/notes", "");
  put("roles.toml", "[roles.clerk]\n");
  put("rules.toml", rules);
  const admin::Policy split =
      must(read("include = ['people/*/*.toml', 'rules.toml', 'roles.toml']\n[users.cy]\n"));
  const admin::Policy whole = must(read(rules + ann + "[users.bob]\n[users.cy]\n[roles.clerk]\n"));
  EXPECT_EQ(split.members.size(), 4U);
  EXPECT_TRUE(split.members == whole.members && split.roles == whole.roles && split.rules == whole.rules);
  EXPECT_EQ(split.default_access, pac::DefaultAccess::deny);
  EXPECT_CONTAINS(join(split.warnings), path("rules.toml:4: nobody has the group"));
}

TEST_F(PolicyIncludes, MistakesNameTheirOwnFileAndLine) {
  const std::string top = "\ninclude = ['people/*.toml']\ndefault_access = 'allow'\n[users.ann]\n";
  const std::string part = path("people/a.toml");
  const std::vector<std::pair<std::string, std::string>> cases{
      {"[users.bob]\ngrups = []", ":2: unknown key 'grups' in [users.bob]"},
      {"[users.bob]\nroles = [\n'none']", ":3: "},
      {"\n[userz.bob]", ":2: unknown key 'userz'"},
      {"\n[users.bob", ":2: "},
      {"version = 2", ":1: 'version' must be 1"},
      {"\n[users.ann]", ":2: 'ann' in [users] is defined twice, here and at " + path("domain.toml:4")},
      {"default_access = 'deny'",
       ":1: 'default_access' is defined twice, here and at " + path("domain.toml:3")},
      {"include = 'b.toml'", ":1: 'include' must be a list of paths"},
      {"include = ['gone.toml']", ":1: cannot include '" + path("people/gone.toml") + "': No such file"},
      {"include = ['.']", ":1: cannot include '" + path("people/.") + "', which is not a regular file"},
      {"include = ['../domain.toml']",
       cat(":1: '", path("people/../domain.toml"), "' includes itself, by way of ", path("domain.toml:2"),
           " and ", part, ":1")},
      {"[trusts.OTHER]\nbundle = 'b.trust'", ":2: cannot open '" + path("people/b.trust")},
  };
  for (const auto& [text, words] : cases) {
    put("people/a.toml", text);
    EXPECT_FAILS(read(top), cause::bad_settings, part + words);
  }
  for (int depth = 1; depth <= 17; ++depth) put(cat(depth), cat("include = ['", depth + 1, "']"));
  EXPECT_FAILS(read("include = ['1']"), cause::bad_settings,
               "16:1: files include one another more than 16 deep");
  EXPECT_FAILS(Settings::load(put("sesame.toml", "include = []\n")), cause::bad_settings,
               "unknown key 'include'");
}

TEST_F(PolicyIncludes, PatternThatMatchesNothingStopsOnlyPruning) {
  const std::string text = "include = ['peple/*.toml']\n[users.ann]\n";
  const std::string words = path("domain.toml:1: no file matches 'peple/*.toml'");
  EXPECT_EQ(must(read(text)).warnings, store::Names{words});
  EXPECT_FAILS(read(text, true), cause::bad_settings, words);
  std::filesystem::create_directory_symlink("peple", path("peple"));
  EXPECT_FAILS(read(text), cause::bad_settings, "domain.toml:1: cannot search");
}

TEST_F(PolicyIncludes, VersionOfAPolicyCoversItsIncludedFiles) {
  Settings settings;
  settings.store.kind = Settings::StoreKind::ldap;
  const std::string text = "include = ['people/*.toml']\n";
  const std::string top = put("domain.toml", text);
  std::filesystem::last_write_time(top, std::filesystem::last_write_time(top) - std::chrono::hours(1));
  const auto version = [&] { return admin::PolicyFileVersion::of(settings, top).value(); };
  const admin::PolicyFileVersion alone = version();
  EXPECT_EQ(alone.digest, to_bytes(crypto::sha256({bytes_of(text)})));
  put("people/a.toml", "[users.ann]\n");
  const admin::PolicyFileVersion with_ann = version();
  EXPECT_NE(with_ann.digest, alone.digest);
  EXPECT_GT(with_ann.modified, alone.modified);
  put("people/a.toml", "[users.bob]\n");
  EXPECT_NE(version().digest, with_ann.digest);
}

}  // namespace
}  // namespace sesame::test
