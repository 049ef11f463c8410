#include "libtoken/interposer/host_setup.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "libtoken/gss/handles.hpp"

namespace sesame::interposer {
namespace {

// MIT's mechanism reads krb5.conf for every call, even one that only parses a name.
bool can_mit_parse_a_name() {
  gss_buffer_desc text = input_buffer(bytes_of("user@REALM"));
  Held<gss_name_t> name(Side::mit);
  return !call(SESAME_SYSTEM(gss_import_name), &text, GSS_C_NO_OID, name.slot()).failed() &&
         !call(SESAME_SYSTEM(gss_canonicalize_name), name.get(), mechanism_of(Side::mit), nullptr).failed();
}

// SESAME_CONFIG=/dev/null says that there is none. A file that cannot be reached counts as a faulty one.
bool is_sesame_toml_there() {
  struct stat status {};
  return stat(ClientSettings::default_path().c_str(), &status) == 0 ? !S_ISCHR(status.st_mode)
                                                                    : errno != ENOENT;
}

bool can_use_mit(const Krb5Conf& krb5_conf) {
  if (gss::interposer_oid().contents.empty() || SESAME_SYSTEM(gss_import_name) == nullptr) return false;
  return !krb5_conf.fault() || can_mit_parse_a_name();
}

// Returns the address of a KDC in a form that can be compared.
std::string comparable_address(std::string_view text) {
  auto endpoint = Endpoint::parse(text);
  if (!endpoint) endpoint = Endpoint::parse(cat(text, ":88"));
  if (!endpoint) return std::string(text);
  return cat(endpoint->host == "localhost" ? "127.0.0.1" : ascii_lower(endpoint->host), " ", endpoint->port);
}

bool names_all_of(const Krb5Conf& krb5_conf, std::string_view realm, const std::vector<Endpoint>& servers) {
  std::vector<std::string> listed = krb5_conf.values({"realms", realm, "kdc"});
  std::ranges::transform(listed, listed.begin(), comparable_address);
  return std::ranges::all_of(servers, [&](const Endpoint& server) {
    return std::ranges::count(listed, comparable_address(server.text())) > 0;
  });
}

// MIT's mechanism would reach a proxy without sesame.toml's authority and its list of revoked certificates.
bool finds_same_kdcs(const Krb5Conf& krb5_conf, const ClientSettings& domain) {
  const bool asks_dns = krb5_conf.flag({"libdefaults", "dns_lookup_kdc"}).value_or(true);
  const auto is_known = [&](const auto& realm) { return names_all_of(krb5_conf, realm.first, realm.second); };
  return domain.servers.proxies.empty() && domain.servers.dns_lookup.value_or(asks_dns) == asks_dns &&
         names_all_of(krb5_conf, domain.realm, domain.servers.kds) &&
         std::ranges::all_of(domain.other_realms, is_known);
}

// Whether MIT's mechanism would ask DNS for a host's name or its realm.
bool looks_up_hosts(const Krb5Conf& krb5_conf) {
  const auto flag = [&](std::string_view key) { return krb5_conf.flag({"libdefaults", key}); };
  return flag("dns_canonicalize_hostname").value_or(true) ||
         flag("dns_lookup_realm").value_or(flag("dns_fallback").value_or(false));
}

}  // namespace

HostSetup::HostSetup()
    : krb5_conf_(Krb5Conf::of_process()),
      has_sesame_toml_(is_sesame_toml_there()),
      has_mit_(can_use_mit(*krb5_conf_)) {
  if (has_sesame_toml_) domain_ = gss::current_settings().value_or(nullptr);
}

bool HostSetup::may_have_pvf() const {
  if (!domain_) return has_sesame_toml_;
  return !domain_->pvf.host.empty() || access(domain_->pvf.socket.c_str(), F_OK) == 0;
}

Side HostSetup::side_for_names() const {
  if (!has_mit_) return Side::own;
  return !domain_ || krb5_conf_->value({"libdefaults", "default_realm"}) == domain_->realm ? Side::mit
                                                                                           : Side::own;
}

Side HostSetup::side_for_logins() const {
  return domain_ && !finds_same_kdcs(*krb5_conf_, *domain_) ? Side::own : side_for_names();
}

bool HostSetup::lets_mit_read_hosts(gss_cred_usage_t usage) const {
  if (usage == GSS_C_ACCEPT && krb5_conf_->flag({"libdefaults", "ignore_acceptor_hostname"}).value_or(false))
    return true;
  return !domain_ || (side_for_names() == Side::mit && !looks_up_hosts(*krb5_conf_));
}

}  // namespace sesame::interposer
