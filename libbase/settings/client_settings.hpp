// The part of sesame.toml that a client needs: its realm, where the servers are, and its host's PVF.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "libbase/endpoint.hpp"
#include "libbase/time.hpp"

namespace sesame {

class Krb5Conf;

// The keys at the top of the file and the tables that libtoken reads. docs/configuration.md describes each
// key. Paths here are already resolved against the file's folder.
struct ClientSettings {
  // The [servers] table gives the addresses of the domain's daemons.
  struct Servers {
    std::vector<Endpoint> as;
    std::vector<Endpoint> kds;
    std::vector<Endpoint> pas;
    std::vector<Endpoint> pas_tls;  // Certificate holders reach the PAS here.
    std::vector<Endpoint> admind;
    // These are the URLs of KDC proxies (MS-KKDCP).
    std::vector<std::string> proxies;
    // A proxy's certificate is checked against the authorities in this file.
    std::string proxy_authority;
    // This says whether DNS is asked for servers that no file names. If it is not set, krb5.conf decides.
    std::optional<bool> dns_lookup;
  };

  // The [tickets] table limits how long tickets last.
  struct Tickets {
    Seconds lifetime = std::chrono::hours(10);
    Seconds renewable_lifetime = std::chrono::days(7);
  };

  // The [pvf] table describes this host's PVF. A client reads only `host`, `socket`, `state` and `spins`.
  struct Pvf {
    std::string host;
    std::string socket;
    std::string keytab;
    std::string signing_key;
    std::string certificate;
    std::string state;  // The PVF keeps its files in this folder.
    std::string audit_log;
    Seconds offline_grace = std::chrono::hours(1);
    std::vector<Endpoint> metrics_listen;
    bool spins = true;                 // The PVF and its callers spin for a moment before they sleep.
    std::int64_t replay_capacity = 0;  // Zero leaves the PVF to choose, by its host's cores and memory.
  };

  std::string path;  // The settings were read from this file.
  std::string realm;
  std::string authority;  // This file holds the certificate of the domain's authority.
  Seconds clock_skew = std::chrono::minutes(5);
  bool foreign_kdc = false;
  bool allow_legacy_algorithms = false;
  Servers servers;
  // The addresses of other realms' KDCs are listed by realm.
  std::map<std::string, std::vector<Endpoint>, std::less<>> other_realms;
  Tickets tickets;
  Pvf pvf;
  // This is the host's krb5.conf, for what sesame.toml does not say. It is null in the settings of a server.
  std::shared_ptr<const Krb5Conf> krb5_conf;

  // Returns SESAME_CONFIG, which a set-user-id program ignores, or else /etc/sesame/sesame.toml.
  static std::string default_path();
};

// Reads the client's part of the file. The whole file is checked, so a client refuses what a server refuses.
Result<ClientSettings> load_client_settings(const std::string& path);

}  // namespace sesame
