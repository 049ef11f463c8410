#include "services/admin/domain/templates.hpp"

#include <filesystem>
#include <map>

#include "libbase/file.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "services/admin/domain/system_layout.hpp"

namespace sesame::admin {
namespace {

std::string listen_list(const DomainPlan& plan, std::uint16_t port) {
  std::vector<std::string> items;
  items.reserve(plan.listen.size());
  for (const std::string& address : plan.listen) items.push_back(Endpoint{address, port}.text());
  return toml_list(items);
}

// Fills each {name} in `text`. A substituted value is not scanned for names, so it may hold braces itself.
std::string fill(std::string_view text, const std::map<std::string_view, std::string>& values) {
  std::string out;
  while (!text.empty()) {
    const auto value = text.front() == '{' ? values.find(text.substr(1, text.find('}') - 1)) : values.end();
    out += value != values.end() ? value->second : text.substr(0, 1);
    text.remove_prefix(value != values.end() ? value->first.size() + 2 : 1);
  }
  return out;
}

constexpr std::string_view kSettingsHead =
    R"(# Where this domain's parts are and how they behave. It holds no secret.
# Paths are relative to this file. The daemons take up a change by themselves, unless it is to their addresses.
version = 1
realm = "{realm}"
)";

constexpr std::string_view kOwnKdcSettings = R"(
# Where clients, and the daemons themselves, find each daemon.
[servers]
kds = ["{kds}"]
as = ["{as}"]
pas = ["{pas}"]
pas_tls = ["{pas_tls}"]
admind = ["{admind}"]

[tickets]
lifetime = "10h"
renewable_lifetime = "7d"

[kds]
listen = {kds_listen}
metrics_listen = ["{kds_metrics}"]

# Only the KDS needs to reach the AS's first port. Users change their passwords at the second.
[as]
listen = ["{as}"]
password_listen = {password_listen}
metrics_listen = ["{as_metrics}"]

# This server is for `sesamectl --remote`, `sesame request` and `kadmin`. Without the section it does not run.
# All ten of the domain's ports are in use, so its metrics are on another loopback address.
[admind]
listen = {admind_listen}
metrics_listen = ["{admind_metrics}"]
)";

constexpr std::string_view kForeignKdcSettings = R"(foreign_kdc = true

[servers]
kds = ["{kds}"]
pas = ["{pas}"]
pas_tls = ["{pas_tls}"]
)";

constexpr std::string_view kSettingsTail = R"(
# Certificate holders use the second port.
[pas]
listen = {pas_listen}
tls_listen = {pas_tls_listen}
metrics_listen = ["{pas_metrics}"]

[pvf]
host = "{host}"
metrics_listen = ["{pvf_metrics}"]
)";

constexpr std::string_view kHostSettings = R"(foreign_kdc = {foreign_kdc}
allow_legacy_algorithms = {legacy}

[servers]
kds = {kds}
pas = {pas}
pas_tls = {pas_tls}
{admind}
[pvf]
host = "{host}"
)";

constexpr std::string_view kPolicy =
    R"(# Who exists in this domain and what they may do. Run `sesamectl apply` after a change.
version = 1

# [users.alice]
# groups = ["staff", "finance"]
# roles = ["clerk", "auditor"]    # The first is the default.

# [roles.clerk]                   # The user's own groups, at any target.

# [roles.auditor]
# groups = ["ledger-read"]        # In place of the user's own.
# targets = ["ledger/{host}"]

# A service that holds no key: this host's PVF validates its callers.
# [services."ledger/{host}"]
# pvf = "{host}"

# A plain Kerberos service, with a key that `sesamectl keytab` exports.
# [services."host/{host}"]
)";

constexpr std::string_view kKerberos = R"([libdefaults]
  default_realm = {realm}
  renew_lifetime = 7d
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  qualify_shortname = ""
  rdns = false
{revocation}
[realms]
  {realm} = {
{servers}  }

[domain_realm]
  {host} = {realm}
)";

// The CRL setting is kept out of [realms], as that section is copied to clients that may have nothing to keep
// a CRL current.
constexpr std::string_view kPkinitRevocation = R"(
# PKINIT refuses an AS whose key is on this list. It fails if the file is missing or out of date.
# `sesamectl maintain` keeps it current.
  {realm} = {
    pkinit_revoke = FILE:{folder}/authority.crl
  }
)";

constexpr std::string_view kSpkmMechanisms =
    "sesame_spkm1 1.3.6.1.5.5.1.1 {plugin}\nsesame_spkm2 1.3.6.1.5.5.1.2 {plugin}\n";

// An interposer's identifier is only a label in this file. ECMA-235 has no option 0.
constexpr std::string_view kInterposer = "sesame_kerberos 1.3.12.0.235.4.0 {plugin} <interposer>\n";

// Quotes the text as one word for a POSIX shell.
std::string shell_word(std::string_view text) {
  constexpr std::string_view kPlain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-";
  if (!text.empty() && text.find_first_not_of(kPlain) == std::string_view::npos) return std::string(text);
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string(R"('\'')") : std::string(1, c);
  return word + "'";
}

