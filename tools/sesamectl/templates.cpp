#include "tools/sesamectl/templates.hpp"

#include <map>

namespace sesame::admin {
namespace {

std::string listen_list(const Plan& plan, std::uint16_t port) {
  std::vector<std::string> items;
  items.reserve(plan.listen.size());
  for (const std::string& address : plan.listen) {
    items.push_back(cat("\"", Endpoint{address, port}.text(), "\""));
  }
  return cat("[", join(items), "]");
}

// Fills each {name} in `text`. A value is never read again, so it may hold braces itself.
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
)";

constexpr std::string_view kForeignKdcSettings = R"(foreign_kdc = true

[servers]
kds = ["{kds}"]
pas = ["{pas}"]
)";

constexpr std::string_view kSettingsTail = R"(
[pas]
listen = {pas_listen}
metrics_listen = ["{pas_metrics}"]

[pvf]
host = "{host}"
metrics_listen = ["{pvf_metrics}"]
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

[realms]
  {realm} = {
    kdc = {kds}
{own_kdc}  }

[domain_realm]
  {host} = {realm}
)";

constexpr std::string_view kOwnKdcRealm = R"(    kpasswd_server = {passwords}
    pkinit_anchors = FILE:{folder}/authority.pem
)";

constexpr std::string_view kMechanisms = "sesame 1.3.12.0.235.4.3.5 {plugin}\n";

// An interposer's identifier is only a label in this file. ECMA-235 has no option 0.
constexpr std::string_view kInterposer = "sesame_kerberos 1.3.12.0.235.4.0 {plugin} <interposer>\n";

std::string environment_file(const Plan& plan) {
  const auto line = [&](std::string_view variable, const std::string& file) {
    return cat("export ", variable, "=", shell_word(path_in(plan.folder, file)), "\n");
  };
  return line("SESAME_CONFIG", "sesame.toml") + line("KRB5_CONFIG", "krb5.conf") +
         line("GSS_MECH_CONFIG", "gss-mech.conf");
}

}  // namespace

std::string shell_word(std::string_view text) {
  constexpr std::string_view kPlain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-";
  if (!text.empty() && text.find_first_not_of(kPlain) == std::string_view::npos) return std::string(text);
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string(R"('\'')") : std::string(1, c);
  return word + "'";
}

std::vector<TextFile> text_files(const Plan& plan) {
  std::map<std::string_view, std::string> values{
      {"realm", plan.realm},
      {"host", plan.host},
      {"folder", plan.folder},
      {"plugin", plan.plugin},
      {"kds", plan.kds().text()},
      {"as", plan.as().text()},
      {"pas", plan.pas().text()},
      {"passwords", plan.passwords().text()},
      {"kds_listen", listen_list(plan, plan.kds().port)},
      {"pas_listen", listen_list(plan, plan.pas().port)},
      {"password_listen", listen_list(plan, plan.passwords().port)},
  };
  for (int port = plan.port_base + 5;
       const char* key : {"as_metrics", "kds_metrics", "pas_metrics", "pvf_metrics"}) {
    values.emplace(key, cat("127.0.0.1:", port++));
  }
  values.emplace("own_kdc", plan.foreign_kdc ? "" : fill(kOwnKdcRealm, values));
  return {{"sesame.toml",
           fill(cat(kSettingsHead, plan.foreign_kdc ? kForeignKdcSettings : kOwnKdcSettings, kSettingsTail),
                values)},
          {"domain.toml", fill(kPolicy, values)},
          {"krb5.conf", fill(kKerberos, values)},
          {"gss-mech.conf", fill(kMechanisms, values)},
          {"gss-interposer.conf", fill(cat(kMechanisms, kInterposer), values)},
          {"env", environment_file(plan)}};
}

}  // namespace sesame::admin
