// Creating the configuration and the database of a new server's slapd.
#pragma once

#include "services/admin/servers/slapd_config.hpp"

namespace sesame::admin {

// Where a new slapd's files go, and whose they are.
struct SlapdFolders {
  std::string config;
  std::string data;
  std::optional<std::string> user;  // If this is not set, they stay the caller's.
};

// Fails if the folders hold another slapd's files. What an interrupted `create_slapd` left is no obstacle.
Result<> check_slapd_folders(const SlapdFolders& folders);

// Returns every entry under the suffix as LDIF, with its replication state, from the first peer that gives
// them.
Result<Secret> fetch_directory(const std::vector<std::string>& peers, const Replication& replication);

// Loads both LDIF texts with `slapadd`. The configuration gets its name last, so no slapd can start on a part
// of the database.
Result<> create_slapd(const SlapdFolders& folders, ByteView config, ByteView directory);

}  // namespace sesame::admin
