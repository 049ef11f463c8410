// This header works on files relative to an open folder.
#pragma once

#include <sys/stat.h>

#include "libbase/file.hpp"

namespace sesame {

// An entry is a name in an open folder. Its operations stay in that folder, even if the path to the folder is
// changed meanwhile.
struct FolderEntry {
  Descriptor folder;
  std::string name;
  std::string path;  // This is the path as the user spelled it, for messages.

  // Opens the folder of `path`, and follows any link on the way to it.
  static Result<FolderEntry> at(const std::string& path);

  // Makes the entry for the last name of `path`, whose folder is already open.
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
