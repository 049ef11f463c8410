// The daemons of a host, and which of the domain's files each one reads.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::runtime {

// Sets of daemons, a bit for each.
inline constexpr unsigned kAs = 1;
inline constexpr unsigned kKds = 2;
inline constexpr unsigned kPas = 4;
inline constexpr unsigned kPvf = 8;
inline constexpr unsigned kEveryDaemon = kAs | kKds | kPas | kPvf;

struct DaemonInfo {
  unsigned daemon;
  std::string name;  // "as", "kds", "pas" or "pvf".
  bool is_here;      // The settings give it something to do on this host.
  std::vector<Endpoint> metrics;
  std::string audit_log;
  std::string certificate;
  std::string signing_key;

  std::string program() const { return cat("sesame-", name, "d"); }
};

std::vector<DaemonInfo> daemon_table(const Settings& settings);

// Any other host has a PVF at most, and no store.
bool is_server(const Settings& settings);

struct DomainFile {
  std::string path;
  unsigned readers;  // With none, it is the administrator's alone.
  bool is_secret;
};

// The files that the settings name. Not all of them exist on every host.
std::vector<DomainFile> domain_files(const Settings& settings);

}  // namespace sesame::runtime
