#include "libbase/settings/krb5_conf_parser.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "libbase/local_system.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxKrb5ConfBytes = 4U << 20U;
constexpr std::size_t kMaxKrb5ConfPaths = 1024;
constexpr std::size_t kMaxKrb5ConfDepth = 32;
// MIT's library reads the rest of a longer line as the next line.
constexpr std::size_t kMaxKrb5ConfLine = 2047;
constexpr std::string_view kWhiteSpace = " \t\n\v\f\r";

std::string_view after_white_space(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(kWhiteSpace), text.size()));
}

std::string_view before_trailing(std::string_view characters, std::string_view text) {
  return text.substr(0, text.find_last_not_of(characters) + 1);
}

bool is_comment_line(std::string_view line) {
  const std::string_view text = after_white_space(line);
  return text.starts_with('#') || text.starts_with(';');
}

// A directive counts only at the very start of a line. Spaces at the end belong to its argument.
std::optional<std::string> argument_of_directive(std::string_view directive, std::string_view line) {
  if (!line.starts_with(directive) || line.find_first_of(kWhiteSpace) != directive.size()) return {};
  return std::string(before_trailing("\r\n", after_white_space(line.substr(directive.size()))));
}

// The value ends at the closing quotation mark, or else with the line.
std::string unquoted_value(std::string_view text) {
  std::string value;
  for (std::size_t at = 1; at < text.size() && text[at] != '"'; ++at) {
    const bool is_escape = text[at] == '\\' && at + 1 < text.size();
    const char next = text[is_escape ? ++at : at];
    const std::size_t control = is_escape ? std::string_view("ntb").find(next) : std::string_view::npos;
    value += control == std::string_view::npos ? next : std::string_view("\n\t\b")[control];
  }
  return value;
}

// The rule leaves out what editors and package managers leave behind, such as "a.conf~" and "a.rpmsave".
bool is_included_name(std::string_view name) {
  if (name.starts_with('.')) return false;
  return name.ends_with(".conf") ||
         ascii_lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == std::string::npos;
}

std::string with_home_folder(std::string_view path) {
  if (!path.starts_with("~/")) return std::string(path);
  if (const char* home = secure_getenv("HOME")) return cat(home, path.substr(1));
  const std::optional<LocalUser> user = find_user(getuid());
  return user && !user->home.empty() ? cat(user->home, path.substr(1)) : std::string(path);
}

// Adds the sections and keys of one file to a tree, a line at a time.
class SectionBuilder {
 public:
  explicit SectionBuilder(Krb5ConfSection& root) : root_(root) {}

  bool has_begun() const { return !open_.empty(); }

  Result<> add_line(std::string_view line) {
    // Everything is a comment until a line starts with a bracket.
    if (!has_begun() && !line.starts_with('[')) return {};
    const std::string_view text = before_trailing("\r\n", after_white_space(line));
    if (std::exchange(expects_brace_, false)) {
      if (text.starts_with('{')) return {};
      return fail(cause::bad_settings, "the line before has no value, so this one must start with '{'");
    }
    if (text.empty() || is_comment_line(text)) return {};
    if (text.starts_with('[')) return add_heading(text);
    if (text.starts_with('}')) return close_section(text);
    return add_relation(text);
  }

 private:
  void open_section(Krb5ConfSection& parent, std::string_view name, bool is_final) {
    std::unique_ptr<Krb5ConfSection>& section = parent.sections[std::string(name)];
    if (!section) section = std::make_unique<Krb5ConfSection>();
    section->is_final |= is_final;
    open_.push_back(section.get());
  }

  Result<> add_heading(std::string_view text) {
    if (open_.size() > 1) return fail(cause::bad_settings, "a '}' is missing before this heading");
    const std::size_t end = text.find(']');
    if (end == std::string_view::npos) return fail(cause::bad_settings, "the heading has no ']'");
    const bool is_final = text.substr(end + 1).starts_with('*');
    if (!after_white_space(text.substr(end + (is_final ? 2 : 1))).empty()) {
      return fail(cause::bad_settings, "nothing may follow a heading, not even a comment");
    }
    open_.clear();
    open_section(root_, text.substr(1, end - 1), is_final);
    return {};
  }

