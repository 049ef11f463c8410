#include "libbase/settings/toml_includes.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <set>

#include "libbase/file.hpp"
#include "libbase/settings/path_pattern.hpp"
#include "libbase/settings/text_file.hpp"
#include "libbase/standard_streams.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxIncludeDepth = 16;

// A file is known by its device and inode, whichever path or link leads to it.
using FileIdentity = std::pair<dev_t, ino_t>;

void set_file_of(TomlValue& value, std::uint32_t file) {
  value.file = file;
  for (TomlValue& child : value.children) set_file_of(child, file);
}

std::optional<TomlValue> take_entry(TomlValue& table, std::string_view key) {
  const auto found = std::ranges::find(table.children, key, &TomlValue::key);
  if (found == table.children.end()) return std::nullopt;
  TomlValue value = std::move(*found);
  table.children.erase(found);
  return value;
}

class IncludeReader {
 public:
  IncludeReader(TomlTree& tree, EmptyPattern empty_pattern) : tree_(&tree), empty_pattern_(empty_pattern) {}

  void read() {
    const std::optional<TomlValue> list = take_entry(tree_->root, "include");
    if (!list) return;
    const FileStamp first = file_stamp(tree_->paths.front()).value_or(FileStamp());
    follow(*list, {first.device, first.inode});
    merge_entries(tree_->root);
  }

 private:
  void mistake(const TomlValue& where, std::string message) {
    tree_->mistakes.push_back({where.file, where.line, std::move(message)});
  }

  // `list` is the value of `include` in the file `owner`.
  void follow(const TomlValue& list, FileIdentity owner) {
    const auto is_path = [](const TomlValue& item) {
      return item.kind == TomlValue::Kind::text && !item.text.empty() &&
             item.text.find('\0') == std::string::npos;
    };
    if (list.kind != TomlValue::Kind::array || !std::ranges::all_of(list.children, is_path)) {
      mistake(list, R"('include' must be a list of paths, such as ["people/*.toml", "rules.toml"])");
      return;
    }
    for (const TomlValue& item : list.children) {
      open_includes_.emplace_back(owner, tree_->place(item.file, item.line));
      follow_item(item);
      open_includes_.pop_back();
    }
  }

  void follow_item(const TomlValue& item) {
    const auto paths = paths_matching(folder_for_paths_in(tree_->paths[item.file]), item.text);
    if (!paths) {
      mistake(item, paths.error().message);
    } else if (paths->empty() && empty_pattern_ == EmptyPattern::mistake) {
      mistake(item, cat("no file matches ", quote(item.text),
                        ", and pruning would remove whatever its files listed; correct it or remove it"));
    } else if (paths->empty()) {
      tree_->warnings.push_back(
          cat(tree_->place(item.file, item.line), ": no file matches ", quote(item.text)));
    } else {
      for (const std::string& path : *paths) {
        if (const Result<> added = add_file(path); !added) mistake(item, added.error().message);
      }
    }
  }

  Result<> check_no_cycle(const std::string& path, FileIdentity identity) const {
    std::vector<std::string> cycle;
    for (const auto& [owner, place] : open_includes_) {
      if (owner == identity || !cycle.empty()) cycle.push_back(place);
    }
    if (cycle.empty()) return {};
    return fail(cause::bad_settings, quote(path), " includes itself, by way of ", join(cycle, " and "));
  }

  Result<> add_file(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) return system_failure(cat("cannot include ", quote(path)));
    if (!S_ISREG(status.st_mode))
      return fail(cause::bad_settings, "cannot include ", quote(path), ", which is not a regular file");
    const FileIdentity identity{status.st_dev, status.st_ino};
    TRY(check_no_cycle(path, identity));
    if (open_includes_.size() > kMaxIncludeDepth)
      return fail(cause::limit_exceeded, "files include one another more than ", kMaxIncludeDepth, " deep");
    if (!included_.insert(identity).second) return {};

    const auto file = static_cast<std::uint32_t>(tree_->paths.size());
    tree_->paths.push_back(path);
    TRY_ASSIGN(part, TomlTree::of_one_file(path).within("in the file that is included here"));
    set_file_of(part.root, file);
    const std::optional<TomlValue> version = take_entry(part.root, "version");
    if (version && (version->kind != TomlValue::Kind::integer || version->number != kTomlFormatVersion)) {
      mistake(*version, cat("'version' must be ", kTomlFormatVersion, ", which is what this release reads"));
      return {};
    }
    const std::optional<TomlValue> list = take_entry(part.root, "include");
    std::ranges::move(part.root.children, std::back_inserter(tree_->root.children));
    if (list) follow(*list, identity);
    return {};
  }

  // Sorts a table's entries as the parser does. Only top-level tables of one name are joined, so that no file
  // can add to an entry that another file defines.
  void merge_entries(TomlValue& table) {
    const bool is_top = &table == &tree_->root;
    const auto is_table = [](const TomlValue& value) { return value.kind == TomlValue::Kind::table; };
    std::ranges::sort(table.children, [](const TomlValue& a, const TomlValue& b) {
      return std::tie(a.key, a.file) < std::tie(b.key, b.file);
    });
    std::vector<TomlValue> merged;
    for (TomlValue& entry : table.children) {
      if (merged.empty() || merged.back().key != entry.key) {
        merged.push_back(std::move(entry));
      } else if (is_top && is_table(entry) && is_table(merged.back())) {
        std::ranges::move(entry.children, std::back_inserter(merged.back().children));
      } else {
        mistake(entry,
                cat(quote(entry.key), is_top ? "" : cat(" in [", printable(table.key), "]"),
                    " is defined twice, here and at ", tree_->place(merged.back().file, merged.back().line)));
      }
    }
    table.children = std::move(merged);
    for (TomlValue& entry : table.children) {
      if (is_top && is_table(entry)) merge_entries(entry);
    }
  }

  TomlTree* tree_;
  EmptyPattern empty_pattern_;
  std::set<FileIdentity> included_;
  // For each item of an `include` that is being followed, this has its file and its FILE:LINE.
  std::vector<std::pair<FileIdentity, std::string>> open_includes_;
};

}  // namespace

Result<TomlTree> TomlTree::of_one_file(const std::string& path) {
  TRY_ASSIGN(text, read_text_file(path));
  TRY_ASSIGN(parsed, parse_toml(text, path));
  return TomlTree{std::move(parsed), {path}, {}, {}};
}

Result<TomlTree> TomlTree::with_includes(const std::string& path, EmptyPattern empty_pattern) {
  TRY_ASSIGN(tree, of_one_file(path));
  IncludeReader(tree, empty_pattern).read();
  return std::move(tree);
}

}  // namespace sesame
