#include "libtoken/client/server_address.hpp"

#include "libbase/http.hpp"

namespace sesame::client {
namespace {

// The rows are in the order of ServerKind. MIT's library knows the names of the Kerberos services, and
// ignores ours.
constexpr std::array kServerNames{
    ServerNames{"KDS", "kds", "kdc", "_kerberos", 88, true, true},
    ServerNames{"password server", "", "kpasswd_server", "_kpasswd", 464, true, true},
    ServerNames{"PAS", "pas", "sesame_pas", "_sesame-pas", 0, false, true},
    ServerNames{"PAS's TLS port", "pas_tls", "sesame_pas_tls", "_sesame-pas-tls", 0, false, false},
    ServerNames{"administration server", "admind", "admin_server", "_kerberos-adm", 749, false, false},
};

Result<ServerAddress> parse_address(std::string_view text, std::uint16_t default_port,
                                    ServerAddress::Protocol protocol, ServerAddress::Source source) {
  if (protocol == ServerAddress::Protocol::https) {
    TRY_ASSIGN(url, http::Url::parse(text));
    return ServerAddress{std::move(url.address), protocol, source, std::move(url.path)};
  }
  TRY_ASSIGN(endpoint, http::parse_authority(text, default_port));
  return ServerAddress{std::move(endpoint), protocol, source};
}

// A name from DNS is absolute, and the final dot tells the resolver so.
ServerAddress made_absolute(ServerAddress server) {
  if (!server.endpoint.is_numeric() && !server.endpoint.host.ends_with('.')) server.endpoint.host += '.';
  return server;
}

}  // namespace

std::string ServerAddress::text() const {
  const std::string address = Endpoint{host(), endpoint.port}.text();
  if (protocol == Protocol::https) return cat("https://", address, path);
  return protocol == Protocol::udp ? cat(address, " (UDP)") : address;
}

std::string_view ServerAddress::source_text() const {
  constexpr std::array<std::string_view, 4> kTexts{"sesame.toml", "krb5.conf", "a DNS URI record",
                                                   "a DNS SRV record"};
  return kTexts.at(static_cast<std::size_t>(source));
}

std::string ServerAddress::host() const {
  return endpoint.host.substr(0, endpoint.host.size() - (endpoint.host.ends_with('.') ? 1 : 0));
}

std::vector<ServerAddress> over_tcp(const std::vector<Endpoint>& endpoints) {
  std::vector<ServerAddress> servers;
  servers.reserve(endpoints.size());
  for (const Endpoint& endpoint : endpoints) servers.push_back({endpoint});
  return servers;
}

// What follows a space is ignored, as people write comments there.
Result<ServerAddress> parse_conf_address(std::string_view value, std::uint16_t default_port) {
  using Protocol = ServerAddress::Protocol;
  std::string_view text = value.substr(0, value.find_first_of(" \t"));
  Protocol protocol = text.find("://") == std::string_view::npos ? Protocol::tcp_or_udp : Protocol::https;
  if (text.starts_with("tcp/") || text.starts_with("udp/")) {
    protocol = text.starts_with("tcp/") ? Protocol::tcp : Protocol::udp;
    text.remove_prefix(text.find('/') + 1);
  }
  return parse_address(text, default_port, protocol, ServerAddress::Source::krb5_conf);
}

// The form is "krb5srv:FLAGS:TRANSPORT:ADDRESS". The only flag marks a primary KDC, which we never need.
Result<ServerAddress> parse_uri_address(std::string_view uri, std::uint16_t default_port) {
  using Protocol = ServerAddress::Protocol;
  constexpr std::string_view kScheme = "krb5srv:";
  constexpr auto kTransports = std::to_array<std::pair<std::string_view, Protocol>>(
      {{":tcp:", Protocol::tcp}, {":udp:", Protocol::udp}, {":kkdcp:", Protocol::https}});
  const std::string lowered = ascii_lower(uri);
  const std::size_t flags_end = lowered.find(':', kScheme.size());
  if (lowered.starts_with(kScheme) && flags_end != std::string::npos) {
    for (const auto& [word, protocol] : kTransports) {
      if (!std::string_view(lowered).substr(flags_end).starts_with(word)) continue;
      TRY_ASSIGN(server, parse_address(uri.substr(flags_end + word.size()), default_port, protocol,
                                       ServerAddress::Source::dns_uri));
      return made_absolute(std::move(server));
    }
  }
  return fail(cause::malformed, quote(uri), " is not a URI such as krb5srv:m:tcp:kds.example.test");
}

Result<ServerAddress> parse_srv_address(std::string_view target, std::uint16_t port,
                                        ServerAddress::Protocol protocol) {
  TRY_ASSIGN(server, parse_address(cat(target, ":", port), 0, protocol, ServerAddress::Source::dns_srv));
  return made_absolute(std::move(server));
}

const ServerNames& names_of(ServerKind kind) {
  return kServerNames.at(static_cast<std::size_t>(kind));
}

}  // namespace sesame::client
