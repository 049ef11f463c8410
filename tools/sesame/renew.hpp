// `sesame renew`: bringing a file of `sesamectl enroll` up to date.
#pragma once

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Fetches the renewed certificate and the CRL. Without `file`, it updates the one that SESAME_IDENTITY names.
Result<Report> renew(const std::optional<std::string>& file);

}  // namespace sesame::user
