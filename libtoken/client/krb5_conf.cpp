#include "libtoken/client/krb5_conf.hpp"

#include <strings.h>

#include <cstdlib>
#include <filesystem>
#include <sstream>

#include "libbase/file.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxKrb5ConfSize = 1U << 20U;
// This bounds the work of files that include each other.
constexpr int kMaxKrb5ConfFiles = 256;
constexpr std::array kFalseWords{"false", "no", "n", "nil", "off", "0"};

// Returns what follows the directive, if the line starts with it.
std::optional<std::string> path_after(std::string_view directive, const std::string& line) {
  const std::size_t start = line.find_first_not_of(" \t\r", directive.size());
  if (!line.starts_with(directive) || start == directive.size() || start == std::string::npos) return {};
  return line.substr(start, line.find_last_not_of(" \t\r") + 1 - start);
}

// MIT's library reads these files of an `includedir`, in this order.
std::vector<std::string> included_files_of(const std::string& folder) {
  std::vector<std::string> paths;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    const bool is_plain = std::ranges::all_of(
        name, [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '_'; });
    if (is_plain || (name.ends_with(".conf") && !name.starts_with('.'))) paths.push_back(entry->path());
  }
  std::ranges::sort(paths);
  return paths;
}

// Collects the values of one key of one realm.
struct RealmValueSearch {
  std::string_view realm;
  std::string_view key;
  std::vector<std::string> found;
  int files_left = kMaxKrb5ConfFiles;

  // NOLINTNEXTLINE(misc-no-recursion): files_left bounds it.
  void search_file(const std::string& path) {
    if (--files_left < 0) return;
    if (const auto text = read_file(path, kMaxKrb5ConfSize)) search_text(text_of(text->view()));
  }

  // NOLINTNEXTLINE(misc-no-recursion): files_left bounds it.
  void search_text(std::string_view text) {
    std::istringstream lines{std::string(text)};
    std::vector<std::string> open_sections;
    std::string name;
    for (std::string line; std::getline(lines, line);) {
      if (const auto file = path_after("include", line)) search_file(*file);
      if (const auto folder = path_after("includedir", line)) {
        for (const std::string& path : included_files_of(*folder)) search_file(path);
      }
      std::erase_if(line, [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '"' || c == '*'; });
      if (line.starts_with('#') || line.starts_with(';')) continue;
      if (line.starts_with('[')) open_sections.clear();
      if (line.starts_with('}') && !open_sections.empty()) open_sections.pop_back();
      // A section's brace may be on the line after its name.
      const std::size_t equals = line.find('=');
      if (equals != std::string::npos) name = line.substr(0, equals);
      const std::string value = equals == std::string::npos ? line : line.substr(equals + 1);
      if (value == "{") {
        open_sections.push_back(name);
      } else if (equals != std::string::npos && name == key && open_sections.size() == 1 &&
                 open_sections.front() == realm) {
        found.push_back(value);
      }
    }
  }
};

}  // namespace

std::vector<std::string> realm_values_in(std::string_view krb5_conf, std::string_view realm,
                                         std::string_view key) {
  RealmValueSearch search{.realm = realm, .key = key};
  search.search_text(krb5_conf);
  return search.found;
}

std::vector<std::string> realm_values(const ClientSettings& settings, std::string_view realm,
                                      std::string_view key) {
  const char* named = secure_getenv("KRB5_CONFIG");
  std::istringstream list(named != nullptr ? named : "/etc/krb5.conf");
  RealmValueSearch search{.realm = realm, .key = key};
  for (std::string path; search.found.empty() && std::getline(list, path, ':');) search.search_file(path);
  if (search.found.empty()) search.search_file(path_in(folder_of(settings.path), "krb5.conf"));
  return search.found;
}

bool is_timestamp_disabled(const ClientSettings& settings, std::string_view realm) {
  const std::vector<std::string> values = realm_values(settings, realm, "disable_encrypted_timestamp");
  return !values.empty() && std::ranges::none_of(kFalseWords, [&](const char* word) {
    return strcasecmp(word, values.front().c_str()) == 0;
  });
}

}  // namespace sesame::client
