#include "libtoken/client/login.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/syntax.hpp"
#include "libtoken/client/client_keytab.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::client {

namespace {

// A ticket that serves only to present a PAC is cached under this realm, where no other program looks for it.
constexpr const char* kPacOnlyRealm = "X-SESAME-PAC-ONLY:";

}  // namespace

Result<Narrowed> Login::start(const ClientSettings& settings, Cache& cache, const krb::Principal& client,
                              const KeySource& keys, const LoginChoices& choices, bool forwardable) {
  TRY_ASSIGN(tgt, request_initial_ticket(settings, client, krb::Principal::ticket_granting(client.realm),
                                         keys, forwardable));
  return start(settings, cache, tgt, choices);
}

Result<Narrowed> Login::start(const ClientSettings& settings, Cache& cache, const InitialTicket& tgt,
                              const LoginChoices& choices) {
  TRY_ASSIGN(whole, in_memory(tgt.credential, tgt.clock_offset));
  if (choices == LoginChoices()) {
    TRY(whole.store_with_pac(settings, choices, cache));
    return Narrowed::nothing;
  }
  TRY_ASSIGN(narrow, whole.narrowed(settings, choices));
  TRY((narrow ? *narrow : whole).store_with_pac(settings, choices, cache));
  return narrow ? Narrowed::whole_login : Narrowed::only_the_pac;
}

Result<> Login::copy_narrowed(const ClientSettings& settings, const LoginChoices& choices, Cache& cache) {
  TRY_ASSIGN(narrow, narrowed(settings, choices));
  if (!narrow) {
    return fail(
        cause::unsupported,
        "the KDC cannot narrow a login: it is not Sesame's, or `sesamectl feature enable scoped-logins` has "
        "not been run");
  }
  // The new PAC keeps the delegates of this login's, unless the choices may have left them out of the scope.
  LoginChoices inherited = choices;
  const rpc::Scope asked{choices.pac};
  if (!asked.names_delegates() && !asked.limits_targets() && !choices.declines_delegation) {
    TRY_ASSIGN(present, choice());
    inherited.pac.delegates = std::move(present.delegates);
  }
  return narrow->store_with_pac(settings, inherited, cache);
}

Result<Login> Login::in_memory(const krb::Credential& tgt, Duration clock_offset) {
  const std::shared_ptr<Cache> draft = Cache::in_memory();
  TRY(draft->replace(krb::encode_cache(tgt, clock_offset).view()));
  return open(draft);
}

// Kerberos has one error code for all that policy refuses, so the PAS is asked for the exact cause.
Result<std::optional<Login>> Login::narrowed(const ClientSettings& settings, const LoginChoices& choices) {
  rpc::Scope scope{choices.pac, choices.declines_delegation};
  scope.choice.periods.clear();
  const Instant until = choices.valid_for ? whole_seconds(now()) + *choices.valid_for : Instant::max();
  auto tgt = request_narrowed_tgt(settings, tgt_, scope, until, now());
  if (!tgt && can_have_pac(settings) &&
      (tgt.failed_with(cause::forbidden) || tgt.failed_with(cause::refused_by_peer))) {
    const auto pac = ask_pas(settings, rpc::Operation::get_pac, der::encode(scope.choice));
    if (!pac && !pac.failed_with(cause::unreachable) && !pac.failed_with(cause::forwarded_ticket))
      return Failure(pac.error());
  }
  TRY_ASSIGN(issued, std::move(tgt));
  if (!issued) return std::nullopt;
  TRY_ASSIGN(login, in_memory(*issued, contents().clock_offset));
  return std::optional(std::move(login));
}

