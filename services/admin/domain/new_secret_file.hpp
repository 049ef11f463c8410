// Where a command puts secrets that it makes: a file that did not exist, or standard output.
#pragma once

#include "libbase/folder_entry.hpp"

namespace sesame::admin {

// A place for secrets, which is claimed before they are made.
class NewSecretFile {
 public:
  // Creates an empty private file, with the checks of libbase/secret_file.hpp. It fails if the name is taken.
  // The path "-" means standard output, and creates nothing.
  static Result<NewSecretFile> create(const std::string& path);

  // Fails as `create` would for a name that is taken or unsafe, and creates nothing.
  static Result<> check_is_free(const std::string& path);

  // Writes all of the contents. A file has them whole, and on its disk, or stays empty.
  Result<> write(ByteView contents) const;

  // Removes the file, after a failure.
  void remove() const;

 private:
  std::optional<FolderEntry> place_;  // Standard output has none.
};

}  // namespace sesame::admin
