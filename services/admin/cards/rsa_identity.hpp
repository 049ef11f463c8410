// The operation that gives the AS a second, RSA key, for clients that cannot verify ECDSA.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// What was installed.
struct RsaIdentity {
  std::string file;
  // This is the last certificate of the chain, which such clients take as their anchor, and its public file.
  crypto::Certificate anchor;
  std::string anchor_file;
  Instant expires;
};

// Installs the key and chain of the PEM file `source` beside the AS's own key. With no source it keeps the
// installed key, or else makes one with a self-signed certificate.
Result<RsaIdentity> install_rsa_identity(AdminSession& session, const std::optional<std::string>& source);

}  // namespace sesame::admin
