// These functions write secrets to a path that other local users may have prepared.
//
// A folder is shared if its group or everybody can write to it. A file, folder or link is planted if it lies
// in a shared folder and belongs neither to root nor to this user. No secret is given to the owner of
// something planted, and no planted link is followed. Any other user's link may lead only to her own folder.
#pragma once

#include <functional>

#include "libbase/folder_entry.hpp"

namespace sesame {

// By default, `update_secret_file` waits this long for another process to release the file.
inline constexpr Duration kSecretFileLockTimeout = Seconds(30);

// Opens the folder of `path` without following a planted link, and returns the entry for a new file that will
// belong to this user.
Result<FolderEntry> place_for_secret(const std::string& path);

// Says whether `replace_secret_file` would refuse the path, for a caller that must know before it changes
// anything.
Result<> check_secret_file(const std::string& path);

// Checks that no planted folder or link is on the way to an existing folder, in which secrets will be written
// by their paths.
Result<> check_folder_for_secrets(const std::string& folder);

// A change takes a file's contents, which are empty if there is no file, and returns the new contents.
using SecretFileChange = std::function<Result<Secret>(ByteView old_contents)>;

// Changes or creates a file as `replace_secret_file` does. Processes that change one file take turns, so that
// no change is lost. `change` is called again if another process created the file meanwhile.
Result<> update_secret_file(const std::string& path, const SecretFileChange& change,
                            Duration lock_timeout = kSecretFileLockTimeout);

// Does what `replace_file` does, for a file of secrets, with the checks of libbase/secret_file.hpp. An
// existing file keeps its owner and its group. The group keeps its access, unless the file was open to all
// users.
Result<> replace_secret_file(const std::string& path, ByteView contents);

}  // namespace sesame
