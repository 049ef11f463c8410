#include "tests/support/temporary_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdlib>
#include <filesystem>
#include <thread>

#include "tests/support/results.hpp"

namespace sesame::test {

TemporaryFolder::TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "sesame-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) must<void>(system_failure("cannot make a temporary folder"));
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TemporaryFolder::write(std::string_view name, std::string_view contents, mode_t mode) const {
  const Descriptor file = must(open_file(path(name), O_WRONLY | O_CREAT | O_TRUNC));
  must(write_all(file, bytes_of(contents)));
  if (fchmod(file.get(), mode) != 0) must<void>(system_failure("cannot set a file's mode"));
  std::this_thread::sleep_for(std::chrono::milliseconds(1));  // The library looks at its settings no oftener.
  return path(name);
}

std::string TemporaryFolder::read(std::string_view name) const {
  return std::string(text_of(must(read_file(path(name), SIZE_MAX)).view()));
}

}  // namespace sesame::test
