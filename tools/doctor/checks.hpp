// The doctor's checks. Each looks only at what this user can read.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/client/server_address.hpp"

namespace sesame::doctor {

// One thing that a check found. Unless it is in order, `remedy` says what to do about it.
struct Finding {
  enum class Severity : std::uint8_t { ok, warning, problem };

  Severity severity;
  std::string detail;
  std::string remedy;
};

// Collects the findings of one check.
struct Findings {
  std::vector<Finding> all;

  void ok(std::string detail) { all.push_back({Finding::Severity::ok, std::move(detail)}); }
  void warning(std::string detail, std::string remedy) {
    all.push_back({Finding::Severity::warning, std::move(detail), std::move(remedy)});
  }
  void problem(std::string detail, std::string remedy) {
    all.push_back({Finding::Severity::problem, std::move(detail), std::move(remedy)});
  }
};

// This is the remedy for a file that every user needs, and that this one may not read.
inline constexpr const char* kOpenToAllUsers =
    "let every user read it, with `chmod a+r` on it and `chmod a+x` on the folders above it";

// Checks that MIT's library can read krb5.conf, that its KDCs answer, and that it agrees with sesame.toml.
void check_krb5_conf(const Settings& settings, Findings& findings);

// Checks that this user's credential cache can be read, whatever its type.
void check_cache(const Settings& settings, Findings& findings);

// Checks that the store says what domain.toml says, on a server where this user can read both.
void check_policy(const Settings& settings, Findings& findings);

// Asks each server whether it is there. `remedy` is for one that is not.
void check_servers(const Settings& settings, client::ServerKind kind, std::string_view title,
                   const std::vector<client::ServerAddress>& servers, const std::string& remedy,
                   Findings& findings);

// Checks that sesame.toml, or something in its place, says where the servers are.
void check_configuration(const Settings& settings, Findings& findings);

// Checks that this host's certificates are valid, and not about to expire.
void check_certificates(const Settings& settings, Findings& findings);

// Checks that other users can neither read the domain's secrets nor change its files.
void check_permissions(const Settings& settings, Findings& findings);

// Checks that the system's GSS-API library is told of the plug-in, and that the plug-in loads.
void check_plugin(const Settings& settings, Findings& findings);

// Checks that the domain's servers answer.
void check_reachability(const Settings& settings, Findings& findings);

// Compares this host's clock with the KDCs', and checks that it has not jumped.
void check_clocks(const Settings& settings, Findings& findings);

// Checks that the keytabs can decrypt the tickets that are issued at present.
void check_key_versions(const Settings& settings, Findings& findings);

}  // namespace sesame::doctor
