// The DNS records by which clients find a domain's servers.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::admin {

// One SRV record (RFC 2782) or URI record (RFC 7553).
struct ZoneRecord {
  std::string name;  // It is absolute, as is an SRV record's target.
  std::uint16_t priority = 0;
  std::uint16_t weight = 0;
  // Only an SRV record has a port.
  std::optional<std::uint16_t> port;
  std::string target;

  // Returns "SRV" or "URI".
  std::string_view type() const { return port ? "SRV" : "URI"; }

  // Returns the record as a line of a zone file (RFC 1035 §5.1).
  std::string line() const;
};

// The choices of `sesamectl dns`.
struct ZoneOptions {
  // These hosts run the servers. If there are none, the hosts under [servers] do.
  std::vector<std::string> hosts;
  // The records name only the proxies, for the zone that is seen from outside the network.
  bool is_outside = false;
};

// Returns the records for the servers that the settings list. It fails if a server has only an IP address,
// which an SRV record cannot hold.
Result<std::vector<ZoneRecord>> zone_records(const Settings& settings, const ZoneOptions& options);

}  // namespace sesame::admin
