// SQLite through prepared statements. Values reach it only as bound parameters.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <variant>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/time.hpp"

struct sqlite3;
struct sqlite3_file;  // NOLINT(readability-identifier-naming)
struct sqlite3_stmt;

namespace sesame::store {

// The size of the largest database that can be held in memory.
inline constexpr std::size_t kMaxImageSize = 2'000'000'000;

class Row {
 public:
  explicit Row(sqlite3_stmt* statement) : statement_(statement) {}

  std::int64_t number(int column) const;
  ByteView bytes(int column) const;
  std::string text(int column) const { return std::string(text_of(bytes(column))); }

 private:
  sqlite3_stmt* statement_;
};

class Database {
 public:
  using Value = std::variant<std::int64_t, std::string_view, ByteView>;
  using OnRow = std::function<Result<>(const Row&)>;

  // The file must exist, though it may be empty.
  static Result<Database> open(const std::string& path, bool may_write, Seconds timeout);

  // A database in memory that starts as a copy of `image`, the bytes of a file. Errors call it `name`.
  static Result<Database> in_memory(const std::string& name, ByteView image);

  // The bytes of a database in memory. They are borrowed until its next statement.
  ByteView image() const;

  // A copy of those bytes which, as a file, has a write-ahead log.
  Bytes image_in_wal_mode() const;

  Result<std::int64_t> format();

  // Bytes that change with every commit of any connection, and that cost no system call to read. Empty if
  // there are none to be had. They are borrowed until the next call.
  ByteView commit_mark();

  // Any number of statements, with no parameters.
  Result<> script(const char* sql);

  // `sql` is a literal, and is prepared once.
  Result<> run(const char* sql, std::initializer_list<Value> parameters = {}, const OnRow& on_row = nullptr);

  // Like `run`, but fails at once if it needs a lock that another connection holds.
  Result<> run_without_waiting(const char* sql);

 private:
  struct Close {
    void operator()(sqlite3* connection) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  Failure failure() const;

  std::string path_;
  int busy_milliseconds_ = 0;
  sqlite3_file* logged_file_ = nullptr;  // The connection's own, if it has a write-ahead log.
  std::array<std::uint64_t, 12> mark_{};
  std::unique_ptr<sqlite3, Close> connection_;
  std::map<const char*, std::unique_ptr<sqlite3_stmt, Close>> statements_;
};

}  // namespace sesame::store
