// The certificates of users and services: `sesamectl enroll` and `unenroll`, and their renewal.
#pragma once

#include "libbase/report.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// Writes a new private key and its chain to `path`, which must not exist.
Result<Report> enroll(const Settings& settings, const std::string& name, const std::string& path);

// Revokes every certificate of the account.
Result<Report> unenroll(const Settings& settings, const std::string& name);

// Certifies again the keys whose certificates are due. A file that is still where `enroll` wrote it is
// brought up to date, and any other holder runs `sesame renew`.
Result<store::Names> renew_enrolled(const Settings& settings, store::Store& store, Instant now);

}  // namespace sesame::admin
