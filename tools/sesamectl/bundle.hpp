// The public file that one domain gives another to be trusted by it: `sesamectl trust export`.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::admin {

// The SHA-256 of the authority's certificate, as `openssl x509 -fingerprint -sha256` shows it.
std::string fingerprint_of(const rpc::Bundle& bundle);

// However it is spaced and whatever its letter case.
bool has_fingerprint(const rpc::Bundle& bundle, std::string_view fingerprint);

Result<rpc::Bundle> read_bundle(const std::string& path);

// `addresses` are where others reach the PAS, if not where our own clients do.
Result<Report> export_bundle(const Settings& settings, const std::string& path,
                             const std::vector<std::string>& addresses);

}  // namespace sesame::admin
