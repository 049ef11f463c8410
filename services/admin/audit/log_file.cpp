#include "services/admin/audit/log_file.hpp"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <filesystem>
#include <map>

#include "libbase/standard_streams.hpp"

namespace sesame::admin {
namespace {

constexpr unsigned kLogBlockSize = 16384;
// The end of a line is sought this far. A device or a small compressed file could otherwise take for ever.
constexpr std::size_t kMaxSkippedLineSize = std::size_t{256} << 20U;
constexpr auto kOtherCompressions = std::to_array<std::string_view>({".xz", ".bz2", ".zst", ".lz4", ".Z"});

// The copies of a log, oldest first. Those with a date come first, and a higher number is older.
using RotatedCopies = std::map<std::pair<std::int64_t, std::string>, std::string>;

// `suffix` is what follows the log's own name in the name of the file `path`.
Result<> add_rotated_copy(const std::string& path, std::string_view suffix, RotatedCopies& copies) {
  const std::string_view label = suffix.substr(0, suffix.find_first_not_of("0123456789-", 1));
  const std::string_view ending = suffix.substr(label.size());
  if (label.size() < 2 || (label.front() != '.' && label.front() != '-')) return {};
  if (std::ranges::count(kOtherCompressions, ending) > 0) {
    return fail(cause::unsupported, "cannot read the audit log ", quote(path),
                ": only gzip is read; unpack it");
  }
  if (!ending.empty() && ending != ".gz") return {};
  const std::uint64_t age =
      label.front() == '.' ? parse_number(label.substr(1)).value_or(INT32_MAX) : INT32_MAX;
  std::string& chosen =
      copies[{-static_cast<std::int64_t>(std::min<std::uint64_t>(age, INT32_MAX)), std::string(label)}];
  // While a copy is being compressed it is there twice, and only the plain one is whole.
  if (chosen.empty() || ending.empty()) chosen = path;
  return {};
}

}  // namespace

Result<std::vector<std::string>> files_of_log(const std::string& path) {
  namespace fs = std::filesystem;
  const std::string name = fs::path(path).filename();
  RotatedCopies copies;
  std::error_code error;
  for (fs::directory_iterator entry(folder_of(path), error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    const std::string found = entry->path().filename();
    if (found == name) copies[{1, ""}] = path;
    if (found.starts_with(name))
      TRY(add_rotated_copy(entry->path(), std::string_view(found).substr(name.size()), copies));
  }
  if (error && error != std::errc::no_such_file_or_directory) {
    return fail(cause::io_failure, "cannot read the folder of the audit log ", quote(path), ": ",
                error.message());
  }
  std::vector<std::string> paths;
  paths.reserve(copies.size());
  for (const auto& [age, copy] : copies) paths.push_back(copy);
  return paths;
}

Result<LogLineReader> LogLineReader::open(const std::string& path) {
  TRY_ASSIGN(file, path == kStandardStream ? Descriptor(dup(STDIN_FILENO)) : open_file(path, O_RDONLY));
  Stream stream(gzdopen(file.get(), "rb"), gzclose);
  if (!stream) return system_failure(cat("cannot open ", quote(path)));
  file.release();  // The stream closes it.
  return LogLineReader(std::move(stream));
}

Result<> LogLineReader::refill() {
  block_.resize(kLogBlockSize);
  const int count = gzread(stream_.get(), block_.data(), kLogBlockSize);
  block_.resize(static_cast<std::size_t>(std::max(count, 0)));
  offset_ = 0;
  int problem = Z_OK;
  if (count <= 0) gzerror(stream_.get(), &problem);
  if (problem == Z_OK) return {};
  if (problem == Z_ERRNO) return system_failure("");
  return fail(cause::malformed, problem == Z_BUF_ERROR ? "it is cut short" : "its compression is damaged");
}

Result<std::optional<std::string>> LogLineReader::next() {
  std::string line;
  for (std::size_t size = 0; size <= kMaxSkippedLineSize;) {
    if (offset_ == block_.size()) TRY(refill());
    if (block_.empty()) return line.empty() ? std::nullopt : std::optional(std::move(line));
    const std::size_t end = std::min(block_.find('\n', offset_), block_.size());
    line.append(block_, offset_, std::min(end - offset_, kMaxLineSize - line.size()));
    size += end - offset_;
    offset_ = std::min(end + 1, block_.size());
    if (end < block_.size()) return std::optional(std::move(line));
  }
  return fail(cause::limit_exceeded, "the next line is longer than ", kMaxSkippedLineSize, " bytes");
}

}  // namespace sesame::admin
