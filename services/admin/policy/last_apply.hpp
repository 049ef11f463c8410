// Noticing that a policy file is older than the one that another server applied last. Only a store in LDAP
// keeps the record for this.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// What tells one version of a policy file from another. The digest also covers the files that it includes,
// and the time is the latest of them all.
struct PolicyFileVersion {
  std::string path;
  Bytes digest;
  Instant modified;

  // Returns nothing if the store is not in LDAP, or the path is no regular file that can be parsed.
  static std::optional<PolicyFileVersion> of(const Settings& settings, const std::string& path);
};

// Returns a warning if another server last applied other contents, and either did so after this file was
// modified or replaced these very contents.
Result<std::optional<std::string>> warning_if_outdated(AdminSession& session, const PolicyFileVersion& file);

// Records that this server has applied the file.
Result<> record_apply(AdminSession& session, const PolicyFileVersion& file);

}  // namespace sesame::admin
