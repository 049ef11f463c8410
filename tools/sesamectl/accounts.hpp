// The commands that work on one account or role, or list them.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::admin {

enum class Noun : std::uint8_t { user, service, role };

Result<Report> list(const Settings& settings, Noun noun);
Result<Report> show(const Settings& settings, Noun noun, const std::string& name);

Result<Report> set_password(const Settings& settings, const std::string& name);

// Adds to the file if it is there, and changes no key.
Result<Report> export_keytab(const Settings& settings, const std::string& name, const std::string& path);

}  // namespace sesame::admin
