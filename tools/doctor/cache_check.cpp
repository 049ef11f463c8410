// The check of the user's credential cache.
#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/file_access.hpp"
#include "libtoken/client/initiator.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

std::string remedy_for_cache(std::string_view name, const std::optional<std::string>& path) {
  constexpr std::string_view kOrAnother =
      ", or name another cache in KRB5CCNAME, such as FILE:/some/path, and log in again";
  if (path && is_access_denied(*path, R_OK))
    return cat("give this user the file, and a way to its folder", kOrAnother);
  if (path) return cat("remove the file", kOrAnother);
  if (name.starts_with("KCM:"))
    return cat("start the KCM daemon, as with `systemctl start sssd-kcm.socket`", kOrAnother);
  if (name.starts_with("KEYRING:"))
    return cat("allow the kernel's keyrings, which containers often forbid", kOrAnother);
  return cat("correct KRB5CCNAME, or default_ccache_name in krb5.conf", kOrAnother);
}

// Returns nothing for a cache that is not there yet. A script may make an empty file to reserve the name.
Result<std::optional<client::Initiator>> holder_of_cache(const std::shared_ptr<client::Cache>& cache) {
  TRY_ASSIGN(exists, cache->exists());
  const std::optional<FileStamp> file = file_stamp(cache->path().value_or(""));
  if (!exists || (file && file->size == 0)) return std::nullopt;
  TRY_ASSIGN(holder, client::Initiator::in(cache));
  return std::move(holder);
}

}  // namespace

void check_cache(const Settings& /*settings*/, Findings& findings) {
  const std::string name = client::Cache::default_name().value_or("");
  const auto cache = client::Cache::by_default();
  const auto holder = cache ? holder_of_cache(*cache) : Failure(cache.error());
  if (holder.failed_with(cause::credentials_expired)) {
    findings.warning(holder.error().message, "have the user delegate again");
  } else if (!holder) {
    findings.problem(cat("cannot read the credential cache ", quote(name), ": ", holder.error().message),
                     remedy_for_cache(name, cache ? (*cache)->path() : std::nullopt));
  } else if (!holder->has_value()) {
    findings.ok(cat(quote(name), " holds no login yet"));
  } else if (holder->value().delegated) {
    findings.ok(cat(quote(name), " holds a delegation"));
  } else if (const auto login = client::Login::open(*cache)) {
    findings.ok(cat(quote(name), " holds the login of ", quote(login->client().text()), " until ",
                    format_time(login->tgt().times.end)));
  } else {
    findings.warning(login.error().message, "log in again");
  }
}

}  // namespace sesame::doctor
