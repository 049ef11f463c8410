// The contents of a backup file.
//
// The file is an SQLite store, whichever kind the domain uses, so an old one is migrated like any other. Its
// local table holds the domain's files, and a digest of everything.
#pragma once

#include <filesystem>

#include "services/store/memory_store.hpp"
#include "services/store/transfer.hpp"

namespace sesame::admin {

// The names of a backup's own records. The record of a file is named with one of the two prefixes, followed
// by the file's path in the domain's folder.
inline constexpr std::string_view kFormatRecord = "backup format";
inline constexpr std::string_view kFolderRecord = "backup folder";
inline constexpr std::string_view kTimeRecord = "backup time";
inline constexpr std::string_view kDigestRecord = "backup digest";
inline constexpr std::string_view kPublicPrefix = "public ";
inline constexpr std::string_view kPrivatePrefix = "private ";
inline constexpr std::string_view kBackupFormat = "1";

// A backup that has been checked against its digest.
struct Archive {
  std::unique_ptr<store::Store> store;
  store::Inventory inventory;
  std::vector<store::Record> own;  // The records of its local table.

  // Reads the bytes of a backup file. Errors call it `name`.
  static Result<Archive> open(const std::string& name, ByteView file);

  // Returns the contents of one of the backup's own records, or nothing if there is none of that name.
  std::string text(std::string_view name) const;
};

// Returns the digest of a backup whose store and own records are these.
Bytes digest_of(const store::Inventory& inventory, std::vector<store::Record> own);

// Returns the absolute path, with no dots and no final slash.
std::filesystem::path normal_path(const std::filesystem::path& path);

// Returns whether a path that is relative to the domain's folder leads to something inside it.
bool stays_inside(const std::filesystem::path& relative);

}  // namespace sesame::admin
