#include "libtoken/ccache/cache.hpp"

#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/types.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::client {
namespace {

struct CacheType {
  std::string_view prefix;
  Result<std::shared_ptr<Cache>> (*open)(std::string_view residual, NamedBy origin);
};

constexpr auto kCacheTypes = std::to_array<CacheType>({
    {"FILE", open_file_cache},
    {"DIR", open_dir_cache},
    {"KEYRING", open_keyring_cache},
    {"KCM", open_kcm_cache},
    {"MEMORY", open_memory_cache},
});

Result<std::shared_ptr<Cache>> open_cache(std::string_view name, NamedBy origin) {
  if (name.find('\0') != std::string_view::npos)
    return fail(cause::no_credentials, "the credential cache's name ", quote(name), " has a zero byte in it");
  const std::size_t colon = name.find(':');
  if (colon == std::string_view::npos || name.starts_with('/')) return open_file_cache(name, origin);
  for (const CacheType& type : kCacheTypes) {
    if (name.substr(0, colon) == type.prefix) return type.open(name.substr(colon + 1), origin);
  }
  return fail(cause::no_credentials, "credential caches of type ", quote(name.substr(0, colon)),
              " are not supported; set KRB5CCNAME to FILE:/some/path, or to a cache of type DIR, KEYRING or "
              "KCM, and log in again");
}

const char* name_in_environment() {
  const char* name = secure_getenv("KRB5CCNAME");
  return name != nullptr && *name != '\0' ? name : nullptr;
}

// No program of MIT's runs with a krb5.conf that cannot be read, so such a file names no cache that is in
// use.
Result<std::string> name_in_settings() {
  const auto conf = Krb5Conf::current();
  const auto pattern = conf ? (*conf)->value({"libdefaults", "default_ccache_name"}) : std::nullopt;
  if (!pattern || pattern->empty()) return cat("FILE:/tmp/krb5cc_", getuid());
  return expand_path_tokens(*pattern)
      .within("default_ccache_name in krb5.conf")
      .with_cause(cause::no_credentials);
}

}  // namespace

Result<std::string> Cache::default_name() {
  if (const char* name = name_in_environment()) return std::string(name);
  return name_in_settings();
}

Result<std::shared_ptr<Cache>> Cache::by_default() {
  if (const char* name = name_in_environment()) return named(name);
  TRY_ASSIGN(configured, name_in_settings());
  return open_cache(configured, NamedBy::host);
}

Result<std::shared_ptr<Cache>> Cache::named(std::string_view name) {
  return open_cache(name, NamedBy::user);
}

Result<> Cache::make_primary() const {
  return collection_ ? collection_->set_primary(member_name_) : Result<>();
}

Result<krb::Principal> Cache::owner() {
  TRY_ASSIGN(contents, read());
  return std::move(contents.value.owner);
}

Result<Opened<krb::CacheContents>> Cache::read() {
  TRY_ASSIGN(held, bytes());
  return decoded(std::move(held));
}

Failure Cache::absent() const {
  if (!meant_for_.empty()) {
    return krb::with_status(
        krb::GssStatus::ccache_no_match,
        fail(cause::no_credentials, "not logged in: no cache of the collection holds a login of ",
             quote(meant_for_), "; run `sesame login` or `kinit`"));
  }
  return krb::with_status(krb::GssStatus::tgt_missing,
                          fail(cause::no_credentials, "not logged in: there is no credential cache at ",
                               quote(path().value_or(name())), "; run `sesame login` or `kinit`"));
}

Result<Opened<krb::CacheContents>> Cache::decoded(Secret encoded) const {
  auto contents = krb::CacheContents::decode(encoded.view()).with_cause(cause::no_credentials);
  if (contents) return Opened<krb::CacheContents>{std::move(encoded), std::move(*contents)};
  const std::string where = path().value_or(name());
  return Failure(where.empty() ? contents.error()
                               : std::move(contents).within("cannot read ", quote(where)).error());
}

}  // namespace sesame::client
