// Files, and the names of sockets.
#include "libbase/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <thread>

#include "libbase/endpoint.hpp"
#include "libbase/secret_file.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

mode_t mode_of(const std::string& path) {
  struct stat status {};
  EXPECT_EQ(stat(path.c_str(), &status), 0) << path;
  return status.st_mode & ALLPERMS;
}

bool is_open(int fd) {
  return fcntl(fd, F_GETFD) != -1;
}

class File : public ::testing::Test {
 protected:
  TemporaryFolder folder;
};

TEST_F(File, IsReadUpToItsLimitAndNoFurther) {
  const std::string contents = std::string(40'000, 'x') + "end";
  const std::string path = folder.write("long", contents);
  EXPECT_EQ(text_of(must(read_file(path, contents.size())).view()), contents);
  EXPECT_FAILS(read_file(path, contents.size() - 1), cause::limit_exceeded, "long': it is longer than 40002");
}

TEST_F(File, FailuresNameTheFileAndTheReason) {
  EXPECT_FAILS(read_file(folder.path("absent"), 1), cause::not_found, "absent': No such file");
  EXPECT_FAILS(read_file(folder.path(), 1), cause::io_failure, "': Is a directory");
  EXPECT_FAILS(replace_file(folder.path("absent/file"), {}, kPrivateFile), cause::not_found, "cannot write");
  EXPECT_FAILS(write_all(must(open_file(folder.write("a", ""), O_RDONLY)), bytes_of("x")), cause::io_failure);
}

TEST_F(File, AKeyOpenToAllUsersIsRefused) {
  EXPECT_EQ(text_of(must(read_key_file(folder.write("key", "k", 0640))).view()), "k");
  EXPECT_FAILS(read_key_file(folder.write("key", "k", 0604)), cause::forbidden, "chmod o=");
  EXPECT_FAILS(read_key_file(folder.write("key", "k", 0602)), cause::forbidden);
}

TEST_F(File, AKeyFileIsBounded) {
  EXPECT_FAILS(read_key_file(folder.write("key", std::string((1U << 20U) + 1, 'k'))), cause::limit_exceeded);
}

TEST_F(File, IsNotInheritedByOtherPrograms) {
  const Descriptor file = must(open_file(folder.path("new"), O_WRONLY | O_CREAT));
  EXPECT_EQ(fcntl(file.get(), F_GETFD), FD_CLOEXEC);
  EXPECT_EQ(mode_of(folder.path("new")), kPrivateFile);
}

TEST_F(File, IsClosedWhenItsDescriptorIsReplacedOrDropped) {
  int second = -1;
  {
    Descriptor file = must(open_file(folder.write("a", ""), O_RDONLY));
    Descriptor next = must(open_file(folder.write("b", ""), O_RDONLY));
    const int first = file.get();
    second = next.get();
    file = std::move(next);
    EXPECT_FALSE(is_open(first));
    EXPECT_TRUE(is_open(second));
  }
  EXPECT_FALSE(is_open(second));
}

TEST_F(File, ReplacingLeavesAReaderTheOldContents) {
  const std::string path = folder.write("file", "old", 0666);
  const Descriptor reader = must(open_file(path, O_RDONLY));
  ASSERT_OK(replace_file(path, bytes_of("newer"), 0640));
  EXPECT_EQ(text_of(must(read_all(reader, 10)).view()), "old");
  EXPECT_EQ(folder.read("file"), "newer");
  EXPECT_EQ(mode_of(path), 0640U);
}

TEST_F(File, ALinkIsNeitherReplacedNorFollowed) {
  ASSERT_EQ(symlink(folder.write("target", "old").c_str(), folder.path("link").c_str()), 0);
  EXPECT_FAILS(replace_file(folder.path("link"), bytes_of("new"), kPrivateFile), cause::io_failure,
               "not a regular file");
  EXPECT_EQ(folder.read("link"), "old");
}

TEST_F(File, ANewFolderGetsItsModeWhateverTheUmask) {
  const mode_t before = umask(077);
  EXPECT_OK(make_folder(folder.path("new"), 0750));
  umask(before);
  EXPECT_OK(make_folder(folder.path("new"), 0777));
  EXPECT_EQ(mode_of(folder.path("new")), 0750U);
}

TEST_F(File, HasAStampOnlyOnceAChangeWouldShowInIt) {
  const std::string path = folder.write("file", "one");
  const auto later = [&] { return settled_stamp(path, current_time() + Seconds(5)); };
  const FileStamp first = later().value();
  EXPECT_FALSE(settled_stamp(path, first.changed + std::chrono::milliseconds(10)));
  EXPECT_FALSE(settled_stamp(folder.path("missing"), current_time()));
  while (!settled_stamp(path, current_time())) std::this_thread::yield();
  EXPECT_TRUE(later() == first);
  folder.write("file", "two");
  EXPECT_FALSE(later() == first);
}

TEST_F(File, AFileIsNotTakenForAFolder) {
  EXPECT_FAILS(make_folder(folder.write("file", ""), 0700), cause::io_failure, "cannot create the folder");
  EXPECT_FAILS(make_folder(folder.path("absent/new"), 0700), cause::not_found);
}

TEST(Path, IsSplitAndResolved) {
  EXPECT_EQ(folder_of("a/b/c"), "a/b");
  EXPECT_EQ(folder_of("/a"), "/");
  EXPECT_EQ(folder_of("a"), ".");
  EXPECT_EQ(path_in("a", "b"), "a/b");
  EXPECT_EQ(path_in("a", "/b"), "/b");
}

TEST(Endpoint, IsAHostAndAPort) {
  for (const char* text : {"Kds.example.test:88", "127.0.0.1:1", "[::1]:65535"}) {
    EXPECT_EQ(must(Endpoint::parse(text)).text(), text);
  }
  EXPECT_EQ(must(Endpoint::parse("[::1]:88")).host, "::1");
  EXPECT_TRUE(must(Endpoint::parse("[::1]:88")).is_numeric());
  EXPECT_TRUE(must(Endpoint::parse("127.0.0.1:88")).is_numeric());
  EXPECT_FALSE(must(Endpoint::parse("localhost:88")).is_numeric());
}

TEST(Endpoint, AnythingElseIsRefusedWithAnExample) {
  for (const char* text : {"", "88", "host", "host:", ":88", "host:0", "host:65536", "host:http", "::1:88",
                           "[::1]", "[]:88", "[host]:88", "a b:88", "a\nb:88", "tcp://host:88"}) {
    EXPECT_FAILS(Endpoint::parse(text), cause::bad_settings, "such as 127.0.0.1:88") << text;
  }
}

TEST(SocketName, ALongPathIsReachedThroughItsFolder) {
  const TemporaryFolder folder;
  const std::string deep(120, 'd');
  ASSERT_OK(make_folder(folder.path(deep), 0700));
  const SocketName name = must(SocketName::of(folder.write(deep + "/socket", "here")));
  EXPECT_LT(name.path.size(), sizeof(sockaddr_un::sun_path));
  EXPECT_EQ(text_of(must(read_file(name.path, 10)).view()), "here");

  EXPECT_EQ(must(SocketName::of("run/pvf.sock")).path, "run/pvf.sock");
  EXPECT_FAILS(SocketName::of(folder.path(deep)), cause::bad_settings, "too long");
}

TEST(Rewriting, KeepsTheOwnerAndTheGroupsAccessButNoStrangers) {
  const TemporaryFolder folder;
  const std::string path = folder.write("keytab", "old");
  const uid_t owner = geteuid() == 0 ? 901 : geteuid();
  ASSERT_EQ(chown(path.c_str(), owner, getegid()), 0);
  for (const auto& [before, after] : {std::pair<mode_t, mode_t>{0640, 0640}, {0644, 0600}}) {
    ASSERT_EQ(chmod(path.c_str(), before), 0);
    EXPECT_OK(replace_secret_file(path, bytes_of("new")));
    struct stat status {};
    ASSERT_EQ(stat(path.c_str(), &status), 0);
    EXPECT_EQ(status.st_uid, owner);
    EXPECT_EQ(mode_of(path), after);
  }
  EXPECT_EQ(folder.read("keytab"), "new");
  if (geteuid() != 0) GTEST_SKIP() << "only root can keep another user as the owner, so that was not checked";
}

}  // namespace
}  // namespace sesame::test
