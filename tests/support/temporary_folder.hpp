// A private folder for one test, removed with all that it holds.
#pragma once

#include "libbase/file.hpp"

namespace sesame::test {

class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const std::string& path() const { return path_; }
  std::string path(std::string_view name) const { return cat(path_, "/", name); }

  // Returns the file's path.
  std::string write(std::string_view name, std::string_view contents, mode_t mode = kPrivateFile) const;
  std::string read(std::string_view name) const;

 private:
  std::string path_;
};

}  // namespace sesame::test
