// The operations that issue, revoke and renew the certificates of users and services.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "services/admin/certificates/renewal.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Whom `enroll` certified, and until when.
struct Enrolment {
  std::string principal;
  Instant expires;
};

// Makes a private key and certifies it for the account. `file` is where the server will find it to renew it,
// and may be empty.
Result<crypto::Identity> issue_identity(AdminSession& session, const std::string& name,
                                        const std::string& file);

// Writes a new private key and its certificate chain to `path`, which must not exist, or for "-" to standard
// output.
Result<Enrolment> enroll(AdminSession& session, const std::string& name, const std::string& path);

// Revokes every certificate of the account, and returns how many it could log in with.
Result<std::size_t> unenroll(AdminSession& session, const std::string& name);

// Issues new certificates for the keys whose certificates are due. A file that
// is still where `enroll` wrote it is updated. Any other holder has to run `sesame renew`.
Result<std::vector<CertificateRenewal>> renew_enrolled(const Settings& settings, store::Store& store,
                                                       Instant now);

}  // namespace sesame::admin
