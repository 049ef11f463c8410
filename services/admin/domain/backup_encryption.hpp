// Whom a backup is encrypted to, and how an encrypted one is opened.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// Reads the first certificate of each file. It refuses one whose private key is in one of `domain_files`, the
// records of the files that are being backed up.
Result<std::vector<crypto::Certificate>> load_backup_recipients(
    const store::Names& paths, const std::vector<store::Record>& domain_files);

// Returns the store that a backup file holds. An encrypted one is decrypted in memory, with the private key
// in `key_file`.
Result<Secret> read_backup_image(const std::string& path, const std::optional<std::string>& key_file);

}  // namespace sesame::admin
