// The locks that keep two processes from damaging one SQLite store.
#include <gtest/gtest.h>
#include <sqlite3.h>
#include <unistd.h>

#include <filesystem>

#include "services/admin/domain/ownership.hpp"
#include "services/store/store.hpp"
#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

// Calls `listener` with the file's path before each write that SQLite makes.
class WriteSpy {
 public:
  explicit WriteSpy(std::function<void(const std::string&)> listener) {
    current_listener() = std::move(listener);
    replace_call(reinterpret_cast<sqlite3_syscall_ptr>(spied_write));
  }
  WriteSpy(const WriteSpy&) = delete;
  WriteSpy& operator=(const WriteSpy&) = delete;
  ~WriteSpy() { replace_call(nullptr); }

 private:
  static std::function<void(const std::string&)>& current_listener() {
    static std::function<void(const std::string&)> listener;
    return listener;
  }

  static void replace_call(sqlite3_syscall_ptr call) {
    sqlite3_vfs* system = sqlite3_vfs_find(nullptr);
    for (const char* name : {"pwrite", "pwrite64"}) system->xSetSystemCall(system, name, call);
  }

  static ssize_t spied_write(int file, const void* bytes, std::size_t size, off_t offset) {
    current_listener()(std::filesystem::read_symlink(cat("/proc/self/fd/", file)));
    return pwrite(file, bytes, size, offset);
  }
};

class SqliteLocks : public ::testing::Test {
 protected:
  bool can_another_process_write() const { return run({"sqlite3", path, "BEGIN IMMEDIATE"}).status == 0; }

  TemporaryFolder folder;
  std::string path = folder.path("store.sqlite");
  std::unique_ptr<store::Store> db = [this] {
    Settings settings;
    settings.realm = "R";
    settings.store.database = path;
    return must(store::Store::create(settings));
  }();
};

// SQLite's WAL-reset bug needs a commit by another connection during a checkpoint.
TEST_F(SqliteLocks, NobodyCanCommitDuringACheckpointAndTheLogStaysShort) {
  constexpr std::size_t kRecordSize = 5U << 20U;
  int checkpoints = 0;
  for (int round = 0; round < 3; ++round) {
    bool has_begun = false;
    const WriteSpy spy([&](const std::string& written) {
      if (!written.ends_with(".sqlite") || std::exchange(has_begun, true)) return;
      ++checkpoints;
      EXPECT_FALSE(can_another_process_write());
    });
    must(db->put_record("shelf", {cat(round), Bytes(kRecordSize)}));
  }
  EXPECT_EQ(checkpoints, 3);
  EXPECT_LT(std::filesystem::file_size(path + "-wal"), 2 * kRecordSize);
  EXPECT_TRUE(can_another_process_write());
}

TEST_F(SqliteLocks, OutliveAChangeToTheOwnersOfTheFiles) {
  must(db->transaction(store::Access::write, [&] {
    for (const char* ending : {"", "-wal", "-shm"})
      must(admin::set_ownership(path + ending, geteuid(), getegid(), 0660));
    EXPECT_FALSE(can_another_process_write());
    return Result<>();
  }));
  EXPECT_EQ(std::filesystem::status(path).permissions(), std::filesystem::perms{0660});
}

TEST_F(SqliteLocks, OwnerIsNotChangedThroughALink) {
  std::filesystem::create_symlink(path, folder.path("soft"));
  EXPECT_FAILS(admin::set_ownership(folder.path("soft"), geteuid(), getegid(), 0666), cause::forbidden);
  std::filesystem::create_hard_link(path, folder.path("hard"));
  EXPECT_FAILS(admin::set_ownership(folder.path("hard"), geteuid(), getegid(), 0666), cause::forbidden);
}

}  // namespace
}  // namespace sesame::test
