// The operations that write a whole domain, its keys included, to one private file, and restore it from
// there.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// What a backup holds.
struct BackupSummary {
  store::Inventory inventory;
  std::size_t files = 0;
  store::Names left_out;           // The files that the settings name outside the domain's folder.
  std::string unrecorded_because;  // If this is not empty, the history does not have the backup.
};

// Writes a backup while the daemons go on serving. `path` must not exist, and appears only once the backup
// has been read back. If `encrypt_to` names files of certificates, it is encrypted to each before it is
// written.
Result<BackupSummary> backup(AdminSession& session, const std::string& path,
                             const store::Names& encrypt_to = {});

// The choices of `sesamectl restore`.
struct RestoreOptions {
  std::string file;
  std::string folder;
  bool into_sqlite = false;        // Restore into SQLite even if the domain was in LDAP.
  std::optional<std::string> key;  // The file of a private key that opens an encrypted backup.
};

// What was restored, and where.
struct RestoredDomain {
  store::Inventory inventory;
  std::string backup_time;     // The time as the backup records it.
  std::string folder;          // An absolute path.
  store::Names later_crls;     // These files of this host had a later CRL than the backup, which was merged.
  store::Names revoked_again;  // Certificates of these holders were revoked by that.
};

// Makes a domain from a backup, and overwrites no file and no store. If it is interrupted, there is no domain
// yet, and it can be run again.
Result<RestoredDomain> restore(const RestoreOptions& options, const AdminContext& context = {});

}  // namespace sesame::admin
