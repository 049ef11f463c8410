#include "libtoken/client/login.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/syntax.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::client {

Result<> Login::start(const ClientSettings& settings, Cache& cache, const krb::Principal& client,
                      const KeySource& keys, const rpc::PacRequest& choice, bool forwardable) {
  TRY_ASSIGN(tgt, request_initial_ticket(settings, client, krb::Principal::ticket_granting(client.realm),
                                         keys, forwardable));
  const std::shared_ptr<Cache> draft = Cache::in_memory();
  TRY(draft->replace(krb::encode_cache(tgt.credential, tgt.clock_offset).view()));
  TRY_ASSIGN(login, open(draft));
  if (login.can_have_pac(settings) || choice != rpc::PacRequest())
    TRY(login.fetch_pac(settings, choice, kChosenEntry));
  TRY_ASSIGN(complete, draft->read());
  return cache.replace(complete.storage.view());
}

Result<Login> Login::open(std::shared_ptr<Cache> cache) {
  TRY_ASSIGN(contents, cache->read());
  const krb::CacheEntry* entry = tgt_in(contents.value);
  if (entry == nullptr) {
    return fail(cause::no_credentials,
                "not logged in: the credential cache has no TGT; run `sesame login` or `kinit`");
  }
  TRY_ASSIGN(tgt, entry->credential());
  Login login(std::move(cache), std::move(contents), std::move(tgt));
  if (login.now() < login.tgt_.times.end) return login;
  return fail(cause::credentials_expired, "the login of ", quote(login.client().text()), " expired at ",
              format_time(login.tgt_.times.end), "; run `sesame login` or `kinit`");
}

bool Login::can_have_pac(const ClientSettings& settings) const {
  return !settings.servers.pas.empty() && client().realm == settings.realm;
}

Result<krb::Credential> Login::forwarded_tgt(const ClientSettings& settings) const {
  return request_forwarded_tgt(settings, tgt_, now());
}

Result<krb::Credential> Login::ticket_for(const ClientSettings& settings, const krb::Principal& server) {
  const krb::CacheEntry* cached = contents().ticket_for(server);
  if (cached != nullptr && cached->times.end >= std::min(now() + kExpiryMargin, tgt_.times.end)) {
    trace("using the cached ticket for ", server.text());
    return cached->credential();
  }
  const auto request = [&] {
    return request_ticket(settings, tgt_, server, now()).within("no ticket for ", quote(server.text()));
  };
  TRY_ASSIGN(ticket, MechanismRound::unless_failed(cat("ticket ", client().realm, " ", server.text()),
                                                   cause::unknown_service, request));
  // The ticket is cached under the name that was asked for, so that it is found again even after a referral.
  ticket.server = server;
  remember([&](const krb::CacheContents& current) { return current.adding(ticket); });
  return ticket;
}

Result<Secret> Login::ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) {
  if (!can_have_pac(settings)) {
    return fail(cause::no_credentials, quote(settings.path), " gives no PAS for the realm ",
                quote(client().realm));
  }
  TRY_ASSIGN(ticket, ticket_for(settings, krb::Principal::pas(client().realm)));
  return call_pas(settings, ticket, operation, body, now());
}

}  // namespace sesame::client