  Result<> close_section(std::string_view text) {
    if (open_.size() == 1) return fail(cause::bad_settings, "this '}' closes nothing");
    open_.back()->is_final |= text.starts_with("}*");
    open_.pop_back();
    return {};
  }

  Result<> add_relation(std::string_view text) {
    const std::size_t equals = text.find('=');
    const std::string_view tag = before_trailing(kWhiteSpace, text.substr(0, equals));
    if (equals == std::string_view::npos || tag.empty() ||
        tag.find_first_of(kWhiteSpace) != std::string_view::npos) {
      return fail(cause::bad_settings, "the line is not like 'key = value'");
    }
    const std::string_view name = tag.substr(0, tag.find('*'));
    const std::string_view written = after_white_space(text.substr(equals + 1));
    const std::string_view value = before_trailing(kWhiteSpace, written);
    if (!value.empty() && value != "{") {
      open_.back()->values[std::string(name)].push_back(value.starts_with('"') ? unquoted_value(written)
                                                                               : std::string(value));
      return {};
    }
    if (open_.size() == kMaxKrb5ConfDepth) return fail(cause::bad_settings, "sections are nested too deeply");
    open_section(*open_.back(), name, name != tag);
    expects_brace_ = value.empty();
    return {};
  }

  Krb5ConfSection& root_;
  // These are the section of the last heading, and then each one whose brace is open.
  std::vector<Krb5ConfSection*> open_;
  bool expects_brace_ = false;
};

// Finds and reads the files, and follows their `include` and `includedir` lines.
// NOLINTBEGIN(misc-no-recursion): kMaxKrb5ConfDepth bounds it.
class Krb5ConfReader {
 public:
  Krb5ConfContents of_list(const std::vector<std::string>& paths) && {
    std::optional<Error> denial;
    for (const std::string& path : paths) {
      const Result<> added = add_entry(with_home_folder(path));
      if (added) continue;
      out_.trees.pop_back();
      if (added.failed_with(cause::forbidden)) {
        denial = added.error();
      } else if (!added.failed_with(cause::not_found)) {
        note_fault(added.error().message);
      }
    }
    // A file that the user may not read is passed over, unless there is no other.
    if (denial && out_.trees.empty()) note_fault(denial->message);
    return std::move(out_);
  }

  Krb5ConfContents of_text(std::string_view text) && {
    may_open_files_ = false;
    out_.trees.emplace_back();
    add_text("krb5.conf", text);
    return std::move(out_);
  }

 private:
  void note_fault(const std::string& message) {
    if (!out_.fault) out_.fault = Error{cause::bad_settings, message};
  }

  template <class... Parts>
  Failure left_unread(Cause cause, const Parts&... parts) {
    out_.is_incomplete = true;
    return fail(cause, parts...);
  }

  Failure cannot_open(const std::string& path, int number) {
    const std::string message =
        cat("cannot open ", quote(path), ": ", std::generic_category().message(number));
    if (number == ENOENT) return fail(cause::not_found, message);
    if (number == ENOTDIR) return fail(cause::io_failure, message);
    if (number != EACCES && number != EPERM) return left_unread(cause::io_failure, message);
    out_.was_denied = true;
    return fail(cause::forbidden, message);
  }

