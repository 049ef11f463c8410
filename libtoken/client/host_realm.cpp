#include "libtoken/client/host_realm.hpp"

#include <algorithm>

#include "libbase/settings/krb5_conf.hpp"

namespace sesame::client {
namespace {

bool is_ip_address(std::string_view host) {
  const bool is_dotted = host.find_first_not_of("0123456789.") == std::string_view::npos;
  return (is_dotted && std::ranges::count(host, '.') == 3) || host.find(':') != std::string_view::npos;
}

}  // namespace

// For a.b.c the keys a.b.c, .b.c, b.c, .c and c are tried in turn.
std::string realm_of_host(const ClientSettings& settings, std::string_view host) {
  if (std::ranges::count(host, ':') == 1) host = host.substr(0, host.find(':'));
  if (host.ends_with('.')) host.remove_suffix(1);
  if (!settings.krb5_conf || host == settings.pvf.host || is_ip_address(host)) return settings.realm;
  while (!host.empty()) {
    if (const auto realm = settings.krb5_conf->value({"domain_realm", host})) {
      // A machine that has joined another realm maps its own DNS domain there. Where sesame.toml overrides
      // that default realm, it overrides these lines too.
      const bool is_default =
          realm->empty() || realm == settings.krb5_conf->value({"libdefaults", "default_realm"});
      return is_default ? settings.realm : *realm;
    }
    host.remove_prefix(host.starts_with('.') ? 1 : std::min(host.find('.'), host.size()));
  }
  return settings.realm;
}

}  // namespace sesame::client
