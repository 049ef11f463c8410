// The certificate with which the KDS serves HTTPS, if the settings name none.
#pragma once

#include "services/admin/certificates/certificates.hpp"

namespace sesame::admin {

// `sesamectl certificate renew` knows the proxy by this name.
inline constexpr std::string_view kProxyName = "proxy";

// Returns whether this host serves a proxy whose certificate the domain's authority issues.
bool has_own_proxy_certificate(const Settings& settings);

// Issues that certificate if it is missing, due or revoked, if `options` name the proxy, or if it is not for
// exactly the hosts in the URLs under `proxies`. Returns what it has written.
Result<std::vector<CertificateRenewal>> renew_proxy_certificate(const Settings& settings, store::Store& store,
                                                                const RenewOptions& options, Instant now);

}  // namespace sesame::admin
