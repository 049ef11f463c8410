// The operations that issue and renew the daemons' certificates, and list all that the authority has issued.
#pragma once

#include "services/admin/certificates/authority.hpp"
#include "services/admin/certificates/renewal.hpp"
#include "services/admin/session.hpp"
#include "services/host/daemon_table.hpp"

namespace sesame::admin {

// The size of the keys of the KDS and the PVFs, and of those that `enroll` makes.
inline constexpr std::size_t kRsaBits = 2048;

// The choices of `sesamectl certificate renew`.
struct RenewOptions {
  std::vector<std::string> daemons;  // These daemons' certificates are renewed whether they are due or not.
  bool new_key = false;              // Give those daemons new keys.
  bool revoke = false;               // Give those daemons new keys, and revoke their earlier certificates.
};

// Issues the certificates that this host's daemons lack, and renews those that are due, enrolled ones
// included. It does not take the domain's lock.
Result<std::vector<CertificateRenewal>> renew_certificates(AdminSession& session,
                                                           const RenewOptions& options = {});

// Calls `renew_certificates` under the domain's lock, and then lets a deployed domain's daemons read the new
// files.
Result<std::vector<CertificateRenewal>> renew_certificates_exclusively(AdminSession& session,
                                                                       const RenewOptions& options);

// Renews each PVF's certificate that is due or lists the wrong applications (SESAME §7.2), as it may after a
// change of policy.
Result<std::vector<CertificateRenewal>> recertify_pvfs(Registrar& registrar);

// Issues and publishes a certificate for a PVF, which lists the applications that it serves.
Result<crypto::Certificate> certify_pvf(Registrar& registrar, const std::string& host,
                                        const crypto::PublicKey& key);

// Issues a certificate for an AS or a PAS, of which each server has its own. A PAS's is published as a
// signer.
Result<crypto::Certificate> certify_signer(Registrar& registrar, const host::DaemonInfo& info,
                                           const crypto::PublicKey& key);

// Fails if the store holds a certificate of an account or a PVF that the authority did not issue for it.
// Renewal skips such a record without reporting it.
Result<> check_certificate_records(AdminSession& session);

// One certificate of the authority's register.
struct ListedCertificate {
  std::string holder;
  crypto::Certificate certificate;
  bool is_revoked = false;  // Whether the CRL lists it.
};

// Returns the register, ordered by holder and then by expiry.
Result<std::vector<ListedCertificate>> list_certificates(AdminSession& session);

}  // namespace sesame::admin
