// The check of the policy. It runs `sesamectl apply --check`, so that `sesame` needs no code that opens a
// store.
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "services/host/daemon_table.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

constexpr std::size_t kMaxComparisonSize = 16U << 20U;

// Runs the sesamectl that is installed beside this program, and returns its standard output.
Result<Secret> output_of_sesamectl(std::vector<std::string> arguments) {
  std::error_code unknown_place;
  arguments.insert(
      arguments.begin(),
      std::filesystem::read_symlink("/proc/self/exe", unknown_place).replace_filename("sesamectl"));
  if (unknown_place)
    return fail(cause::io_failure, "cannot find this program's folder: ", unknown_place.message());
  std::vector<char*> words(arguments.size() + 1);
  std::ranges::transform(arguments, words.begin(), [](std::string& word) { return word.data(); });
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return system_failure("cannot make a pipe");
  Descriptor reading(ends[0]);
  Descriptor writing(ends[1]);

  posix_spawn_file_actions_t streams{};
  posix_spawn_file_actions_init(&streams);
  posix_spawn_file_actions_adddup2(&streams, writing.get(), STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&streams, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  pid_t child = 0;
  const int error = posix_spawn(&child, words.front(), &streams, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&streams);
  errno = error;
  if (error != 0) return system_failure(cat("cannot run ", quote(arguments.front())));
  writing = Descriptor();
  Result<Secret> output = read_all(reading, kMaxComparisonSize);
  reading = Descriptor();
  waitpid(child, nullptr, 0);
  return output;
}

}  // namespace

void check_policy(const Settings& settings, Findings& findings) {
  if (!host::is_server(settings)) {
    findings.ok("this host is no server, so it has no policy to apply");
    return;
  }
  const auto output = output_of_sesamectl({"--config=" + settings.path, "apply", "--check", "--json"});
  const auto json =
      nlohmann::json::parse(output ? text_of(output->view()) : "", nullptr, /*allow_exceptions=*/false);
  if (!json.is_object()) {
    findings.warning(
        cat("cannot compare the policy with the store", output ? "" : ": " + output.error().message),
        "run `sesamectl apply --check` to see why");
    return;
  }
  Finding finding{Finding::Severity::warning, json.value("detail", ""), json.value("mend", "")};
  if (finding.remedy.empty()) finding.severity = Finding::Severity::ok;
  if (json.value("state", "") == "not applied") finding.severity = Finding::Severity::problem;
  findings.all.push_back(std::move(finding));
}

}  // namespace sesame::doctor
