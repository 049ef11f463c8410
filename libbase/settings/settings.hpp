// sesame.toml: where a domain's parts are and how they behave. It holds no secret, and every program reads
// it.
#pragma once

#include <vector>

#include "libbase/endpoint.hpp"
#include "libbase/time.hpp"

namespace sesame {

// docs/configuration.md describes each key. Paths here are already resolved against the file's folder.
struct Settings {
  struct Servers {
    std::vector<Endpoint> as;
    std::vector<Endpoint> kds;
    std::vector<Endpoint> pas;
  };

  struct Tickets {
    Seconds lifetime = std::chrono::hours(10);
    Seconds renewable_lifetime = std::chrono::days(7);
  };

  struct Store {
    std::string database;
    std::string password_master_key;
    std::string service_master_key;
  };

  struct Daemon {
    std::vector<Endpoint> listen;
    std::string audit_log;
  };

  struct Pas : Daemon {
    std::string keytab;
    std::string signing_key;
    std::string certificate;
    Seconds pac_lifetime = std::chrono::hours(10);
    bool allow_forwarded_tickets = false;
  };

  struct Pvf {
    std::string host;
    std::string socket;
    std::string keytab;
    std::string state;
    std::string audit_log;
    Seconds offline_grace = std::chrono::hours(1);
  };

  std::string path;
  std::string realm;
  std::string authority;
  Seconds clock_skew = std::chrono::minutes(5);
  Servers servers;
  Tickets tickets;
  Store store;
  Daemon as;
  Daemon kds;
  Pas pas;
  Pvf pvf;

  // SESAME_CONFIG, which a set-user-id program ignores, or else /etc/sesame/sesame.toml.
  static std::string default_path();

  static Result<Settings> load(const std::string& path);
};

Result<> check_realm_name(std::string_view realm);
Result<> check_host_name(std::string_view host);

}  // namespace sesame
