// Where secrets may be written, and that changes to one file take turns.
#include "libbase/secret_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <thread>

#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

Result<Secret> with_one_more_letter(ByteView old) {
  Secret contents = Secret::copy_of(old);
  contents.append(bytes_of("x"));
  return contents;
}

TEST(SecretFile, KeepsEveryOneOfManyChangesAtOnce) {
  const TemporaryFolder folder;
  std::vector<std::thread> writers;
  writers.reserve(20);
  for (int i = 0; i < 20; ++i)
    writers.emplace_back([&] { EXPECT_OK(update_secret_file(folder.path("file"), with_one_more_letter)); });
  for (std::thread& writer : writers) writer.join();
  EXPECT_EQ(folder.read("file"), std::string(20, 'x'));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
}

TEST(SecretFile, ThatAnotherProcessCreatesMeanwhileIsAddedTo) {
  const TemporaryFolder folder;
  EXPECT_OK(update_secret_file(folder.path("file"), [&](ByteView old) {
    if (old.empty()) folder.write("file", "theirs ");
    return with_one_more_letter(old);
  }));
  EXPECT_EQ(folder.read("file"), "theirs x");
}

TEST(SecretFile, IsLeftAsItWasWhenTheChangeFailsOrTheLockIsHeld) {
  const TemporaryFolder folder;
  const auto refuse = [](ByteView) -> Result<Secret> { return fail(cause::malformed, "no"); };
  EXPECT_FAILS(update_secret_file(folder.path("file"), refuse), cause::malformed);
  EXPECT_TRUE(std::filesystem::is_empty(folder.path()));

  const Descriptor held = must(open_file(folder.write("file", "old"), O_RDONLY));
  ASSERT_EQ(flock(held.get(), LOCK_SH), 0);
  EXPECT_FAILS(update_secret_file(folder.path("file"), with_one_more_letter, Seconds(0)), cause::io_failure,
               "keeps it locked");
  EXPECT_EQ(folder.read("file"), "old");
}

TEST(SecretFile, IsReachedThroughOurOwnLinksToFoldersButIsNoLinkOrPipe) {
  const TemporaryFolder folder;
  std::filesystem::create_directories(folder.path("a/b"));
  std::filesystem::create_symlink("a/b", folder.path("relative"));
  std::filesystem::create_symlink(folder.path("relative/.."), folder.path("absolute"));
  EXPECT_OK(update_secret_file(folder.path("absolute/b//file"), with_one_more_letter));
  const Descriptor open_folder = must(open_file(folder.path("a"), O_RDONLY));
  EXPECT_OK(update_secret_file(cat("/proc/self/fd/", open_folder.get(), "/b/file"), with_one_more_letter));

  std::filesystem::create_symlink("a/b/file", folder.path("link"));
  ASSERT_EQ(mkfifo(folder.path("pipe").c_str(), kPrivateFile), 0);
  for (const char* name : {"link", "pipe", "a", "a/"}) {
    EXPECT_FAILS(update_secret_file(folder.path(name), with_one_more_letter), cause::io_failure,
                 "not a regular");
  }
  EXPECT_EQ(folder.read("a/b/file"), "xx");

  std::filesystem::create_symlink("loop", folder.path("loop"));
  EXPECT_FAILS(place_for_secret(folder.path("loop/file")), cause::io_failure, "too many links");
  EXPECT_FAILS(place_for_secret(folder.path("absent/file")), cause::not_found, "No such file");
}

TEST(SecretFile, IsNoHardLinkInASharedFolder) {
  const TemporaryFolder folder;
  std::filesystem::create_hard_link(folder.write("first", "old", 0660), folder.path("second"));
  ASSERT_EQ(chmod(folder.path().c_str(), 01777), 0);
  EXPECT_FAILS(replace_secret_file(folder.path("second"), bytes_of("new")), cause::forbidden, "hard link");
  ASSERT_EQ(chmod(folder.path().c_str(), 0755), 0);
  EXPECT_OK(replace_secret_file(folder.path("second"), bytes_of("new")));
  EXPECT_EQ(folder.read("first"), "old");
}

class SecretFileOfAnotherUser : public ::testing::Test {
 protected:
  static constexpr uid_t kOther = 901;

  void SetUp() override {
    if (geteuid() != 0) GTEST_SKIP() << "only root can make another user's files";
  }

  static std::string given_away(std::string path) {
    EXPECT_EQ(lchown(path.c_str(), kOther, kOther), 0);
    return path;
  }

  std::string new_folder(std::string_view name, mode_t mode) const {
    must(make_folder(folder.path(name), mode));
    return folder.path(name);
  }

  static void expect_refusal(const std::string& path, std::string_view words) {
    EXPECT_FAILS(replace_secret_file(path, bytes_of("secret")), cause::forbidden, words) << path;
    EXPECT_FAILS(update_secret_file(path, with_one_more_letter), cause::forbidden, words) << path;
  }

  TemporaryFolder folder;
};

TEST_F(SecretFileOfAnotherUser, IsRefusedInASharedFolder) {
  for (const mode_t mode : {01777U, 0777U, 0770U}) {
    new_folder(cat(mode), mode);
    expect_refusal(given_away(folder.write(cat(mode, "/file"), "")), "it belongs to user 901");
    EXPECT_EQ(folder.read(cat(mode, "/file")), "");
    EXPECT_OK(replace_secret_file(folder.write(cat(mode, "/ours"), ""), bytes_of("secret")));
  }
}

TEST_F(SecretFileOfAnotherUser, IsRefusedInHerFolderInsideASharedOne) {
  new_folder("shared", 01777);
  const std::string hers = given_away(new_folder("shared/hers", 0755));
  expect_refusal(given_away(folder.write("shared/hers/file", "")), "the folder 'hers' belongs to user 901");
  EXPECT_FAILS(check_folder_for_secrets(hers), cause::forbidden, "the folder 'hers'");
  EXPECT_OK(update_secret_file(hers + "/new", with_one_more_letter));

  const std::filesystem::path before = std::filesystem::current_path();
  std::filesystem::current_path(hers);
  expect_refusal("file", "the folder 'hers'");
  std::filesystem::current_path(before);
}

TEST_F(SecretFileOfAnotherUser, IsUpdatedWhereNobodyElseCouldHavePutIt) {
  new_folder("etc", 0755);
  given_away(new_folder("home", 0755));
  for (const char* name : {"etc/file", "home/file"}) {
    EXPECT_OK(update_secret_file(given_away(folder.write(name, "")), with_one_more_letter));
    EXPECT_EQ(must(FolderEntry::at(folder.path(name))).status().value().st_uid, kOther);
    EXPECT_EQ(folder.read(name), "x");
  }
}

TEST_F(SecretFileOfAnotherUser, IsNotReachedThroughHerLinks) {
  const std::string home = given_away(new_folder("home", 0755));
  const std::string etc = new_folder("etc", 0755);
  const auto her_link = [](const std::string& target, const std::string& path) {
    std::filesystem::create_symlink(target, path);
    return given_away(path);
  };
  expect_refusal(her_link(home, new_folder("shared", 01777) + "/link") + "/file", "the link 'link' belongs");
  expect_refusal(her_link(etc, home + "/away") + "/file", "leads to a folder that is not that user's");
  EXPECT_OK(place_for_secret(her_link(".", home + "/here") + "/file"));

  std::filesystem::create_hard_link(folder.write("etc/ours", "old", 0660), home + "/hard");
  expect_refusal(home + "/hard", "hard link");
}

}  // namespace
}  // namespace sesame::test
