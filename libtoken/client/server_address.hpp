// Where a server is, how it is spoken to, and who said so.
#pragma once

#include <vector>

#include "libbase/endpoint.hpp"

namespace sesame::client {

// The kinds of server that a client looks for.
enum class ServerKind : std::uint8_t { kdc, password, pas, pas_tls, admind };

// One way to reach a server.
struct ServerAddress {
  // With `https` the address is that of a KDC proxy.
  enum class Protocol : std::uint8_t { tcp, udp, tcp_or_udp, https };
  // The places that name servers, in the order in which they are consulted.
  enum class Source : std::uint8_t { settings, krb5_conf, dns_uri, dns_srv };

  Endpoint endpoint;
  Protocol protocol = Protocol::tcp;
  Source source = Source::settings;
  // This is the path of a proxy's URL.
  std::string path;

  // Returns text such as "kds.example.test:88", "kds.example.test:88 (UDP)" or a URL.
  std::string text() const;

  // Returns "sesame.toml", "krb5.conf", "a DNS URI record" or "a DNS SRV record".
  std::string_view source_text() const;

  // Returns the host without the final dot, which only keeps the resolver from adding a search domain.
  std::string host() const;
};

// Returns the addresses of servers that are reached over TCP.
std::vector<ServerAddress> over_tcp(const std::vector<Endpoint>& endpoints);

// Parses a value of krb5.conf: a host with or without a port, or an https:// URL. Heimdal's "tcp/" or "udp/"
// may come first. If `default_port` is zero, a host needs its port.
Result<ServerAddress> parse_conf_address(std::string_view value, std::uint16_t default_port);

// Parses the target of a URI record, such as "krb5srv:m:tcp:kds.example.test".
Result<ServerAddress> parse_uri_address(std::string_view uri, std::uint16_t default_port);

// Returns the address that an SRV record's target and port give.
Result<ServerAddress> parse_srv_address(std::string_view target, std::uint16_t port,
                                        ServerAddress::Protocol protocol);

// The names by which one kind of server is found.
struct ServerNames {
  std::string_view title;         // Messages call it this.
  std::string_view settings_key;  // This is its key under [servers], if it has one.
  std::string_view conf_key;      // This is its key in a realm's section of krb5.conf.
  std::string_view dns_label;     // Its records' names start with this.
  std::uint16_t default_port;     // It is zero if there is none.
  bool takes_udp;
  bool is_proxied;
};

// Returns the names for a kind of server.
const ServerNames& names_of(ServerKind kind);

}  // namespace sesame::client
