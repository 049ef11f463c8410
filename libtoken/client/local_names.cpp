#include "libtoken/client/local_names.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "libbase/file.hpp"
#include "libbase/local_system.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/local_name_rule.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxK5loginSize = 1U << 20U;

Krb5Conf conf_in(const ClientSettings& settings) {
  return settings.krb5_conf ? *settings.krb5_conf : Krb5Conf::parse("");
}

// A component that needs an escape could read as another user's name.
std::optional<std::string> name_by_default(const ClientSettings& settings, const krb::Principal& principal) {
  if (principal.realm != settings.realm || principal.components != std::vector{principal.name()}) return {};
  return principal.name();
}

Result<std::optional<std::string>> name_by_line(const ClientSettings& settings, std::string_view line,
                                                const krb::Principal& principal) {
  constexpr std::string_view kRule = "RULE:";
  if (line.starts_with(kRule)) return apply_local_name_rule(line.substr(kRule.size()), principal);
  if (line.substr(0, line.find(':')) == "DEFAULT") return name_by_default(settings, principal);
  return fail(cause::bad_settings, "it is neither DEFAULT nor a RULE");
}

Result<std::optional<std::string>> mapped_name(const ClientSettings& settings,
                                               const krb::Principal& principal) {
  const Krb5Conf conf = conf_in(settings);
  TRY(conf.check_not_hidden("auth_to_local"));
  const auto listed = conf.values({"realms", settings.realm, "auth_to_local_names", principal.name()});
  if (!listed.empty()) return listed.back();
  const auto lines = conf.values({"realms", settings.realm, "auth_to_local"});
  if (lines.empty()) return name_by_default(settings, principal);
  for (const std::string& line : lines) {
    TRY_ASSIGN(name, name_by_line(settings, line, principal).within("auth_to_local = ", quote(line)));
    if (name) return name;
  }
  return std::nullopt;
}

// Says whether [plugins] leaves MIT's built-in module of that name switched on.
bool is_check_enabled(const Krb5Conf& conf, const std::string& module) {
  const auto only = conf.values({"plugins", "localauth", "enable_only"});
  return (only.empty() || std::ranges::count(only, module) != 0) &&
         std::ranges::count(conf.values({"plugins", "localauth", "disable"}), module) == 0;
}

// Fails with `not_found` if there is no such file.
Result<> check_k5login(const std::string& path, const LocalUser& account, const krb::Principal& principal) {
  // As in MIT's library, a file in a folder that this process cannot search is not there.
  if (!file_stamp(path)) return fail(cause::not_found, "there is no ", quote(path));
  TRY_ASSIGN(file, open_file(path, O_RDONLY | O_NONBLOCK | O_NOCTTY).with_cause(cause::forbidden));
  struct stat status {};
  if (fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) ||
      (status.st_uid != account.id && status.st_uid != 0)) {
    return fail(cause::forbidden, quote(path), " is not a file of the account or of root");
  }
  TRY_ASSIGN(lines, read_all(file, kMaxK5loginSize).within("cannot read ", quote(path)));
  if (cat("\n", text_of(lines.view()), "\n").find(cat("\n", principal.text(), "\n")) != std::string::npos)
    return {};
  return fail(cause::forbidden, quote(path), " does not list ", quote(principal.text()));
}

Result<> check_local_name(const ClientSettings& settings, const krb::Principal& principal,
                          const std::string& user) {
  if (const Krb5Conf conf = conf_in(settings); !is_check_enabled(conf, "an2ln")) {
    if (!conf.value({"plugins", "localauth", "module"}))
      return fail(cause::forbidden, "krb5.conf switches an2ln off");
    return fail(cause::not_found, "krb5.conf leaves the decision to a module, which Sesame does not load");
  }
  TRY_ASSIGN(name, local_name_of(settings, principal).with_cause(cause::forbidden));
  if (name == user) return {};
  return fail(cause::forbidden, "the local name of ", quote(principal.text()), " is ", quote(name));
}

}  // namespace

// A C string would end at a NUL, and so could name another user.
Result<std::string> local_name_of(const ClientSettings& settings, const krb::Principal& principal) {
  const bool has_nul = std::ranges::count(join(principal.components) + principal.realm, '\0') > 0;
  TRY_ASSIGN(name, has_nul ? Result<std::optional<std::string>>() : mapped_name(settings, principal));
  if (name && !name->empty()) return std::move(*name);
  return fail(cause::unsupported, quote(principal.text()),
              " is not a user of this domain, or auth_to_local in krb5.conf gives it no local name");
}

Result<> authorize_local_user(const ClientSettings& settings, const krb::Principal& principal,
                              const std::string& user) {
  const Krb5Conf conf = conf_in(settings);
  for (const char* key : {"k5login", "localauth"})
    TRY(conf.check_not_hidden(key).with_cause(cause::forbidden));
  if (!is_check_enabled(conf, "k5login")) return check_local_name(settings, principal, user);
  const bool is_authoritative = conf.flag({"libdefaults", "k5login_authoritative"}).value_or(true);
  const auto account = user.find('\0') == std::string::npos ? find_user(user) : std::nullopt;
  if (account) {
    const auto folder = conf.value({"libdefaults", "k5login_directory"});
    Result<> listed =
        check_k5login(folder ? cat(*folder, "/", user) : account->home + "/.k5login", *account, principal);
    if (listed || (is_authoritative && !listed.failed_with(cause::not_found)))
      return std::move(listed).with_cause(cause::forbidden);
  } else if (is_authoritative) {
    return fail(cause::not_found, "there is no local user ", quote(user));
  }
  return check_local_name(settings, principal, user);
}

}  // namespace sesame::client
