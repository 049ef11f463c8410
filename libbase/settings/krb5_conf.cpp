#include "libbase/settings/krb5_conf.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <set>
#include <span>

#include "libbase/local_system.hpp"
#include "libbase/settings/krb5_conf_parser.hpp"

namespace sesame {
namespace {

constexpr auto kWordsForTrue = std::to_array<std::string_view>({"y", "yes", "true", "t", "1", "on"});
constexpr auto kWordsForFalse = std::to_array<std::string_view>({"n", "no", "false", "nil", "0", "off"});

// Returns the section at `path` in each tree that has it. A final section on the way ends the search.
std::vector<const Krb5ConfSection*> sections_at(const Krb5ConfContents& contents,
                                                std::span<const std::string_view> path) {
  std::vector<const Krb5ConfSection*> found;
  if (contents.fault) return found;
  for (const Krb5ConfSection& tree : contents.trees) {
    const Krb5ConfSection* section = &tree;
    bool is_final = false;
    for (const std::string_view name : path) {
      const auto inner = section->sections.find(name);
      section = inner == section->sections.end() ? nullptr : inner->second.get();
      if (section == nullptr) break;
      is_final |= section->is_final;
    }
    if (section != nullptr) found.push_back(section);
    if (is_final) break;
  }
  return found;
}

bool are_files_unchanged(const Krb5ConfContents& contents) {
  return std::ranges::all_of(contents.stamps,
                             [](const auto& entry) { return file_stamp(entry.first) == entry.second; });
}

// MIT's library takes the start of a token's name for the whole, and so %{user} and %{USER} are found in use.
Result<std::string> value_of_path_token(std::string_view token) {
  const auto is = [token](std::string_view name) { return !token.empty() && name.starts_with(token); };
  if (is("euid")) return cat(geteuid());
  if (is("username")) {
    if (const std::optional<LocalUser> user = find_user(geteuid())) return user->name;
    return fail(cause::bad_settings, "the user with the id ", geteuid(), " has no name");
  }
  if (is("TEMP")) {
    const char* folder = secure_getenv("TMPDIR");
    return std::string(folder != nullptr ? folder : "/tmp");
  }
  if (is("USERID") || is("uid")) return cat(getuid());
  if (is("null")) return std::string();
  return fail(cause::bad_settings, quote(token), " is none of uid, euid, USERID, username, TEMP and null");
}

}  // namespace

Krb5Conf::Krb5Conf(Krb5ConfContents contents)
    : contents_(std::make_shared<const Krb5ConfContents>(std::move(contents))) {}

std::string Krb5Conf::default_list() {
  const char* named = secure_getenv("KRB5_CONFIG");
  return named != nullptr ? named : "/etc/krb5.conf";
}

std::shared_ptr<const Krb5Conf> Krb5Conf::of_process() {
  // The files are checked at most this often, so that a context costs no system call for them.
  constexpr Duration kRecheckInterval = Seconds(1);
  struct CachedConf {
    std::string list;
    Instant checked_at;
    std::shared_ptr<const Krb5Conf> conf;
  };
  thread_local CachedConf cached;

  std::string list = default_list();
  const Instant now = current_time();
  const Krb5ConfContents* known = cached.conf && cached.list == list ? cached.conf->contents_.get() : nullptr;
  const bool is_cached = known != nullptr && known->are_stamps_settled;
  if (is_cached && std::chrono::abs(now - cached.checked_at) < kRecheckInterval) return cached.conf;
  // A file may become readable and keep its stamp, as after a change of user, so it is tried again.
  if (!is_cached || known->is_incomplete || known->was_denied || !are_files_unchanged(*known)) {
    cached.conf = std::make_shared<const Krb5Conf>(read(list));
    cached.list = std::move(list);
  }
  cached.checked_at = now;
  return cached.conf;
}

Result<std::shared_ptr<const Krb5Conf>> Krb5Conf::current() {
  std::shared_ptr<const Krb5Conf> conf = of_process();
  if (conf->fault()) return Failure(*conf->fault());
  return conf;
}

Krb5Conf Krb5Conf::read(std::string_view list) {
  std::vector<std::string> paths;
  // An empty entry ends the list.
  while (!list.empty() && !list.starts_with(':')) {
    paths.emplace_back(list.substr(0, list.find(':')));
    list.remove_prefix(std::min(paths.back().size() + 1, list.size()));
  }
  return Krb5Conf(read_krb5_conf_files(paths));
}

Krb5Conf Krb5Conf::read_one(const std::string& path) {
  return Krb5Conf(read_krb5_conf_files({path}));
}

Krb5Conf Krb5Conf::parse(std::string_view text) {
  return Krb5Conf(parse_krb5_conf_text(text));
}

std::vector<std::string> Krb5Conf::values(Path path) const {
  std::vector<std::string> all;
  const std::span names(path);
  if (names.empty()) return all;
  for (const Krb5ConfSection* section : sections_at(*contents_, names.first(names.size() - 1))) {
    const auto found = section->values.find(names.back());
    if (found != section->values.end()) all.insert(all.end(), found->second.begin(), found->second.end());
  }
  return all;
}

std::optional<std::string> Krb5Conf::value(Path path) const {
  std::vector<std::string> all = values(path);
  if (all.empty()) return std::nullopt;
  return std::move(all.front());
}

std::optional<bool> Krb5Conf::flag(Path path) const {
  const std::string word = ascii_lower(value(path).value_or(""));
  if (std::ranges::count(kWordsForTrue, word) != 0) return true;
  if (std::ranges::count(kWordsForFalse, word) != 0) return false;
  return std::nullopt;
}

std::vector<std::string> Krb5Conf::sections(Path path) const {
  std::set<std::string> names;
  for (const Krb5ConfSection* section : sections_at(*contents_, path)) {
    for (const auto& inner : section->sections) names.insert(inner.first);
  }
  return {names.begin(), names.end()};
}

const std::optional<Error>& Krb5Conf::fault() const {
  return contents_->fault;
}

bool Krb5Conf::may_hide(std::string_view key) const {
  return contents_->was_denied || !check_not_hidden(key);
}

Result<> Krb5Conf::check_not_hidden(std::string_view key) const {
  if (!fault() || (!contents_->is_incomplete && contents_->lines.find(key) == std::string::npos)) return {};
  return fail(cause::bad_settings, "krb5.conf may set ", key, ", and is broken: ", fault()->message);
}

const std::vector<std::string>& Krb5Conf::files() const {
  return contents_->files;
}

Result<std::string> expand_path_tokens(std::string_view name) {
  std::string expanded;
  std::string_view rest = name;
  for (std::size_t start = rest.find("%{"); start != std::string_view::npos; start = rest.find("%{")) {
    const std::size_t end = rest.find('}', start);
    if (end == std::string_view::npos) return fail(cause::bad_settings, quote(name), " lacks a '}'");
    TRY_ASSIGN(value, value_of_path_token(rest.substr(start + 2, end - start - 2)).within(quote(name)));
    expanded += cat(rest.substr(0, start), value);
    rest.remove_prefix(end + 1);
  }
  return cat(expanded, rest);
}

}  // namespace sesame
