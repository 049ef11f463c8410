#include "services/admin/servers/slapd_setup.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <sstream>

#include "libbase/local_system.hpp"
#include "libbase/secret_file.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSlapadd = "/usr/sbin/slapadd";
constexpr Seconds kFetchTimeout(30);

// While this file is in the data folder, the database there is that of an installation that has not ended.
constexpr const char* kUnfinishedMark = ".sesame-unfinished";
constexpr std::array kDatabaseFiles{"data.mdb", "lock.mdb"};

// The suffix is read first. Its contextCSN is then no newer than any entry, so replication brings whatever
// changes during the search.
Result<Secret> fetch_from(const std::string& peer, const Replication& replication) {
  TRY_ASSIGN(connection,
             ldap::Connection::open(peer, {{}, replication.authority, kFetchTimeout}, replication.user));
  ldap::Search search{.base = replication.suffix,
                      .is_subtree = false,
                      .attributes = {"*", "structuralObjectClass", "entryUUID", "entryCSN", "contextCSN",
                                     "creatorsName", "createTimestamp", "modifiersName", "modifyTimestamp"}};
  TRY_ASSIGN(top, connection.search(search));
  if (top.size() != 1 || top.front().values("contextCSN").empty())
    return fail(cause::directory_failure, "it shows no contextCSN, so it does not replicate");
  search.is_subtree = true;
  search.ignores_references = true;  // What other servers hold is no part of this database.
  TRY_ASSIGN(entries, connection.search(search));
  // An entry's name is longer than its parent's, which has to come first.
  std::ranges::sort(entries, {}, [](const ldap::Entry& entry) { return entry.dn.size(); });
  Secret text;
  for (const ldap::Entry& entry : entries) {
    std::vector<LdifLine> lines;
    append_entry(lines, entry.dn == top.front().dn ? top.front() : entry);
    text.append(to_ldif(lines).view());
    text.append(bytes_of("\n"));
  }
  return text;
}

Result<Descriptor> memory_file(ByteView contents) {
  Descriptor file(memfd_create("sesame", MFD_CLOEXEC));
  if (file.get() < 0) return system_failure("cannot make a file in memory");
  TRY(write_all(file, contents));
  if (lseek(file.get(), 0, SEEK_SET) != 0) return system_failure("cannot read a file in memory");
  return file;
}

// slapadd inherits the lock, so one that outlives a killed command still keeps the next command waiting. Its
// messages are passed on, except for the lines that may quote a password.
Result<> run_slapadd(const std::string& config, std::string database, ByteView ldif, const Descriptor& lock) {
  constexpr std::size_t kMaxMessagesSize = 1U << 16U;
  TRY_ASSIGN(input, memory_file(ldif));
  TRY_ASSIGN(output, memory_file({}));
  std::array<std::string, 6> words{kSlapadd, "-q", "-n", std::move(database), "-F", config};
  std::array<char*, words.size() + 1> arguments{};
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDERR_FILENO);
  posix_spawn_file_actions_adddup2(&actions, lock.get(), lock.get());
  pid_t child = 0;
  errno = posix_spawn(&child, kSlapadd, &actions, nullptr, arguments.data(), environ);
  const Result<> started = errno == 0 ? Result<>() : system_failure(cat("cannot run ", kSlapadd));
  posix_spawn_file_actions_destroy(&actions);
  TRY(started);
  int status = -1;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) status = -1;
  if (status == 0) return {};

  lseek(output.get(), 0, SEEK_SET);
  TRY_ASSIGN(messages, read_all(output, kMaxMessagesSize).within("slapadd failed"));
  std::istringstream stream{std::string(text_of(messages.view()))};
  std::vector<std::string> lines;
  for (std::string line; std::getline(stream, line);) {
    if (!line.empty() && line.find("credentials") == std::string::npos) lines.push_back(printable(line));
  }
  return fail(cause::io_failure, "slapadd failed: ", join(lines, "; "));
}

Result<> give_to_slapd(const std::string& folder, uid_t user) {
  std::error_code error;
  std::vector<fs::path> paths(fs::recursive_directory_iterator(folder, error), {});
  paths.emplace_back(folder);
  for (const fs::path& path : paths) {
    if (lchown(path.c_str(), user, static_cast<gid_t>(-1)) != 0)
      return system_failure(cat("cannot give ", quote(path.string()), " to slapd's user"));
  }
  return {};
}

}  // namespace

Result<> check_slapd_folders(const SlapdFolders& folders) {
  std::error_code ignored;
  if (::access(kSlapadd, X_OK) != 0)
    return fail(cause::not_found, "there is no ", kSlapadd, "; install slapd");
  if (folders.user && !find_user_id(*folders.user)) {
    return fail(cause::not_found, "there is no user ", quote(*folders.user),
                "; name slapd's with --slapd-user");
  }
  if (fs::exists(folders.config, ignored) && !fs::is_empty(folders.config, ignored)) {
    return fail(cause::already_exists, quote(folders.config),
                " holds a configuration of slapd, which is never overwritten; stop slapd and move it away");
  }
  if (fs::exists(path_in(folders.data, kDatabaseFiles.front()), ignored) &&
      !fs::exists(path_in(folders.data, kUnfinishedMark), ignored)) {
    return fail(cause::already_exists, quote(folders.data),
                " holds a database of slapd, which is never overwritten; stop slapd and move it away");
  }
  return {};
}

Result<Secret> fetch_directory(const std::vector<std::string>& peers, const Replication& replication) {
  std::vector<std::string> failures;
  for (const std::string& peer : peers) {
    Result<Secret> fetched = fetch_from(peer, replication);
    if (fetched) return fetched;
    failures.push_back(cat(peer, ": ", fetched.error().message));
  }
  return fail(cause::directory_failure, "cannot copy the store from ", join(failures, "; nor from "));
}

Result<> create_slapd(const SlapdFolders& folders, ByteView config, ByteView directory) {
  std::error_code error;
  for (const std::string& folder : {folders.config, folders.data}) {
    fs::create_directories(folder_of(folder), error);
    TRY(check_folder_for_secrets(folder_of(folder)));
  }
  TRY(make_folder(folders.data, S_IRWXU));
  TRY_ASSIGN(lock, open_file(folders.data, O_RDONLY | O_DIRECTORY));
  if (flock(lock.get(), LOCK_EX) != 0) return system_failure(cat("cannot lock ", quote(folders.data)));
  TRY(check_slapd_folders(folders));

  const std::string mark = path_in(folders.data, kUnfinishedMark);
  const std::string draft = cat(folders.config, ".sesame-draft");
  TRY(replace_file(mark, {}, kPrivateFile));
  for (const char* name : kDatabaseFiles) unlink(path_in(folders.data, name).c_str());
  fs::remove_all(draft, error);
  TRY(make_folder(draft, S_IRWXU));
  TRY(run_slapadd(draft, "0", config, lock).within("slapd's configuration"));
  TRY(run_slapadd(draft, "1", directory, lock).within("slapd's database"));
  if (const std::optional<uid_t> user = folders.user ? find_user_id(*folders.user) : std::nullopt) {
    TRY(give_to_slapd(draft, *user));
    TRY(give_to_slapd(folders.data, *user));
  }
  // `slapadd -q` syncs nothing.
  if (syncfs(lock.get()) != 0) return system_failure(cat("cannot sync ", quote(folders.data)));
  if (rename(draft.c_str(), folders.config.c_str()) != 0)
    return system_failure(cat("cannot create ", quote(folders.config)));
  unlink(mark.c_str());
  return {};
}

}  // namespace sesame::admin
