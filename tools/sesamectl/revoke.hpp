// `sesamectl revoke`: ending an account's logins and PACs so far.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::admin {

Result<Report> revoke(const Settings& settings, const std::string& name);

}  // namespace sesame::admin
