// The daemons of a host, and which of the domain's files each one reads.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::host {

// Each daemon has one bit, so that a set of daemons is a bit mask.
inline constexpr unsigned kAs = 1;

inline constexpr unsigned kKds = 2;
inline constexpr unsigned kPas = 4;
inline constexpr unsigned kPvf = 8;
inline constexpr unsigned kAdmind = 16;
inline constexpr unsigned kEveryDaemon = kAs | kKds | kPas | kPvf | kAdmind;

// Describes one daemon as the settings configure it on this host.
struct DaemonInfo {
  // This is one of the bits above.
  unsigned daemon;

  std::string name;  // "as", "kds", "pas", "pvf" or "admin".
  bool is_here;      // The settings give it something to do on this host.
  std::vector<Endpoint> metrics;
  std::string audit_log;
  std::string certificate;  // The administration server has no certificate and no signing key.
  std::string signing_key;

  // Returns the name of the daemon's executable, such as "sesame-asd".
  std::string program() const { return cat("sesame-", name, "d"); }
};

// Returns a row for each daemon, including those that do not run on this host.
std::vector<DaemonInfo> daemon_table(const Settings& settings);

// Returns whether this host is one of the domain's servers. Any other host has a PVF at most, and no store.
bool is_server(const Settings& settings);

// A file that the settings name, and who may read it.
struct DomainFile {
  std::string path;

  // This is the set of daemons that read the file. If it is empty, only the administrator does.
  unsigned readers;

  bool is_secret;
};

// Returns the files that the settings name. Not all of them exist on every host.
std::vector<DomainFile> domain_files(const Settings& settings);

}  // namespace sesame::host
