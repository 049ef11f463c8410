// Where the store keeps certificates and other domains' bundles, and the trusts that rest on those.
#pragma once

#include "libtoken/ecma/certified.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// This table holds each daemon's current certificate under its principal name, and the authority's CRL.
inline constexpr std::string_view kCertificateTable = "certificates";
inline constexpr std::string_view kCrlRecord = "crl";
// The same table has a renewed certificate under rpc::successor_of the old one.

// This table holds every certificate of a PAS that may have signed a PAC that is still valid, by serial
// number.
inline constexpr std::string_view kSignerTable = "signers";

// This table holds other domains' bundles, by realm.
inline constexpr std::string_view kBundleTable = "bundles";

// A trust is incoming if the other domain's clients use our services, and outgoing if ours use theirs.
enum class Direction : std::uint8_t { incoming, outgoing };

// Returns a trust's entry in the list that each PVF is sent. `profile` is that of the trust's account.
rpc::TrustedDomain trusted_domain_entry(rpc::Bundle bundle, Profile profile, std::int64_t key_stamp);

// Returns the trust with `other`, and fails unless it is switched on in that direction and has a bundle.
Result<rpc::TrustedDomain> trusted_domain(Store& store, const std::string& realm, const std::string& other,
                                          Direction direction);

// Returns every trust that is switched on in that direction and has a bundle.
Result<std::vector<rpc::TrustedDomain>> trusted_domains(Store& store, const std::string& realm,
                                                        Direction direction);

// Returns the realm to which clients are referred for this host or domain name: the one whose `hosts`, or own
// name, match it most closely, or else one whose bundle lists it.
Result<std::optional<std::string>> realm_of_host(Store& store, const std::string& realm,
                                                 std::string_view host);

// Returns the authority that certifies a domain: our own with its CRL, or that of a domain that we trust in
// that direction, with no CRL.
Result<ecma::DomainTrust> trust_in(Store& store, const Settings& settings, const std::string& domain,
                                   Direction direction);

// Returns the keys that may have signed a PAC of this domain in the default profile, and are still trusted.
Result<std::vector<pac::Signer>> own_pac_signers(Store& store, const Settings& settings, Instant now);

}  // namespace sesame::store
