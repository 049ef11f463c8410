#include "libtoken/client/keytab_names.hpp"

#include <cstdlib>

#include "libbase/file.hpp"
#include "libbase/settings/krb5_conf.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxNamedKeytabSize = 16U << 20U;

// Tokens such as %{uid} are expanded in krb5.conf, and not in the variable.
Result<std::string> configured_keytab_path(const char* variable, std::string_view key, const char* fallback) {
  if (const char* named = secure_getenv(variable)) return keytab_path_in(named).within(variable);
  const std::shared_ptr<const Krb5Conf> conf = Krb5Conf::of_process();
  TRY(conf->check_not_hidden(key));
  const std::string written = conf->value({"libdefaults", key}).value_or(fallback);
  TRY_ASSIGN(name, expand_path_tokens(written).within(key, " in krb5.conf"));
  return keytab_path_in(name).within(key, " in krb5.conf");
}

}  // namespace

Result<std::string> keytab_path_in(std::string_view name) {
  const std::size_t colon = name.find(':');
  if (colon == std::string_view::npos || name.find('/') < colon) return std::string(name);
  const std::string_view type = name.substr(0, colon);
  if (type == "FILE" || type == "WRFILE") return std::string(name.substr(colon + 1));
  return fail(cause::unsupported, "a keytab of the type ", quote(type),
              " cannot be read; name a file, with FILE: or WRFILE:");
}

Result<std::string> default_keytab_path() {
  return configured_keytab_path("KRB5_KTNAME", "default_keytab_name", "/etc/krb5.keytab");
}

Result<std::string> default_client_keytab_path() {
  return configured_keytab_path("KRB5_CLIENT_KTNAME", "default_client_keytab_name",
                                "/etc/krb5/user/%{euid}/client.keytab");
}

Result<krb::Keytab> read_named_keytab(const std::optional<std::string>& name,
                                      Result<std::string> (*default_path)()) {
  TRY_ASSIGN(path, name ? keytab_path_in(*name) : default_path());
  TRY_ASSIGN(file, read_file(path, kMaxNamedKeytabSize));
  return krb::Keytab::decode(file.view()).within("cannot read ", quote(path));
}

}  // namespace sesame::client
