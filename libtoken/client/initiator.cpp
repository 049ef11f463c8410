#include "libtoken/client/initiator.hpp"

#include <unistd.h>

#include <cstdlib>
#include <map>

#include "libbase/causes/login.hpp"
#include "libtoken/client/certificate_login.hpp"
#include "libtoken/client/client_keytab.hpp"
#include "libtoken/client/host_realm.hpp"
#include "libtoken/client/login_refresh.hpp"
#include "libtoken/client/login_renewal.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/directory_names.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxServedLogins = 64;

// A served application's login, and the socket of the PVF that made it.
struct ServedLogin {
  std::string pvf_socket;
  std::shared_ptr<Cache> cache;
};

// Returns this thread's entry for a served application, which is empty at first. Entries are kept by name and
// user, as a process may have changed its user since the PVF last saw it.
ServedLogin& served_login_entry(const krb::Principal& name) {
  thread_local std::map<std::string, ServedLogin> logins;
  if (logins.size() > kMaxServedLogins) logins.clear();
  return logins[cat(geteuid(), " ", name.text())];
}

// A login from another PVF is dropped, as it may belong to another domain that has the same realm name.
std::shared_ptr<Cache> served_cache(const ClientSettings& settings, const krb::Principal& name) {
  ServedLogin& entry = served_login_entry(name);
  if (!entry.cache || entry.pvf_socket != settings.pvf.socket)
    entry = {settings.pvf.socket, Cache::in_memory()};
  return entry.cache;
}

// A context expires with the login that made it, so the login is replaced half-way through its life.
Result<Login> served_login(const ClientSettings& settings, const krb::Principal& name) {
  const std::shared_ptr<Cache> cache = served_cache(settings, name);
  if (auto held = Login::open(cache)) {
    const Duration offset = held->contents().clock_offset;
    if (!is_due_for_refresh(held->tgt().times, offset, settings.clock_skew, current_time())) return held;
  }
  TRY_ASSIGN(contents, call_pvf(settings, rpc::Operation::log_in, bytes_of(name.text()))
                           .within("cannot log in as ", quote(name.text())));
  TRY(cache->replace(contents.view()));
  return Login::open(cache);
}

Result<Login> if_login_of(const std::optional<krb::Principal>& name, Result<Login> login) {
  if (!login || !name || login->client() == *name) return login;
  return krb::with_status(krb::GssStatus::ccache_no_match,
                          fail(cause::no_credentials, "the credential cache holds the login of ",
                               quote(login->client().text()), ", not of ", quote(name->text())));
}

// Most users have no client keytab, and are not told so.
Failure with_keytab_failure(const Error& of_cache, const Error& of_keytab,
                            const std::optional<std::string>& named_keytab) {
  if (of_keytab.cause == cause::not_found && !named_keytab) return Failure(of_cache);
  Error both = of_cache;
  both.message += cat("; and the client keytab is of no use: ", of_keytab.message);
  return Failure(std::move(both));
}

}  // namespace

Result<Initiator> Initiator::in(std::shared_ptr<Cache> cache) {
  TRY_ASSIGN(contents, cache->read());
  if (contents->configuration(rpc::kDelegationEntry) == nullptr)
    return Initiator{contents->owner, std::move(cache)};

  Initiator delegate{.delegated = std::move(cache)};
  TRY_ASSIGN(delegation, delegate.delegation());
  TRY_ASSIGN(own_name, krb::Principal::parse(delegation->delegate, ""));
  delegate.name = std::move(own_name);
  return delegate;
}

Result<Initiator> Initiator::in_or_by_keytab(const std::shared_ptr<Cache>& cache,
                                             const std::optional<krb::Principal>& wanted,
                                             const std::optional<std::string>& client_keytab) {
  Result<Initiator> found = in(cache);
  if (found && found->delegated) return found;
  const Result<Login> held = found ? Login::open(cache) : Failure(found.error());
  if (held) return Initiator{.name = held->client(), .cache = cache, .client_keytab = client_keytab};
  auto keys = ClientKeys::find(client_keytab, *cache, wanted);
  if (!keys) return with_keytab_failure(held.error(), keys.error(), client_keytab);
  return Initiator{.name = std::move(keys->client), .cache = cache, .client_keytab = client_keytab};
}

Result<Initiator> Initiator::certified(std::shared_ptr<Cache> cache, std::optional<krb::Principal> name,
                                       std::optional<std::string> identity,
                                       const ecma::Mechanism& mechanism) {
  const auto found = in(std::move(cache));
  const bool is_delegate = found && found->delegated;
  Initiator holder = is_delegate ? *found : Initiator{std::move(name)};
  holder.identity = std::move(identity);
  TRY_ASSIGN(certificate, holder.session({}, mechanism));
  holder.name = certificate->client();
  if (is_delegate || !found || found->name != holder.name || !Login::open(found->cache)) return holder;
  TRY_ASSIGN(chosen, found->request());
  holder.choice = std::move(chosen);
  return holder;
}

