#include "services/admin/audit/audit_search.hpp"

#include <filesystem>
#include <map>

#include "services/host/daemon_table.hpp"

namespace sesame::admin {
namespace {

// A daemon dates a line when the request arrives and writes it when the request is answered, so a file is
// only nearly in order. Matches of about this many bytes are held back and sorted.
constexpr std::size_t kAuditSortWindowSize = std::size_t{16} << 20U;

// Lines of the same second keep the order of their files, and within a file their own.
struct AuditPosition {
  Instant time;
  std::size_t source = 0;
  std::size_t line = 0;

  auto operator<=>(const AuditPosition&) const = default;
};

std::size_t memory_of_line(const AuditLine& line) {
  std::size_t size = sizeof(AuditLine);
  for (const AuditLine::Field& field : line.fields)
    size += sizeof(field) + field.name.size() + field.text.size();
  return size;
}

}  // namespace

Result<> AuditSearch::add_file(const std::string& log, const std::string& path) {
  TRY_ASSIGN(reader, LogLineReader::open(path).within("cannot read an audit log"));
  sources_.push_back({log, path, std::move(reader)});
  return {};
}

Result<> AuditSearch::add_log(const std::string& log, const std::string& path, bool is_expected) {
  TRY_ASSIGN(files, files_of_log(path));
  if (files.empty() && is_expected) missing_logs_.push_back(cat("there is no audit log ", quote(path)));
  for (const std::string& file : files) {
    // Opening a FIFO would wait for a writer, and reading it would take lines from whoever collects them.
    if (std::error_code ignored; std::filesystem::is_other(file, ignored)) {
      return fail(cause::unsupported, "cannot read the audit log ", quote(file),
                  ": it is not a regular file");
    }
    TRY(add_file(log, file));
  }
  TRY_ASSIGN(afterwards, files_of_log(path));
  if (afterwards != files) return fail(cause::io_failure, quote(path), " is being rotated; try again");
  return {};
}

Result<AuditSearch> AuditSearch::of_host(const Settings& settings) {
  const std::vector<host::DaemonInfo> daemons = host::daemon_table(settings);
  AuditSearch search;
  for (const host::DaemonInfo& daemon : daemons) {
    // Daemons may share a log, which is then read once.
    std::vector<std::string> writers;
    for (const host::DaemonInfo& other : daemons) {
      if (other.audit_log == daemon.audit_log) writers.push_back(other.name);
    }
    if (daemon.audit_log.empty() || writers.front() != daemon.name) continue;
    TRY(search.add_log(join(writers, "+"), daemon.audit_log, daemon.is_here));
  }
  if (search.sources_.empty()) {
    return fail(cause::not_found, "this host's daemons have written no audit log; ",
                join(search.missing_logs_, "; "));
  }
  return search;
}

Result<AuditSearch> AuditSearch::of_files(const std::vector<std::string>& paths) {
  AuditSearch search;
  for (const std::string& path : paths) TRY(search.add_file(path, path));
  return search;
}

std::optional<AuditLine> AuditSearch::next_match(Source& source, const AuditQuery& query) {
  while (true) {
    const Result<std::optional<std::string>> read = source.reader.next();
    if (!read) {
      read_failures_.push_back(cat("cannot read the audit log ", quote(source.path), " past line ",
                                   source.lines_read, ": ", read.error().message));
      return std::nullopt;
    }
    const std::optional<std::string>& text = *read;
    if (!text) return std::nullopt;
    ++source.lines_read;
    if (text->empty()) continue;
    if (text->size() >= LogLineReader::kMaxLineSize) source.has_long_line = true;
    // The JSON parser stops at a NUL, and would not notice what follows it.
    const bool is_whole = text->size() < LogLineReader::kMaxLineSize && text->find('\0') == std::string::npos;
    std::optional<AuditLine> line = is_whole ? AuditLine::parse(*text) : std::nullopt;
    if (line && query.matches(*line)) return line;
    if (!line && source.damaged_lines++ == 0) source.first_damaged_line = source.lines_read;
  }
}

Result<> AuditSearch::run(const AuditQuery& query, const OnLine& on_line) {
  std::map<AuditPosition, AuditLine> next_of_each;
  const auto advance = [&](std::size_t source) {
    std::optional<AuditLine> line = next_match(sources_[source], query);
    if (!line) return;
    const AuditPosition position{line->time, source, sources_[source].lines_read};
    next_of_each.emplace(position, std::move(*line));
  };
  for (std::size_t source = 0; source < sources_.size(); ++source) advance(source);

  std::map<AuditPosition, AuditLine> window;
  std::size_t window_size = 0;
  while (!next_of_each.empty() || !window.empty()) {
    if (!next_of_each.empty() && window_size < kAuditSortWindowSize) {
      const auto moved = window.insert(next_of_each.extract(next_of_each.begin())).position;
      window_size += memory_of_line(moved->second);
      advance(moved->first.source);
      continue;
    }
    const auto oldest = window.extract(window.begin());
    window_size -= memory_of_line(oldest.mapped());
    TRY_ASSIGN(goes_on, on_line(sources_[oldest.key().source].log, oldest.mapped()));
    if (!goes_on) break;
  }
  if (read_failures_.empty()) return {};
  return fail(cause::io_failure, join(read_failures_, "\n"));
}

std::vector<std::string> AuditSearch::warnings() const {
  std::vector<std::string> sentences = missing_logs_;
  for (const Source& source : sources_) {
    if (source.damaged_lines == 0) continue;
    sentences.push_back(
        cat(printable(source.path), ":", source.first_damaged_line, ": ", source.damaged_lines,
            source.damaged_lines == 1 ? " damaged line was skipped"
                                      : " damaged lines were skipped, of which this is the first"));
    if (source.has_long_line)
      sentences.back() += cat("; a line must be shorter than ", LogLineReader::kMaxLineSize, " bytes");
  }
  return sentences;
}

}  // namespace sesame::admin
