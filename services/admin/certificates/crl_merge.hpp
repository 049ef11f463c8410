// Puts back the entries of the authority's own CRL that the store has lost, as it does in a restore.
#pragma once

#include "services/admin/certificates/authority.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Reads a copy of a CRL from a file like authority.crl, or from a PVF's file "domain.REALM". It verifies
// nothing.
Result<crypto::Crl> load_crl_copy(const std::string& path);

// Says whether the authority signed `copy`, and did so after the CRL that the store has.
Result<bool> is_later_than_stored(store::Store& store, const crypto::Certificate& authority,
                                  const crypto::Crl& copy);

// Revokes all that `copy` lists, and makes the next CRL follow it. It fails unless the authority signed it.
Result<> merge_crl(Registrar& registrar, const crypto::Crl& copy);

// Returns the merged entries whose certificates the register lacks, as they were issued after the backup.
Result<std::vector<crypto::RevokedCertificate>> unregistered_crl_entries(store::Store& store);

// Removes those of them that were revoked before `time`.
Result<> forget_unregistered_crl_entries(store::Store& store, Instant time);

// What `import_crls` has put back.
struct ImportedCrls {
  store::Names holders;          // Certificates of these are revoked again.
  std::size_t unregistered = 0;  // The CRL lists this many certificates that the register lacks.
};

// Merges the CRLs in these files, all or none, and issues a CRL with the entries of all.
Result<ImportedCrls> import_crls(AdminSession& session, const store::Names& paths);

}  // namespace sesame::admin
