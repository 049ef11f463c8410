// The certificates that a PAS hands out (ECMA-235 §5.4). None is believed until the caller has checked it.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libtoken/ecma/certified.hpp"

namespace sesame::client {

Result<crypto::Certificate> fetch_certificate(const ClientSettings& settings,
                                              const std::vector<Endpoint>& pas, std::string_view name);

// Where SPKM looks for the authority's revocation list.
std::string crl_path(const ClientSettings& settings);

// With that list, if this host has it, so that a revoked PAS cannot hide it.
Result<ecma::DomainTrust> own_trust(const ClientSettings& settings);

struct Renewal {
  crypto::Certificate certificate;  // The newest that our own domain has issued for the key.
  std::string crl;                  // PEM.
};

Result<Renewal> fetch_renewal(const ClientSettings& settings, const crypto::Identity& identity, Instant now);

}  // namespace sesame::client
