#include "libtoken/client/locator.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/client/dns.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

// A large realm lists more servers in DNS than anybody would wait for.
constexpr std::size_t kMaxServersFromDns = 8;

// One search for the servers of one kind in one realm.
class ServerSearch {
 public:
  ServerSearch(const ClientSettings& settings, std::string_view realm, ServerKind kind)
      : settings_(&settings), realm_(realm), kind_(kind), names_(&names_of(kind)) {}

  // Looks in the two files. The password service has no key of its own in sesame.toml, so the proxies there
  // do not hide its entries in krb5.conf.
  std::vector<ServerAddress> in_files() {
    std::vector<ServerAddress> found = over_tcp(listed_in_settings());
    const std::vector<ServerAddress> proxies =
        uses_listed_proxies() ? listed_proxies(*settings_) : std::vector<ServerAddress>();
    if (found.empty() && (proxies.empty() || kind_ == ServerKind::password)) found = in_krb5_conf();
    found.insert(found.end(), proxies.begin(), proxies.end());
    return found;
  }

  // Looks in the files, and then in DNS.
  std::vector<ServerAddress> anywhere() {
    std::vector<ServerAddress> found = in_files();
    if (!found.empty() || problem_ || !may_ask_dns()) return found;
    has_asked_dns_ = true;
    if (library_flag("dns_uri_lookup").value_or(true)) found = in_uri_records();
    if (found.empty()) found = in_srv_records();
    found.resize(std::min(found.size(), kMaxServersFromDns));
    return found;
  }

  // Returns whether the search found nothing for a reason that a guess must not cover up.
  bool has_problem() const { return problem_.has_value(); }

  // Says why the search found nothing.
  Failure failure() const {
    if (problem_) return Failure(*problem_);
    std::string elsewhere = has_asked_dns_ ? ", and neither krb5.conf nor DNS names one" : "";
    if (const Krb5Conf* conf = settings_->krb5_conf.get(); conf != nullptr && !has_asked_dns_) {
      const std::optional<Error>& fault = conf->fault();
      elsewhere = fault ? cat(", and krb5.conf cannot be used: ", fault->message)
                        : cat(", krb5.conf has no ", names_->conf_key, " for it, and DNS lookups are off");
    }
    if (is_own_realm()) {
      return fail(cause::bad_settings, quote(settings_->path), " gives no address for the ", names_->title,
                  " under [servers]", elsewhere);
    }
    return fail(cause::wrong_realm, quote(settings_->path), " is for the realm ", settings_->realm,
                ", and gives no ", kind_ == ServerKind::kdc ? "KDC" : names_->title, " for ", quote(realm_),
                " under [realms]", elsewhere);
  }

 private:
  using Protocol = ServerAddress::Protocol;

  bool is_own_realm() const { return realm_ == settings_->realm; }

  // Only Sesame's own proxy passes calls to the PAS.
  bool uses_listed_proxies() const {
    return is_own_realm() && names_->is_proxied && (kind_ != ServerKind::pas || !settings_->foreign_kdc);
  }

  std::vector<Endpoint> listed_in_settings() const {
    if (!is_own_realm()) {
      const auto other = settings_->other_realms.find(realm_);
      if (kind_ != ServerKind::kdc || other == settings_->other_realms.end()) return {};
      return other->second;
    }
    if (kind_ == ServerKind::kdc) return settings_->servers.kds;
    if (kind_ == ServerKind::pas) return settings_->servers.pas;
    if (kind_ == ServerKind::pas_tls) return settings_->servers.pas_tls;
    if (kind_ == ServerKind::admind) return settings_->servers.admind;
    return {};
  }

  // An entry that cannot be used is an error only if there is no other.
  std::vector<ServerAddress> in_krb5_conf() {
    std::vector<std::string> values;
    if (settings_->krb5_conf) values = settings_->krb5_conf->values({"realms", realm_, names_->conf_key});
    // sesame.toml cannot name the password service, so the krb5.conf beside it is read too.
    if (values.empty() && kind_ == ServerKind::password)
      values = realm_values(*settings_, realm_, names_->conf_key);
    std::vector<ServerAddress> found;
    for (const std::string& value : values) {
      auto server = parse_conf_address(value, names_->default_port).within(names_->conf_key, " in krb5.conf");
      if (!server) problem_ = server.error();
      keep_if_usable(std::move(server), found);
    }
    return found;
  }

  void keep_if_usable(Result<ServerAddress> server, std::vector<ServerAddress>& found) const {
    if (!server) {
      trace("passing over a server: ", server.error().message);
      return;
    }
    if (server->protocol == Protocol::https && !names_->is_proxied) return;
    if (server->protocol == Protocol::udp && !names_->takes_udp) return;
    if (server->protocol == Protocol::tcp_or_udp && !names_->takes_udp) server->protocol = Protocol::tcp;
    found.push_back(std::move(*server));
  }

  std::optional<bool> library_flag(std::string_view key) const {
    return settings_->krb5_conf ? settings_->krb5_conf->flag({"libdefaults", key}) : std::nullopt;
  }