std::string environment_file(const Site& plan) {
  const auto line = [&](std::string_view variable, const std::string& file) {
    return cat("export ", variable, "=", shell_word(path_in(plan.folder, file)), "\n");
  };
  return line("SESAME_CONFIG", "sesame.toml") + line("KRB5_CONFIG", "krb5.conf") +
         line("GSS_MECH_CONFIG", "gss-mech.conf");
}

}  // namespace

std::vector<TextFile> client_files(const Site& site, const std::vector<Endpoint>& kdcs,
                                   const std::vector<Endpoint>& password_servers,
                                   const std::vector<Endpoint>& admin_servers) {
  std::string servers;
  for (const Endpoint& kdc : kdcs) servers += cat("    kdc = ", kdc.text(), "\n");
  for (const Endpoint& server : password_servers)
    servers += cat("    kpasswd_server = ", server.text(), "\n");
  for (const Endpoint& server : admin_servers) servers += cat("    admin_server = ", server.text(), "\n");
  std::string revocation;
  if (!password_servers.empty()) {
    servers += cat("    pkinit_anchors = FILE:", site.folder, "/authority.pem\n");
    revocation = fill(kPkinitRevocation, {{"realm", site.realm}, {"folder", site.folder}});
  }
  const std::string mechanisms = mechanism_lines(site.plugin, false);
  return {
      {"krb5.conf",
       fill(kKerberos,
            {{"realm", site.realm}, {"host", site.host}, {"servers", servers}, {"revocation", revocation}})},
      {"gss-mech.conf", mechanisms},
      {"gss-interposer.conf", mechanisms + fill(kInterposer, {{"plugin", site.plugin}})},
      {"gss-legacy.conf", mechanisms + mechanism_lines(site.plugin, true)},
      {"env", environment_file(site)}};
}

std::string next_step(const Site& site) {
  // There, `up` would run every daemon as root.
  if (std::error_code ignored; std::filesystem::equivalent(site.folder, kSystemFolder, ignored))
    return "sesamectl deploy";
  return cat(". ", shell_word(path_in(site.folder, "env")), " && sesamectl up");
}

std::string mechanism_lines(const std::string& plugin, bool are_legacy) {
  std::string lines;
  for (const ecma::Mechanism& mechanism : ecma::Mechanism::all()) {
    if (mechanism.profile->is_legacy() == are_legacy)
      lines += cat(mechanism.label(), " ", mechanism.text(), " ", plugin, "\n");
  }
  return are_legacy ? lines : lines + fill(kSpkmMechanisms, {{"plugin", plugin}});
}

std::string toml_string(std::string_view text) {
  std::string out = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    out += c;
  }
  return out + '"';
}

std::string toml_list(std::vector<std::string> values) {
  for (std::string& value : values) value = toml_string(value);
  return cat("[", join(values), "]");
}

std::vector<std::string> texts_of(const std::vector<Endpoint>& endpoints) {
  std::vector<std::string> texts(endpoints.size());
  std::ranges::transform(endpoints, texts.begin(), &Endpoint::text);
  return texts;
}

std::vector<TextFile> text_files(const HostPlan& plan) {
  std::vector<TextFile> files = client_files(plan, plan.kds, plan.passwords, plan.admind);
  files.push_back(
      {"sesame.toml",
       fill(cat(kSettingsHead, kHostSettings),
            {{"realm", plan.realm},
             {"host", plan.host},
             {"foreign_kdc", plan.foreign_kdc ? "true" : "false"},
             {"legacy", plan.allow_legacy_algorithms ? "true" : "false"},
             {"kds", toml_list(texts_of(plan.kds))},
             {"pas", toml_list(texts_of(plan.pas))},
             {"pas_tls", toml_list(texts_of(plan.pas_tls))},
             {"admind",
              plan.admind.empty() ? "" : cat("admind = ", toml_list(texts_of(plan.admind)), "\n")}})});
  return files;
}

std::vector<TextFile> text_files(const DomainPlan& plan) {
  std::map<std::string_view, std::string> values{
      {"realm", plan.realm},
      {"host", plan.host},

      {"kds", plan.kds().text()},
      {"as", plan.as().text()},
      {"pas", plan.pas().text()},
      {"pas_tls", plan.pas_tls().text()},
      {"admind", plan.admind().text()},
      {"admind_listen", listen_list(plan, plan.admind().port)},
      {"admind_metrics", cat("127.0.0.2:", plan.port_base + 5)},
      {"pas_tls_listen", listen_list(plan, plan.pas_tls().port)},
      {"kds_listen", listen_list(plan, plan.kds().port)},
      {"pas_listen", listen_list(plan, plan.pas().port)},
      {"password_listen", listen_list(plan, plan.passwords().port)},
  };
  for (int port = plan.port_base + 5;
       const char* key : {"as_metrics", "kds_metrics", "pas_metrics", "pvf_metrics"}) {
    values.emplace(key, cat("127.0.0.1:", port++));
  }
  std::vector<TextFile> files = plan.foreign_kdc
                                    ? client_files(plan, {plan.kds()}, {})
                                    : client_files(plan, {plan.kds()}, {plan.passwords()}, {plan.admind()});
  files.push_back(
      {"sesame.toml",
       fill(cat(kSettingsHead, plan.foreign_kdc ? kForeignKdcSettings : kOwnKdcSettings, kSettingsTail),
            values)});
  files.push_back({"domain.toml", fill(kPolicy, values)});
  return files;
}

}  // namespace sesame::admin
