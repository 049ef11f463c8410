// The check of krb5.conf, by which `kinit` and every other program of MIT's library finds the realm.
#include <sys/socket.h>
#include <unistd.h>

#include <set>
#include <sstream>

#include "libbase/file_access.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/stream.hpp"
#include "services/runtime/datagram.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

using client::ServerAddress;
using client::ServerKind;

// MIT's library passes over a file in its list that it may not read.
void check_files_are_readable(Findings& findings) {
  std::istringstream paths(Krb5Conf::default_list());
  for (std::string path; std::getline(paths, path, ':');) {
    if (is_access_denied(path, R_OK))
      findings.problem(cat("cannot read ", quote(path), ": Permission denied"), kOpenToAllUsers);
  }
}

// Returns the servers that a key of the realm's section lists, and reports each value that is no address.
std::vector<ServerAddress> servers_in_conf(const Krb5Conf& conf, const std::string& realm, ServerKind kind,
                                           Findings& findings) {
  const client::ServerNames& names = client::names_of(kind);
  std::vector<ServerAddress> servers;
  for (const std::string& value : conf.values({"realms", realm, names.conf_key})) {
    if (auto server = client::parse_conf_address(value, names.default_port)) {
      servers.push_back(std::move(*server));
    } else {
      findings.warning(cat("a ", names.conf_key, " line cannot be used: ", server.error().message),
                       "write it as HOST, HOST:PORT or an https:// URL");
    }
  }
  return servers;
}

void check_same_realm(const Krb5Conf& conf, const Settings& settings, Findings& findings) {
  const auto by_default = conf.value({"libdefaults", "default_realm"});
  if (by_default && *by_default != settings.realm) {
    findings.warning(
        cat("its default_realm is ", quote(*by_default), " and sesame.toml's realm is ", settings.realm,
            ", so `kinit NAME` and `sesame login NAME` log in to different realms"),
        cat("set default_realm = ", settings.realm, " under [libdefaults]"));
  }
  const auto of_host = conf.value({"domain_realm", settings.pvf.host});
  if (of_host && *of_host != settings.realm) {
    findings.warning(cat("[domain_realm] puts ", quote(settings.pvf.host), " in ", quote(*of_host),
                         ", but its PVF is of ", settings.realm),
                     "correct that line");
  }
}

// Returns the address at which a server takes connections, so that a name can be compared with an address.
std::string address_reached(const Endpoint& server) {
  auto stream = client::Stream::connect(server, client::deadline_in(Seconds(2)));
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  if (!stream || getpeername(stream->socket().get(), reinterpret_cast<sockaddr*>(&peer), &size) != 0)
    return server.text();
  return runtime::address_text(peer, size);
}

// One file may well list fewer servers than the other, or a proxy in their place.
void check_same_kdcs(const std::vector<ServerAddress>& in_conf, const Settings& settings,
                     Findings& findings) {
  std::vector<std::string> listed(settings.servers.kds.size());
  std::ranges::transform(settings.servers.kds, listed.begin(), &Endpoint::text);
  const auto is_listed = [&](const ServerAddress& server) {
    return server.protocol == ServerAddress::Protocol::https ||
           std::ranges::count(listed, server.endpoint.text()) > 0;
  };
  if (listed.empty() || in_conf.empty() || std::ranges::any_of(in_conf, is_listed)) return;
  std::set<std::string> reached;
  for (const Endpoint& kds : settings.servers.kds) reached.insert(address_reached(kds));
  for (const ServerAddress& server : in_conf) {
    if (reached.contains(address_reached(server.endpoint))) return;
  }
  findings.warning(cat("it names the KDC ", in_conf.front().text(), " and sesame.toml names ", join(listed),
                       ", so `kinit` and `sesame login` may ask different servers"),
                   "give both files the same addresses");
}

// With no kdc line, MIT's library asks DNS unless the file forbids it.
Result<std::vector<ServerAddress>> kdcs_in_dns(const ClientSettings& settings) {
  ClientSettings without_servers = settings;
  without_servers.servers = {};
  return client::find_servers(without_servers, without_servers.realm, ServerKind::kdc);
}

}  // namespace

void check_krb5_conf(const Settings& settings, Findings& findings) {
  const std::shared_ptr<const Krb5Conf> conf = Krb5Conf::of_process();
  check_files_are_readable(findings);
  if (const std::optional<Error>& fault = conf->fault()) {
    findings.problem(cat("MIT's library refuses it, so `kinit` cannot start: ", fault->message),
                     "correct that line, or let every user read what it includes");
    return;
  }
  // The settings could not be read, so there is nothing to compare with.
  if (settings.realm.empty()) return;
  const std::string add_realm = "point KRB5_CONFIG at the domain's krb5.conf, or copy its [realms] section";
  if (conf->files().empty()) {
    if (findings.all.empty()) {
      findings.warning(
          cat("there is no ", quote(Krb5Conf::default_list()), ", so `kinit` may not find ", settings.realm),
          add_realm);
    }
    return;
  }
  findings.ok(cat("MIT's library can read ", printable(join(conf->files()))));
  check_same_realm(*conf, settings, findings);

  const std::vector<ServerAddress> kdcs = servers_in_conf(*conf, settings.realm, ServerKind::kdc, findings);
  check_same_kdcs(kdcs, settings, findings);
  if (!kdcs.empty()) {
    check_servers(settings, ServerKind::kdc, "KDC", kdcs,
                  "start it, or correct or remove its kdc line in krb5.conf", findings);
  } else if (const auto found = kdcs_in_dns(settings)) {
    check_servers(settings, ServerKind::kdc, "KDC", *found, "start it, or correct its record in DNS",
                  findings);
  } else {
    findings.warning(
        cat("it gives no KDC for ", settings.realm, ", and none is found in DNS, so `kinit` cannot log in"),
        add_realm);
  }

  // Nobody needs the password server in order to log in, so it is only a warning if none answers.
  Findings of_passwords;
  check_servers(settings, ServerKind::password, "password server",
                servers_in_conf(*conf, settings.realm, ServerKind::password, findings),
                "start it, or correct its kpasswd_server line in krb5.conf", of_passwords);
  for (Finding& finding : of_passwords.all) {
    finding.severity = std::min(finding.severity, Finding::Severity::warning);
    findings.all.push_back(std::move(finding));
  }
}

}  // namespace sesame::doctor