  // A sesame.toml that says where a realm's KDC is has all that its author wanted of that realm.
  bool may_ask_dns() const {
    if (!check_realm_name(realm_)) return false;
    const ClientSettings::Servers& servers = settings_->servers;
    if (servers.dns_lookup) return *servers.dns_lookup;
    const bool is_listed = is_own_realm() ? !servers.kds.empty() || !servers.proxies.empty()
                                          : settings_->other_realms.contains(realm_);
    const Krb5Conf* conf = settings_->krb5_conf.get();
    if (is_listed || conf == nullptr || conf->fault()) return false;
    // MIT's library takes any word that it does not know for false.
    for (const std::string_view key : {"dns_lookup_kdc", "dns_fallback"}) {
      if (conf->value({"libdefaults", key})) return library_flag(key).value_or(false);
    }
    return !conf->may_hide("dns_lookup_kdc");
  }

  // Some resolvers refuse a type of record that they do not know, so a failure here is none of the search.
  std::vector<ServerAddress> in_uri_records() const {
    const auto records = look_up_records(cat(names_->dns_label, ".", realm_, "."), DnsType::uri);
    std::vector<ServerAddress> found;
    for (const DnsRecord& record : records.value_or(std::vector<DnsRecord>()))
      keep_if_usable(parse_uri_address(record.target, names_->default_port), found);
    return found;
  }

  std::vector<ServerAddress> in_srv_records() {
    std::vector<ServerAddress> found = in_srv_records(Protocol::tcp);
    if (!names_->takes_udp) return found;
    for (ServerAddress& server : in_srv_records(Protocol::udp)) {
      const auto same = std::ranges::find(found, server.endpoint.text(),
                                          [](const ServerAddress& each) { return each.endpoint.text(); });
      if (same == found.end()) {
        found.push_back(std::move(server));
      } else if (same->protocol == Protocol::tcp) {
        same->protocol = Protocol::tcp_or_udp;
      }
    }
    return found;
  }

  std::vector<ServerAddress> in_srv_records(Protocol protocol) {
    const std::string name =
        cat(names_->dns_label, protocol == Protocol::tcp ? "._tcp." : "._udp.", realm_, ".");
    const auto records = look_up_records(name, DnsType::srv);
    if (!records) problem_ = records.error();
    std::vector<ServerAddress> found;
    for (const DnsRecord& record : records.value_or(std::vector<DnsRecord>())) {
      if (record.target.empty()) {
        problem_ = Error{is_own_realm() ? cause::bad_settings : cause::wrong_realm,
                         cat("the DNS record ", name, " says that the realm offers no such service")};
      } else {
        keep_if_usable(parse_srv_address(record.target, record.port, protocol), found);
      }
    }
    return found;
  }

  const ClientSettings* settings_;
  std::string_view realm_;
  ServerKind kind_;
  const ServerNames* names_;
  bool has_asked_dns_ = false;
  std::optional<Error> problem_;
};

// A password server that nothing names is taken to be at its usual port, on the host of the administration
// server as MIT's library has it, or else on those of the KDCs. A proxy serves both at one URL. The KDCs come
// first if sesame.toml lists them.
std::vector<ServerAddress> guess_password_servers(const ClientSettings& settings, std::string_view realm) {
  std::vector<ServerAddress> hosts = ServerSearch(settings, realm, ServerKind::kdc).anywhere();
  if (hosts.empty() || hosts.front().source != ServerAddress::Source::settings) {
    std::vector<ServerAddress> admin_hosts = ServerSearch(settings, realm, ServerKind::admind).anywhere();
    if (!admin_hosts.empty()) hosts = std::move(admin_hosts);
  }
  for (ServerAddress& server : hosts) {
    if (server.protocol != ServerAddress::Protocol::https)
      server.endpoint.port = names_of(ServerKind::password).default_port;
  }
  return hosts;
}

}  // namespace

Result<std::vector<ServerAddress>> find_servers(const ClientSettings& settings, std::string_view realm,
                                                ServerKind kind) {
  ServerSearch search(settings, realm, kind);
  std::vector<ServerAddress> found = search.anywhere();
  // The proxies in sesame.toml serve every kind, so they do not count as naming the password service.
  const bool is_unnamed =
      found.empty() ? !search.has_problem() : found.front().source == ServerAddress::Source::settings;
  if (kind == ServerKind::password && is_unnamed) found = guess_password_servers(settings, realm);
  if (found.empty()) return search.failure();
  return found;
}

Result<std::vector<Endpoint>> find_tcp_servers(const ClientSettings& settings, std::string_view realm,
                                               ServerKind kind) {
  TRY_ASSIGN(servers, find_servers(settings, realm, kind));
  std::vector<Endpoint> endpoints;
  for (const ServerAddress& server : servers) {
    if (server.protocol == ServerAddress::Protocol::tcp ||
        server.protocol == ServerAddress::Protocol::tcp_or_udp)
      endpoints.push_back(server.endpoint);
  }
  if (!endpoints.empty()) return endpoints;
  return fail(cause::bad_settings, "this needs a TCP connection to the ", names_of(kind).title, ", and ",
              servers.front().source_text(), " gives only ", servers.front().text());
}

std::vector<ServerAddress> listed_proxies(const ClientSettings& settings) {
  std::vector<ServerAddress> proxies;
  for (const std::string& url : settings.servers.proxies) {
    auto proxy = parse_conf_address(url, 0);  // The file's reader has checked each URL.
    if (!proxy) continue;
    proxy->source = ServerAddress::Source::settings;
    proxies.push_back(std::move(*proxy));
  }
  return proxies;
}

}  // namespace sesame::client
