#include "services/admin/domain/zone_records.hpp"

#include "libtoken/client/locator.hpp"
#include "services/host/daemon_table.hpp"

namespace sesame::admin {
namespace {

using client::ServerKind;

// A client tries the proxies only after the servers themselves.
constexpr std::uint16_t kDirectPriority = 10;
constexpr std::uint16_t kProxyPriority = 20;
constexpr std::uint16_t kEqualWeight = 100;

// The password service is on each KDS's host, at the port that this server gives it.
std::vector<Endpoint> endpoints_of_kind(const Settings& settings, ServerKind kind) {
  const Settings::Servers& servers = settings.servers;
  if (kind == ServerKind::pas) return servers.pas;
  if (kind == ServerKind::pas_tls) return servers.pas_tls;
  if (settings.foreign_kdc) return {};  // That KDC's own administrators publish its records.
  if (kind == ServerKind::kdc) return servers.kds;
  if (kind == ServerKind::admind) return servers.admind;
  if (settings.as.password_listen.empty()) return {};
  std::vector<Endpoint> endpoints = servers.kds;
  for (Endpoint& endpoint : endpoints) endpoint.port = settings.as.password_listen.front().port;
  return endpoints;
}

// Each server's own settings list it by a loopback address, which stands for the host of its PVF.
Result<std::vector<Endpoint>> with_host_names(std::vector<Endpoint> endpoints, const Settings& settings,
                                              const std::vector<std::string>& hosts) {
  if (!hosts.empty() && !endpoints.empty()) {
    const std::uint16_t port = endpoints.front().port;
    endpoints.clear();
    for (const std::string& host : hosts) endpoints.push_back({host, port});
  }
  for (Endpoint& endpoint : endpoints) {
    const bool is_here =
        endpoint.is_numeric() && (endpoint.host == "::1" || endpoint.host.starts_with("127."));
    if (is_here && hosts.empty() && !settings.pvf.host.empty()) endpoint.host = settings.pvf.host;
    if (endpoint.is_numeric()) {
      return fail(cause::bad_name, "an SRV record needs a host's name, and ", endpoint.host,
                  " is an address; name each server with --host");
    }
    endpoint.host = ascii_lower(endpoint.host);
    if (endpoint.host.ends_with('.')) endpoint.host.pop_back();
    TRY(check_host_name(endpoint.host));
  }
  return endpoints;
}

// Collects the records of one domain, each once.
class ZoneBuilder {
 public:
  explicit ZoneBuilder(const std::string& realm) : zone_(cat(".", ascii_lower(realm), ".")) {}

  void add_srv(std::string_view label, std::string_view protocol, const Endpoint& server) {
    add({cat(label, "._", protocol, zone_), kDirectPriority, kEqualWeight, server.port,
         cat(server.host, ".")});
  }

  // Every KDS is marked as a primary. MIT's client would otherwise send a wrong password a second time.
  void add_uri(std::string_view label, std::uint16_t priority, std::string_view transport,
               std::string_view address) {
    add({cat(label, zone_), priority, kEqualWeight, std::nullopt,
         cat("krb5srv:m:", transport, ":", address)});
  }

  std::vector<ZoneRecord> take() { return std::move(records_); }

 private:
  void add(ZoneRecord record) {
    if (std::ranges::count(records_, record.line(), &ZoneRecord::line) == 0)
      records_.push_back(std::move(record));
  }

  std::string zone_;
  std::vector<ZoneRecord> records_;
};

}  // namespace

std::string ZoneRecord::line() const {
  const std::string start = cat(name, " IN ", type(), " ", priority, " ", weight, " ");
  if (port) return cat(start, *port, " ", target);
  std::string quoted;
  for (const char c : target) {
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += c;
  }
  return cat(start, "\"", quoted, "\"");
}

// A client that finds a URI record looks at no SRV record, so the URI records name every server.
Result<std::vector<ZoneRecord>> zone_records(const Settings& settings, const ZoneOptions& options) {
  if (!host::is_server(settings))
    return fail(cause::bad_settings, "only a server's settings have all of the ports; run this on one");
  const auto proxies =
      settings.foreign_kdc ? std::vector<client::ServerAddress>() : client::listed_proxies(settings);
  if (options.is_outside && proxies.empty())
    return fail(cause::bad_settings, quote(settings.path), " lists no proxies under [servers]");

  ZoneBuilder zone(settings.realm);
  for (const ServerKind kind :
       {ServerKind::kdc, ServerKind::password, ServerKind::admind, ServerKind::pas, ServerKind::pas_tls}) {
    const client::ServerNames& names = client::names_of(kind);
    TRY_ASSIGN(servers, with_host_names(
                            options.is_outside ? std::vector<Endpoint>() : endpoints_of_kind(settings, kind),
                            settings, options.hosts));
    for (const Endpoint& server : servers) {
      zone.add_srv(names.dns_label, "tcp", server);
      if (names.takes_udp) zone.add_srv(names.dns_label, "udp", server);
    }
    for (const Endpoint& server : servers)
      zone.add_uri(names.dns_label, kDirectPriority, "tcp", server.text());
    for (const client::ServerAddress& proxy : proxies) {
      if (names.is_proxied) zone.add_uri(names.dns_label, kProxyPriority, "kkdcp", proxy.text());
    }
  }
  return zone.take();
}

}  // namespace sesame::admin
