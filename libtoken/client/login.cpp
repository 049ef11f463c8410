#include "libtoken/client/login.hpp"

#include "libbase/der/define.hpp"
#include "libpac/syntax.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"

SESAME_DER_DEFINE(client::StoredPac);

namespace sesame::client {
namespace {

constexpr std::string_view kPacEntry = "sesame_pac";
constexpr Duration kPacRefresh = std::chrono::minutes(5);

// A ticket or PAC with less left than this may expire on its way, so a new one is sought.
constexpr Duration kMargin = Seconds(5);

const krb::CacheEntry* tgt_in(const krb::CacheContents& contents) {
  return contents.ticket_for(krb::Principal::ticket_granting(contents.owner.realm));
}

}  // namespace

Result<> Login::start(const Settings& settings, Cache& cache, const krb::Principal& client,
                      const KeySource& keys, const rpc::PacRequest& choice, bool forwardable) {
  TRY_ASSIGN(tgt, request_initial_ticket(settings, client, krb::Principal::ticket_granting(client.realm),
                                         keys, forwardable));
  const std::shared_ptr<Cache> draft = Cache::in_memory();
  TRY(draft->replace(krb::encode_cache(tgt.credential, tgt.clock_offset).view()));
  TRY_ASSIGN(login, open(draft));
  if (login.can_have_pac(settings) || choice != rpc::PacRequest()) TRY(login.fetch_pac(settings, choice));
  TRY_ASSIGN(complete, draft->read());
  return cache.replace(complete.storage.view());
}

Result<Login> Login::open(std::shared_ptr<Cache> cache) {
  TRY_ASSIGN(contents, cache->read());
  const krb::CacheEntry* entry = tgt_in(contents.value);
  if (entry == nullptr) {
    return fail(Cause::no_credentials,
                "not logged in: the credential cache has no TGT; run `sesame login` or `kinit`");
  }
  TRY_ASSIGN(tgt, entry->credential());
  Login login(std::move(cache), std::move(contents), std::move(tgt));
  if (login.now() < login.tgt_.times.end) return login;
  return fail(Cause::credentials_expired, "the login of ", quote(login.client().text()), " expired at ",
              format_time(login.tgt_.times.end), "; run `sesame login` or `kinit`");
}

bool Login::can_have_pac(const Settings& settings) const {
  return !settings.servers.pas.empty() && client().realm == settings.realm;
}

Result<krb::Credential> Login::forwarded_tgt(const Settings& settings) const {
  return request_forwarded_tgt(settings, tgt_, now());
}

Bytes Login::identifier() const {
  return to_bytes(crypto::sha256({tgt_.ticket}));
}

// Somebody may have logged in again since we read the cache, and the new login must not inherit from the old.
// A cache that cannot be written costs a round trip next time and nothing more.
void Login::remember(const Cache::Edit& edit) {
  const auto stored = cache_->edit([&](const krb::CacheContents& current) {
    const krb::CacheEntry* tgt = tgt_in(current);
    return tgt != nullptr && same_bytes(tgt->ticket, tgt_.ticket) ? edit(current)
                                                                  : std::vector<krb::CachePatch>();
  });
  if (!stored) trace("not cached: ", stored.error().message);
}

Result<krb::Credential> Login::ticket_for(const Settings& settings, const krb::Principal& server) {
  const krb::CacheEntry* cached = contents_->ticket_for(server);
  if (cached != nullptr && cached->times.end >= std::min(now() + kMargin, tgt_.times.end)) {
    trace("using the cached ticket for ", server.text());
    return cached->credential();
  }
  TRY_ASSIGN(ticket,
             request_ticket(settings, tgt_, server, now()).within("no ticket for ", quote(server.text())));
  ticket.server = server;  // After a referral, it is still sought under the name that was asked for.
  remember([&](const krb::CacheContents& current) { return current.adding(ticket); });
  return ticket;
}

// An entry that cannot be read fails the call: to go on would be to swap the user's chosen role for her
// default.
Result<std::optional<StoredPac>> Login::stored_pac() const {
  const krb::CacheEntry* entry = contents_->configuration(kPacEntry);
  if (entry == nullptr) return std::nullopt;
  const auto decode = [&]() -> Result<StoredPac> {
    TRY_ASSIGN(element, der::decode_padded<der::Any>(entry->ticket));
    return der::decode_versioned<StoredPac>(element.element);
  };
  TRY_ASSIGN(stored,
             decode().within("the cached PAC is unreadable, so log in again").blaming(Cause::no_credentials));
  return stored;
}

Result<StoredPac> Login::fetch_pac(const Settings& settings, const rpc::PacRequest& request) {
  if (!can_have_pac(settings)) {
    return fail(Cause::no_credentials, quote(settings.path), " gives no PAS for the realm ",
                quote(client().realm));
  }
  TRY_ASSIGN(ticket, ticket_for(settings, krb::Principal::pas(client().realm)));
  TRY_ASSIGN(pac, call_pas(settings, ticket, rpc::Operation::get_pac, der::encode(request), now()));
  TRY_ASSIGN(certificate, der::decode<pac::GeneralisedCertificate>(pac.view()));
  const auto& body = certificate.body.value.normal;
  if (!body) return fail(Cause::pac_syntax, "the PAS sent a PAC whose body is encrypted");
  StoredPac stored{.login = identifier(),
                   .request = request,
                   .fetched = now(),
                   .expires = body->common.validity.not_after,
                   .pac = to_bytes(pac.view())};
  trace("got PAC ", body->common.serial_number, " until ", format_time(stored.expires));
  remember(
      [&](const krb::CacheContents& current) { return current.configuring(kPacEntry, der::encode(stored)); });
  return stored;
}

Result<StoredPac> Login::pac(const Settings& settings) {
  TRY_ASSIGN(stored, stored_pac());
  if (!stored) return fetch_pac(settings, {});
  const bool is_usable = stored->login == identifier() && now() < stored->expires;
  const bool is_fresh =
      now() < stored->fetched + kPacRefresh && stored->expires >= std::min(now() + kMargin, tgt_.times.end);
  if (is_usable && is_fresh) {
    trace("using the cached PAC");
    return std::move(*stored);
  }
  auto renewed = fetch_pac(settings, stored->request);
  if (!is_usable || !renewed.failed_with(Cause::unreachable)) return renewed;
  trace("keeping the cached PAC: ", renewed.error().message);
  return std::move(*stored);
}

}  // namespace sesame::client
