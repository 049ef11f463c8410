// Where the store keeps certificates and other domains' bundles, and the trusts that rest on those.
#pragma once

#include "libtoken/ecma/certified.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Each daemon's current certificate under its principal name, and the authority's CRL.
inline constexpr std::string_view kCertificateTable = "certificates";
inline constexpr std::string_view kCrlRecord = "crl";
// The same table has a renewed certificate under rpc::successor_of the old one.

// Every certificate of a PAS that may have signed a PAC that is still valid, by serial number.
inline constexpr std::string_view kSignerTable = "signers";

// By realm.
inline constexpr std::string_view kBundleTable = "bundles";

enum class Direction : std::uint8_t { incoming, outgoing };

// The trust with `other`, if it is switched on in that direction and has a bundle.
Result<rpc::TrustedDomain> trusted_domain(Store& store, const std::string& realm, const std::string& other,
                                          Direction direction);

Result<std::vector<rpc::TrustedDomain>> trusted_domains(Store& store, const std::string& realm,
                                                        Direction direction);

// The realm to which we lead for this host or domain name: the one whose `hosts`, or own name, match it most
// closely, or else one whose bundle lists it.
Result<std::optional<std::string>> realm_of_host(Store& store, const std::string& realm,
                                                 std::string_view host);

// Ours, with its CRL, or that of a domain that we trust in that direction, with none.
Result<ecma::DomainTrust> trust_in(Store& store, const Settings& settings, const std::string& domain,
                                   Direction direction);

}  // namespace sesame::store