// A forwarded login usually gets no PAC, and is of use without one.
Result<> Login::store_with_pac(const ClientSettings& settings, const LoginChoices& choices, Cache& cache) {
  rpc::PacRequest request = choices.pac;
  if (choices.valid_for) request.periods = {{.end = whole_seconds(now()) + *choices.valid_for}};
  if (can_have_pac(settings) || request != rpc::PacRequest()) {
    const Result<StoredPac> fetched = fetch_pac(settings, request, kChosenEntry);
    if (!fetched.failed_with(cause::forwarded_ticket)) TRY(fetched);
  }
  if (choices != LoginChoices()) TRY(mark_as_narrowed(Session::cache()));
  TRY_ASSIGN(complete, Session::cache().read());
  return cache.replace(complete.storage.view());
}

Result<Login> Login::open(std::shared_ptr<Cache> cache) {
  TRY_ASSIGN(contents, cache->read());
  const krb::CacheEntry* entry = tgt_in(contents.value);
  if (entry == nullptr) {
    return krb::with_status(
        krb::GssStatus::tgt_missing,
        fail(cause::no_credentials,
             "not logged in: the credential cache has no TGT; run `sesame login` or `kinit`"));
  }
  TRY_ASSIGN(tgt, entry->credential());
  Login login(std::move(cache), std::move(contents), std::move(tgt));
  if (login.now() < login.tgt_.times.end) return login;
  return fail(cause::credentials_expired, "the login of ", quote(login.client().text()), " expired at ",
              format_time(login.tgt_.times.end), "; run `sesame login` or `kinit`");
}

bool Login::can_have_pac(const ClientSettings& settings) const {
  return client().realm == settings.realm &&
         (!settings.servers.pas.empty() || find_servers(settings, settings.realm, ServerKind::pas));
}

Result<krb::Credential> Login::forwarded_tgt(const ClientSettings& settings) const {
  return request_forwarded_tgt(settings, tgt_, now());
}

const krb::CacheEntry* Login::usable_ticket(const ClientSettings& settings,
                                            const krb::Principal& server) const {
  const krb::CacheEntry* cached = contents().ticket_for(server, now() + settings.clock_skew);
  return cached != nullptr && cached->times.end >= std::min(now() + kExpiryMargin, tgt_.times.end) ? cached
                                                                                                   : nullptr;
}

Result<krb::Credential> Login::ticket_for_pac(const ClientSettings& settings, const krb::Principal& server) {
  const krb::Principal cached_as{server.components, kPacOnlyRealm};
  if (const krb::CacheEntry* cached = usable_ticket(settings, cached_as)) {
    TRY_ASSIGN(ticket, cached->credential());
    ticket.server = server;
    return ticket;
  }
  Result<krb::Credential> ordinary = ticket_for(settings, server);
  if (!ordinary.failed_with(cause::forbidden)) return ordinary;
  Result<krb::Credential> ticket = request_pac_only_ticket(settings, tgt_, server, now());
  if (!ticket) return ordinary;
  ticket->server = cached_as;
  remember([&](const krb::CacheContents& current) { return current.adding(*ticket); });
  ticket->server = server;
  return ticket;
}

Result<krb::Credential> Login::ticket_for(const ClientSettings& settings, const krb::Principal& asked) {
  // A host-based name has no realm where no file gives a default one.
  std::optional<krb::Principal> in_own_realm;
  if (asked.realm.empty()) in_own_realm = krb::Principal{asked.components, client().realm};
  const krb::Principal& server = in_own_realm ? *in_own_realm : asked;
  if (const krb::CacheEntry* cached = usable_ticket(settings, server)) {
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
    TRY(check_has_settings_file(settings));
    const auto servers = find_servers(settings, settings.realm, ServerKind::pas);
    if (servers.failed_with(cause::unreachable)) return Failure(servers.error());
    return fail(cause::no_credentials, quote(settings.path), " gives no PAS for the realm ",
                quote(client().realm));
  }
  TRY_ASSIGN(ticket, ticket_for(settings, krb::Principal::pas(client().realm)));
  return call_pas(settings, ticket, operation, body, now());
}

}  // namespace sesame::client
