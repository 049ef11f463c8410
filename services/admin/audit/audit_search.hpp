// Searching several audit logs at once, in the order of time and in bounded memory.
#pragma once

#include <functional>

#include "libbase/settings/settings.hpp"
#include "services/admin/audit/audit_query.hpp"
#include "services/admin/audit/log_file.hpp"

namespace sesame::admin {

// One search, through files that are all open, so that a rotation during it changes nothing.
class AuditSearch {
 public:
  // This is called with each line that matches, and with the name of its log. It returns whether to go on.
  using OnLine = std::function<Result<bool>(const std::string& log, const AuditLine& line)>;

  // Opens the logs of this host's daemons, with their rotated copies. Each log is named after its daemon. It
  // fails if there is none, or if any file cannot be opened.
  static Result<AuditSearch> of_host(const Settings& settings);

  // Opens exactly these files. Each is named by its path.
  static Result<AuditSearch> of_files(const std::vector<std::string>& paths);

  // Reports the lines that match, oldest first. If a file cannot be read to its end, the others are still
  // searched, and then this fails.
  Result<> run(const AuditQuery& query, const OnLine& on_line);

  // Returns a sentence for each daemon that has no log, and for each file in which `run` met damaged lines.
  std::vector<std::string> warnings() const;

 private:
  // One file, and how far it has been read.
  struct Source {
    std::string log;
    std::string path;
    LogLineReader reader;
    std::size_t lines_read = 0;
    std::size_t damaged_lines = 0;
    std::size_t first_damaged_line = 0;
    bool has_long_line = false;
  };

  Result<> add_file(const std::string& log, const std::string& path);
  Result<> add_log(const std::string& log, const std::string& path, bool is_expected);
  std::optional<AuditLine> next_match(Source& source, const AuditQuery& query);

  std::vector<Source> sources_;
  std::vector<std::string> missing_logs_;
  std::vector<std::string> read_failures_;
};

}  // namespace sesame::admin
