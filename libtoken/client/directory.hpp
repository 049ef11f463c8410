// The certificates that a PAS hands out (ECMA-235 §5.4). None is believed until the caller has checked it.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/server_address.hpp"
#include "libtoken/ecma/certified.hpp"

namespace sesame::client {

// Asks the PAS at those addresses for the certificate of `name`.
Result<crypto::Certificate> fetch_certificate(const ClientSettings& settings,
                                              const std::vector<ServerAddress>& pas, std::string_view name);

// Returns the path at which SPKM looks for the authority's revocation list.
std::string crl_path(const ClientSettings& settings);

// Loads our own domain's authority. It adds the list at `crl_path` if this host has it, so that a revoked PAS
// cannot hide that list.
Result<ecma::DomainTrust> own_trust(const ClientSettings& settings);

// What a certificate holder needs in order to bring her files up to date.
struct Renewal {
  // This is the newest certificate that our own domain has issued for the key.
  crypto::Certificate certificate;
  // This is the authority's revocation list, in PEM.
  std::string crl;
};

// Fetches the renewal from our own PAS, and checks it against the authority and the identity's key.
Result<Renewal> fetch_renewal(const ClientSettings& settings, const crypto::Identity& identity, Instant now);

}  // namespace sesame::client
