// A name in an open folder. What is done through it stays in that folder, whatever happens to the path.
#pragma once

#include <sys/stat.h>

#include "libbase/file.hpp"

namespace sesame {

struct FolderEntry {
  Descriptor folder;
  std::string name;
  std::string path;  // The user's spelling, for messages.

  // Opens the folder of `path`, and follows any link on the way to it.
  static Result<FolderEntry> at(const std::string& path);

  // The entry for the last name of `path`, whose folder is already open.
  static FolderEntry in(Descriptor folder, const std::string& path);

  // Opens the file, and never follows a link. A file that `flags` creates is private.
  Result<Descriptor> open(int flags) const;

  // Describes what has the name, which may be a link. Returns nothing if the name is free.
  std::optional<struct stat> status() const;

  // Does what `replace_file` does. The new file gets the user and group of `owner`, unless that is null.
  Result<> replace(ByteView contents, mode_t mode, const struct stat* owner = nullptr) const;

  // Makes a private file that appears whole. Fails with `already_exists` if the name is taken.
  Result<> create(ByteView contents) const;

  // Removes the name, if it is there.
  void remove() const;
};

}  // namespace sesame
