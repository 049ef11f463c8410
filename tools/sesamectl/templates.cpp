#include "tools/sesamectl/templates.hpp"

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

std::string settings_file(const Plan& plan) {
  return cat(R"(# Where this domain's parts are and how they behave. It holds no secret.
# Paths are relative to this file. Restart the daemons after a change.
version = 1
realm = ")",
             plan.realm, R"("

# Where clients, and the daemons themselves, find each daemon.
[servers]
kds = [")",
             plan.kds().text(), R"("]
as = [")",
             plan.as().text(), R"("]
pas = [")",
             plan.pas().text(), R"("]

[tickets]
lifetime = "10h"
renewable_lifetime = "7d"

[kds]
listen = )",
             listen_list(plan, plan.kds().port), R"(

# Only the KDS needs to reach the AS.
[as]
listen = [")",
             plan.as().text(), R"("]

[pas]
listen = )",
             listen_list(plan, plan.pas().port), R"(

[pvf]
host = ")",
             plan.host, "\"\n");
}

std::string policy_file(const Plan& plan) {
  return cat(R"(# Who exists in this domain and what they may do. Run `sesamectl apply` after a change.
version = 1

# [users.alice]
# groups = ["staff", "finance"]
# roles = ["clerk", "auditor"]    # The first is the default.

# [roles.clerk]                   # The user's own groups, at any target.

# [roles.auditor]
# groups = ["ledger-read"]        # In place of the user's own.
# targets = ["ledger/)",
             plan.host, R"("]

# A service that holds no key: this host's PVF validates its callers.
# [services."ledger/)",
             plan.host, R"("]
# pvf = ")",
             plan.host, R"("

# A plain Kerberos service, with a key that `sesamectl keytab` exports.
# [services."host/)",
             plan.host, "\"]\n");
}

std::string kerberos_file(const Plan& plan) {
  return cat(R"([libdefaults]
  default_realm = )",
             plan.realm, R"(
  renew_lifetime = 7d
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  qualify_shortname = ""
  rdns = false

[realms]
  )",
             plan.realm, R"( = {
    kdc = )",
             plan.kds().text(), R"(
  }

[domain_realm]
  )",
             plan.host, " = ", plan.realm, "\n");
}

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
  return {{"sesame.toml", settings_file(plan)},
          {"domain.toml", policy_file(plan)},
          {"krb5.conf", kerberos_file(plan)},
          {"gss-mech.conf", cat("sesame 1.3.12.0.235.4.3.5 ", plan.plugin, "\n")},
          {"env", environment_file(plan)}};
}

}  // namespace sesame::admin
