// Finding the files of an audit log, and reading their lines whether or not they are compressed.
#pragma once

#include <memory>

#include "libbase/file.hpp"

struct gzFile_s;  // NOLINT(readability-identifier-naming): zlib's name.

namespace sesame::admin {

// Returns the paths of a log and of the copies that logrotate has made beside it, oldest first. A copy's name
// ends in a number or a date, and then perhaps in ".gz". It fails if a copy is compressed in another way.
Result<std::vector<std::string>> files_of_log(const std::string& path);

// Reads a plain or gzipped file a line at a time, in bounded memory.
class LogLineReader {
 public:
  // No daemon writes a line that is this long.
  static constexpr std::size_t kMaxLineSize = std::size_t{256} << 10U;

  static Result<LogLineReader> open(const std::string& path);

  // Returns the next line without its newline, or nothing at the end. A line that is too long is cut to
  // `kMaxLineSize`. It fails where the file cannot be read further, as when its compression is damaged.
  Result<std::optional<std::string>> next();

 private:
  using Stream = std::unique_ptr<gzFile_s, int (*)(gzFile_s*)>;

  explicit LogLineReader(Stream stream) : stream_(std::move(stream)) {}

  Result<> refill();

  Stream stream_;
  std::string block_;
  std::size_t offset_ = 0;
};

}  // namespace sesame::admin
