#include "libtoken/client/krb5_conf.hpp"

#include <filesystem>

#include "libbase/file.hpp"
#include "libbase/settings/krb5_conf.hpp"

namespace sesame::client {
namespace {

// A domain's folder has a krb5.conf for MIT's tools, which also serves a client that was given only the
// folder's sesame.toml.
std::array<Krb5Conf, 2> host_and_domain_confs(const ClientSettings& settings) {
  return {*Krb5Conf::of_process(), Krb5Conf::read_one(path_in(folder_of(settings.path), "krb5.conf"))};
}

}  // namespace

std::vector<std::string> realm_values(const ClientSettings& settings, std::string_view realm,
                                      std::string_view key) {
  for (const Krb5Conf& conf : host_and_domain_confs(settings)) {
    if (auto found = conf.values({"realms", realm, key}); !found.empty()) return found;
  }
  return {};
}

bool is_timestamp_disabled(const ClientSettings& settings, std::string_view realm) {
  constexpr std::string_view kKey = "disable_encrypted_timestamp";
  for (const Krb5Conf& conf : host_and_domain_confs(settings)) {
    if (conf.value({"realms", realm, kKey})) return conf.flag({"realms", realm, kKey}).value_or(true);
    if (conf.may_hide(kKey)) return true;
  }
  return false;
}

// The file system is not asked where the settings have something that only sesame.toml can give.
Result<> check_has_settings_file(const ClientSettings& settings) {
  std::error_code ignored;
  if (!settings.foreign_kdc || !settings.servers.pas.empty() ||
      std::filesystem::is_regular_file(settings.path, ignored)) {
    return {};
  }
  return fail(
      cause::bad_settings, "there is no sesame.toml at ", quote(settings.path),
      ", and krb5.conf is enough only for plain Kerberos; set SESAME_CONFIG to the domain's sesame.toml");
}

}  // namespace sesame::client
