#include "libtoken/client/client_keytab.hpp"

#include <unistd.h>

#include <map>

#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/attempt_times.hpp"
#include "libtoken/client/keytab_names.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

// MIT's library marks a login from a client keytab with this entry, and replaces the login at its time.
constexpr std::string_view kRefreshTimeEntry = "refresh_time";
// The name ends with the version of the entry's format.
constexpr std::string_view kNarrowedEntry = "sesame_narrowed_1";
constexpr std::size_t kMaxPrivateLogins = 64;

// A file that somebody else has planted at the default path counts as absent too.
bool is_absent_or_empty(const Result<Secret>& bytes) {
  return bytes ? bytes->size() == 0 : bytes.failed_with(cause::no_credentials);
}

bool may_replace(Cache& cache, const krb::Principal& client) {
  const Result<Secret> bytes = cache.bytes();
  if (!bytes) return !cache.exists().value_or(true);
  if (bytes->size() == 0) return true;
  const auto contents = krb::CacheContents::decode(bytes->view());
  return contents && contents->owner == client && !is_narrowed(*contents) &&
         (attempt_time_in(*contents, kRefreshTimeEntry) ||
          std::ranges::none_of(contents->entries, &krb::CacheEntry::is_ticket));
}

// Returns the cache in which this thread keeps a login that stands in for the one in `shared`. A process may
// have changed its user or its domain since.
std::shared_ptr<Cache> private_cache_for(const ClientSettings& settings, const Cache& shared,
                                         const krb::Principal& client) {
  thread_local std::map<std::string, std::shared_ptr<Cache>> caches;
  if (caches.size() > kMaxPrivateLogins) caches.clear();
  std::shared_ptr<Cache>& cache =
      caches[cat(geteuid(), " ", settings.path, " ", shared.name(), " ", client.text())];
  if (!cache) cache = Cache::in_memory();
  return cache;
}

// Logs in, and returns the contents of a new cache. The login keeps the keytab's name even if that is an
// alias, or the cache would look like another principal's next time.
Result<Secret> request_keytab_login(const ClientSettings& settings, const ClientKeys& own) {
  const KeySource source = KeySource::keytab(own.keys);
  AsRequest request{.client = own.client, .server = krb::Principal::ticket_granting(own.client.realm)};
  request.forwardable =
      settings.krb5_conf && settings.krb5_conf->flag({"libdefaults", "forwardable"}).value_or(false);
  request.keys = &source;
  request.keeps_name = true;
  trace("logging in as ", own.client.text(), " with the client keytab");
  TRY_ASSIGN(tgt, request_initial_ticket(settings, request));
  if (tgt.credential.client != own.client) {
    return fail(cause::name_mismatch, "the KDC knows it as ", quote(tgt.credential.client.text()));
  }
  const krb::TicketTimes& times = tgt.credential.times;
  Secret file = krb::encode_cache(tgt.credential, tgt.clock_offset);
  TRY_ASSIGN(contents, krb::CacheContents::decode(file.view()));
  const Instant half_way = times.start + (times.end - times.start) / 2;
  file.append(setting_attempt_time(contents, kRefreshTimeEntry, half_way).front().bytes.view());
  return file;
}

// A key that is out of date must count only once against the account, however many mechanisms are tried.
Result<Secret> request_once_in_round(const ClientSettings& settings, const ClientKeys& own) {
  const std::string step = "client keytab " + own.client.text();
  if (const auto earlier = MechanismRound::recall(step)) return Failure(earlier->error());
  auto file = request_keytab_login(settings, own)
                  .within("cannot log in as ", quote(own.client.text()), " with the client keytab");
  if (!file) MechanismRound::record(step, Failure(file.error()));
  return file;
}

}  // namespace

Result<ClientKeys> ClientKeys::find(const std::optional<std::string>& keytab, Cache& cache,
                                    const std::optional<krb::Principal>& wanted) {
  TRY_ASSIGN(held, read_named_keytab(keytab, default_client_keytab_path));
  std::optional<krb::Principal> client = wanted;
  if (const auto contents = cache.read()) {
    client = contents->value.owner;
    if ((wanted && client != wanted) || is_narrowed(contents->value))
      return fail(cause::not_found, "the credential cache holds another login");
  } else if (!is_absent_or_empty(cache.bytes())) {
    return fail(cause::not_found, contents.error().message);
  }
  for (const krb::KeytabEntry& entry : held.entries) {
    if (client && entry.principal != client) continue;
    if (krb::KeySet keys = held.keys_of(entry.principal); !keys.empty())
      return ClientKeys{entry.principal, std::move(keys)};
  }
  return fail(cause::no_credentials, "it has no AES key", client ? cat(" for ", quote(client->text())) : "");
}

Result<Login> ClientKeys::login(const ClientSettings& settings, const std::shared_ptr<Cache>& cache) const {
  const std::shared_ptr<Cache> own = private_cache_for(settings, *cache, client);
  Result<Login> held = Login::open(cache);
  if (!held || held->client() != client) held = Login::open(own);
  if (held && (!is_keytab_login_due(*held) || !claim_attempt(*held, kRefreshTimeEntry))) return held;

  const Result<Secret> file = request_once_in_round(settings, *this);
  if (!file && !held) return Failure(file.error());
  if (!file) {
    trace("keeping the old login: ", file.error().message);
    return held;
  }
  // The cache is looked at only now, as somebody may have logged in while the KDC was answering.
  if (may_replace(*cache, client) && cache->replace(file->view())) {
    std::ignore = own->destroy();
    return Login::open(cache);
  }
  trace("keeping the login in memory, as the credential cache is in use or cannot be written");
  TRY(own->replace(file->view()));
  return Login::open(own);
}

Result<> mark_as_narrowed(Cache& cache) {
  return cache.edit(
      [](const krb::CacheContents& current) { return current.configuring(kNarrowedEntry, bytes_of("yes")); });
}

// An earlier release left no mark, and only its chosen PAC shows the choices.
bool is_narrowed(const krb::CacheContents& contents) {
  if (contents.configuration(kNarrowedEntry) != nullptr) return true;
  const auto chosen = entry_in<StoredPac>(contents, Session::kChosenEntry);
  return !chosen || (*chosen && (*chosen)->request != rpc::PacRequest()) ||
         contents.configuration(rpc::kDelegationEntry) != nullptr;
}

bool is_keytab_login_due(const Login& login) {
  const std::optional<Instant> due = attempt_time_in(login.contents(), kRefreshTimeEntry);
  return due && login.now() >= *due;
}

}  // namespace sesame::client
