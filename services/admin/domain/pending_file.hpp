// A file that is written whole before it has any name, so that a command that is killed leaves nothing of it.
#pragma once

#include "libbase/file.hpp"

namespace sesame::admin {

// Returns a path that leads to the descriptor's file, even if the file has no name.
std::string path_of_descriptor(const Descriptor& file);

// A file that has been written but has no name yet.
class PendingFile {
 public:
  // Writes the contents. The file's folder need not exist yet. On a file system that has no unnamed files,
  // the contents wait in memory.
  static Result<PendingFile> write(std::string path, ByteView contents, mode_t mode);

  // Returns the name that the file is to have.
  const std::string& path() const { return path_; }

  // Returns a path by which this process can read the file before it has its name.
  std::string readable_path() const { return path_of_descriptor(file_); }

  // Returns the contents, as the file system gives them back.
  Result<Secret> read_back() const;

  // Returns whether a regular file with the same contents, owner and mode already has the name.
  bool is_in_place() const;

  // Gives the file its name, unless something has that name. Its folder must exist.
  Result<> publish() const;

  // Flushes the folder, so that the name survives a power cut.
  Result<> sync_name() const;

 private:
  PendingFile(std::string path, Descriptor file, std::size_t size, mode_t mode)
      : path_(std::move(path)), file_(std::move(file)), size_(size), mode_(mode) {}

  std::string path_;
  Descriptor file_;
  std::size_t size_;
  mode_t mode_;
};

}  // namespace sesame::admin
