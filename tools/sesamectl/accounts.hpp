// The commands that work on one account or role, or list them.
#pragma once

#include "libbase/report.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

enum class Noun : std::uint8_t { user, service, role, trust };

// The error suggests a name.
Result<store::Account> account_named(store::Store& store, const Settings& settings, const std::string& text);

Result<Report> list(const Settings& settings, Noun noun);
Result<Report> show(const Settings& settings, Noun noun, const std::string& name);

Result<Report> set_password(const Settings& settings, const std::string& name, bool must_change);

// Gives both directions of the trust the new password, whether they are open or closed.
Result<Report> set_trust_password(const Settings& settings, const std::string& other_realm);

Result<Report> unlock(const Settings& settings, const std::string& name);

// Adds to the file if it is there, and changes no key.
Result<Report> export_keytab(const Settings& settings, const std::string& name, const std::string& path);

}  // namespace sesame::admin
