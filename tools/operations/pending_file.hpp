// A file that is written whole before it has any name, so that a command that is killed leaves nothing of it.
#pragma once

#include "libbase/file.hpp"

namespace sesame::operations {

// A path that leads to what the descriptor is open on, whatever its names are.
std::string path_of_descriptor(const Descriptor& file);

class PendingFile {
 public:
  // The file's folder need not exist yet. On a file system that has no unnamed files, the contents wait in
  // memory.
  static Result<PendingFile> write(std::string path, ByteView contents, mode_t mode);

  // The name that it is to have.
  const std::string& path() const { return path_; }

  // A path by which this process can read it meanwhile.
  std::string readable_path() const { return path_of_descriptor(file_); }

  // The contents, as the file system gives them back.
  Result<Secret> read_back() const;

  // Whether a regular file with the same contents already has the name.
  bool is_in_place() const;

  // Gives it its name, unless something has that name. Its folder must exist.
  Result<> publish() const;

  // Makes the name outlive a power cut.
  Result<> sync_name() const;

 private:
  PendingFile(std::string path, Descriptor file, std::size_t size, mode_t mode)
      : path_(std::move(path)), file_(std::move(file)), size_(size), mode_(mode) {}

  std::string path_;
  Descriptor file_;
  std::size_t size_;
  mode_t mode_;
};

}  // namespace sesame::operations