Result<Login> Initiator::login(const ClientSettings& settings) const {
  if (!cache && !name) return fail(cause::no_credentials, "the credential cannot start a context");
  if (!cache) return if_login_of(name, served_login(settings, *name));
  Result<Login> held = if_login_of(name, Login::open(cache));
  if (!held || is_keytab_login_due(*held)) {
    const auto keys = ClientKeys::find(client_keytab, *cache, name);
    if (keys) return if_login_of(keys->client, keys->login(settings, cache));
    if (!held) return with_keytab_failure(held.error(), keys.error(), client_keytab);
  }
  if (renew_if_due(settings, *held)) return if_login_of(name, Login::open(cache));
  return held;
}

Result<Instant> Initiator::login_expires() const {
  if (!cache) return Instant::max();
  const Result<Login> held = if_login_of(name, Login::open(cache));
  if (held) return held->expires();
  if (ClientKeys::find(client_keytab, *cache, name)) return Instant::max();
  return Failure(held.error());
}

Result<std::unique_ptr<Session>> Initiator::session(const ClientSettings& settings,
                                                    const ecma::Mechanism& mechanism) const {
  if (!mechanism.option->needs_certificate()) {
    TRY_ASSIGN(opened, login(settings));
    return std::make_unique<Login>(std::move(opened));
  }
  const char* by_default = secure_getenv("SESAME_IDENTITY");
  const std::string path = identity.value_or(by_default != nullptr ? by_default : "");
  if (path.empty()) {
    return fail(cause::no_credentials, "the mechanism ", mechanism.text(),
                " needs a certificate; set SESAME_IDENTITY to a file from `sesamectl enroll`");
  }
  TRY_ASSIGN(holder, CertificateLogin::open(path));
  if (name && holder.client() != *name) {
    return fail(cause::no_credentials, quote(path), " holds the certificate of ",
                quote(holder.client().text()), ", not of ", quote(name->text()));
  }
  return std::make_unique<CertificateLogin>(std::move(holder));
}

Result<rpc::PacRequest> Initiator::request() const {
  if (choice || !cache) return choice.value_or(rpc::PacRequest());
  const Result<Login> opened = Login::open(cache);
  if (opened) return opened->choice();
  TRY(login_expires());
  return rpc::PacRequest();
}

void Initiator::forget_served_login() const {
  if (cache || !name) return;
  if (const auto served = served_login_entry(*name).cache) std::ignore = served->destroy();
}

Result<Opened<rpc::Delegation>> Initiator::delegation() const {
  TRY_ASSIGN(contents, delegated->read());
  TRY_ASSIGN(
      found,
      entry_in<rpc::Delegation>(contents.value, rpc::kDelegationEntry).with_cause(cause::no_credentials));
  if (!found || found->pacs.empty())
    return fail(cause::no_credentials, "the credential cache holds no delegation");
  if (current_time() >= found->expires) {
    return fail(cause::credentials_expired, "the delegated credential expired at ",
                format_time(found->expires));
  }
  return Opened<rpc::Delegation>{std::move(contents.storage), std::move(*found)};
}

Result<krb::Principal> service_named(const std::string& text, const ClientSettings& settings) {
  if (ecma::begins_as_directory_name(text)) return ecma::principal_named(text, settings.realm);
  const std::size_t at = text.find('@');
  if (at == std::string::npos || text.find('/') != std::string::npos)
    return krb::Principal::parse(text, settings.realm);
  const std::string host = ascii_lower(text.substr(at + 1));
  return krb::Principal::parse(cat(text.substr(0, at), "/", host), realm_of_host(settings, host));
}

Result<> name_in_full(rpc::PacRequest& request, const ClientSettings& settings) {
  for (pac::Names* names : {&request.targets, &request.delegates.names, &request.carriers.names}) {
    for (std::string& name : *names) {
      TRY_ASSIGN(service, service_named(name, settings));
      name = service.text();
    }
  }
  return {};
}

Result<Secret> cache_holding(const rpc::Delegation& delegation) {
  TRY_ASSIGN(owner, krb::Principal::parse(delegation.initiator.name, ""));
  Secret file = krb::encode_cache(owner);
  TRY_ASSIGN(empty, krb::CacheContents::decode(file.view()));
  file.append(
      empty.configuring(rpc::kDelegationEntry, der::encode<Secret>(delegation).view()).front().bytes.view());
  return file;
}

Result<Secret> with_login(ByteView delegation_cache, ByteView login_cache) {
  TRY_ASSIGN(delegation, krb::CacheContents::decode(delegation_cache));
  TRY_ASSIGN(login, krb::CacheContents::decode(login_cache));
  const krb::CacheEntry* entry = tgt_in(login);
  if (entry == nullptr || login.owner != delegation.owner)
    return fail(cause::name_mismatch, "the confined login is not that of the delegation's owner");
  TRY_ASSIGN(tgt, entry->credential());
  Secret file = Secret::copy_of(delegation_cache);
  file.append(delegation.adding(tgt).front().bytes.view());
  return file;
}

}  // namespace sesame::client
