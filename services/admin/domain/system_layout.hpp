// Where a deployed domain keeps its files, and which of the system's users own them.
#pragma once

#include <sys/types.h>

#include "libbase/settings/settings.hpp"
#include "services/host/daemon_table.hpp"

namespace sesame::admin {

// The folder from which the system's daemons read their settings.
inline constexpr const char* kSystemFolder = "/etc/sesame";

// The user, group and mode that a file is to have.
struct FileOwner {
  const char* user;
  const char* group;
  mode_t mode;
};

// A folder that daemons write in. A deployed domain keeps it outside /etc.
struct StateFolder {
  const char* link;  // The name of the link to it in the domain's folder.
  const char* folder;
  unsigned daemons;  // It is needed if one of these daemons runs on this host.
  FileOwner owner;
};

// The units in systemd/ let the daemons write here and nowhere else.
inline constexpr std::array kStateFolders{
    StateFolder{"store",
                "/var/lib/sesame/store",
                host::kAs | host::kKds | host::kPas,
                {"sesame-as", "sesame-store", 02750}},
    StateFolder{"pvf-state", "/var/lib/sesame/pvf", host::kPvf, {"sesame-pvf", "sesame-pvf", 0700}},
    StateFolder{"run", "/run/sesame", host::kPvf, {"sesame-pvf", "sesame-pvf", 0755}},
    StateFolder{"log", "/var/log/sesame", host::kEveryDaemon, {"root", "root", 0755}},
};

// Looks up the owner's user id and group id.
Result<std::pair<uid_t, gid_t>> ids_of(const FileOwner& owner);

// Gives a file to the owner. A file that does not exist is skipped.
Result<> set_owner(const std::string& path, const FileOwner& owner);

// Returns the bits of the daemons that run on this host.
unsigned daemons_here(const Settings& settings);

// Returns whether these are the settings in `kSystemFolder`.
bool is_system_domain(const Settings& settings);

// Returns whether `sesamectl deploy` has moved this domain's state folders.
bool is_deployed(const Settings& settings);

// Lets each daemon read its own secrets and no others. It does nothing unless the domain is deployed.
Result<> restore_permissions(const Settings& settings);

}  // namespace sesame::admin
