// Where the store keeps certificates and other domains' bundles, and the trusts that rest on those.
#pragma once

#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Each daemon's current certificate under its principal name, and the authority's CRL.
inline constexpr std::string_view kCertificateShelf = "certificates";
inline constexpr std::string_view kCrlRecord = "crl";

// By realm.
inline constexpr std::string_view kBundleShelf = "bundles";

enum class Direction : std::uint8_t { incoming, outgoing };

// The trust with `other`, if it is switched on in that direction and has a bundle.
Result<rpc::TrustedDomain> trusted_domain(Store& store, const std::string& realm, const std::string& other,
                                          Direction direction);

Result<std::vector<rpc::TrustedDomain>> trusted_domains(Store& store, const std::string& realm,
                                                        Direction direction);

}  // namespace sesame::store