  // The stamp is taken before the contents are read, so that a change in between is noticed later.
  Result<struct stat> examine(const std::string& path) {
    if (!may_open_files_) return left_unread(cause::unsupported, "other files cannot be included here");
    if (out_.stamps.size() == kMaxKrb5ConfPaths || includers_.size() == kMaxKrb5ConfDepth) {
      return left_unread(cause::limit_exceeded, "too many files are included");
    }
    const std::optional<FileStamp> stamp = file_stamp(path);
    out_.stamps.emplace_back(path, stamp);
    if (stamp && settled_stamp(path, current_time()) != stamp) out_.are_stamps_settled = false;
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) return cannot_open(path, errno);
    return status;
  }

  Result<> add_entry(const std::string& path) {
    out_.trees.emplace_back();
    std::error_code ignored;
    if (!std::filesystem::is_directory(path, ignored)) return add_file(path);
    return add_folder(path).with_cause(cause::bad_settings);
  }

  Result<> add_folder(const std::string& folder) {
    TRY(examine(folder));
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end;
         !error && entry != end && names.size() <= kMaxKrb5ConfPaths; entry.increment(error)) {
      std::string name = entry->path().filename();
      if (is_included_name(name)) names.push_back(std::move(name));
    }
    if (error) return cannot_open(folder, error.value());
    std::ranges::sort(names);
    Result<> outcome;
    for (const std::string& name : names) {
      Result<> added = add_file(cat(folder, folder.ends_with('/') ? "" : "/", name));
      if (outcome) outcome = std::move(added);
    }
    return outcome;
  }

  Result<> add_file(const std::string& path) {
    TRY_ASSIGN(status, examine(path));
    // A folder in the place of a file adds nothing, and neither does /dev/null.
    if (S_ISDIR(status.st_mode) || S_ISCHR(status.st_mode)) return {};
    // Reading a pipe could block, and would take its text away from MIT's library in the same process.
    if (!S_ISREG(status.st_mode))
      return left_unread(cause::unsupported, quote(path), " is not a regular file");
    const std::pair identity{status.st_dev, status.st_ino};
    if (std::ranges::count(includers_, identity) != 0) {
      return fail(cause::bad_settings, quote(path), " includes itself");
    }
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    if (file.get() < 0) return cannot_open(path, errno);
    const Result<Secret> text = read_all(file, bytes_left_).within("cannot read ", quote(path));
    bytes_left_ -= text ? text->size() : bytes_left_;
    if (!text) return left_unread(text.error().cause, text.error().message);
    out_.files.push_back(path);
    includers_.push_back(identity);
    add_text(path, text_of(text->view()));
    includers_.pop_back();
    return {};
  }

  void add_text(const std::string& path, std::string_view text) {
    SectionBuilder builder(out_.trees.back());
    for (std::size_t number = 1; !text.empty();) {
      std::string_view line = text.substr(0, kMaxKrb5ConfLine);
      if (const std::size_t end = line.find('\n'); end != std::string_view::npos)
        line = line.substr(0, end + 1);
      text.remove_prefix(line.size());
      if (const Result<> added = add_line(builder, line.substr(0, line.find('\0'))); !added) {
        note_fault(cat(printable(path), ":", number, ": ", added.error().message));
      }
      if (line.ends_with('\n')) ++number;
    }
  }

  Result<> add_line(SectionBuilder& builder, std::string_view line) {
    if (!is_comment_line(line)) out_.lines += line;
    if (const auto path = argument_of_directive("include", line)) return add_file(*path);
    if (const auto folder = argument_of_directive("includedir", line)) return add_folder(*folder);
    if (!builder.has_begun() && argument_of_directive("module", line)) {
      return left_unread(cause::unsupported, "the settings come from a module, which Sesame does not load");
    }
    return builder.add_line(line);
  }

  Krb5ConfContents out_;
  bool may_open_files_ = true;
  std::size_t bytes_left_ = kMaxKrb5ConfBytes;
  // These are the files that are being read, the outermost first.
  std::vector<std::pair<dev_t, ino_t>> includers_;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

Krb5ConfContents read_krb5_conf_files(const std::vector<std::string>& paths) {
  return Krb5ConfReader().of_list(paths);
}

Krb5ConfContents parse_krb5_conf_text(std::string_view text) {
  return Krb5ConfReader().of_text(text);
}

}  // namespace sesame
