// The domain's certificate authority: `sesamectl enroll` and `unenroll`, and the certificates of a new
// domain.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::admin {

Result<> create_certificates(const Settings& settings, Instant now);

// Writes a new private key and its chain to `path`, which must not exist.
Result<Report> enroll(const Settings& settings, const std::string& name, const std::string& path);

// No certificate of the account logs in any more.
Result<Report> unenroll(const Settings& settings, const std::string& name);

}  // namespace sesame::admin
