#include "tools/sesame/session.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libpac/privileges.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/proof_record.hpp"

namespace sesame::user {
namespace {

constexpr auto kFlagNames = std::to_array<std::pair<krb::TicketFlag, std::string_view>>({
    {krb::TicketFlag::initial, "initial"},
    {krb::TicketFlag::renewable, "renewable"},
    {krb::TicketFlag::forwardable, "forwardable"},
    {krb::TicketFlag::forwarded, "forwarded"},
    {krb::TicketFlag::anonymous, "anonymous"},
});

Result<Report> describe_pac(const ClientSettings& settings, client::Login& login) {
  if (!login.can_have_pac(settings)) return Report();
  TRY_ASSIGN(stored, login.pac(settings));
  TRY_ASSIGN(certificate, der::decode<pac::GeneralisedCertificate>(stored.pac));
  return pac::summary_of(certificate);
}

Result<Report> describe_delegation(const client::Initiator& who) {
  TRY_ASSIGN(delegation, who.delegation());
  TRY_ASSIGN(certificate, der::decode<pac::GeneralisedCertificate>(delegation->pacs.front()));
  TRY_ASSIGN(summary, pac::summary_of(certificate));
  return Report()
      .set("principal", delegation->initiator.name)
      .set("delegated-to", delegation->delegate)
      .set("pac", summary);
}

// A new login, and the cache that it went into.
struct StartedLogin {
  std::shared_ptr<client::Cache> cache;
  client::Narrowed narrowed;
};

// The cache is chosen by the name in the ticket, which may not be the one that was typed.
Result<StartedLogin> start_login(const ClientSettings& settings,
                                 const std::shared_ptr<client::Cache>& primary, const LoginOptions& options) {
  TRY_ASSIGN(name, (options.is_enterprise ? krb::Principal{{options.name}, settings.realm}
                                          : krb::Principal::parse(options.name, settings.realm)));
  TRY_ASSIGN(choices, options.choices.choices(settings));
  TRY(primary->exists());  // Nobody is asked for a password if the host lacks that type of cache.
  TRY_ASSIGN(tgt, console::log_in(settings, name, options.proof));
  TRY_ASSIGN(cache, client::cache_for_login(primary, tgt.credential.client));
  TRY_ASSIGN(narrowed, client::Login::start(settings, *cache, tgt, choices));
  client::record_proof(*cache, tgt, console::lasting_options(options.proof));
  TRY(cache->make_primary());
  return StartedLogin{std::move(cache), narrowed};
}

// A FILE cache is shown as its path, and any other by its full name.
std::string shown_name(const client::Cache& cache) {
  const std::string name = cache.name();
  return name.starts_with("FILE:") ? cache.path().value_or("") : name;
}

// Returns the principals that have a cache in the collection of `primary`, if it is in one.
std::vector<std::string> logins_in_collection(const std::shared_ptr<client::Cache>& primary,
                                              const client::Cache* left_out = nullptr) {
  std::vector<std::string> owners;
  if (!primary->collection()) return owners;
  for (const client::OwnedCache& each :
       client::caches_beside(primary).value_or(std::vector<client::OwnedCache>())) {
    if (each.cache.get() != left_out) owners.push_back(each.owner.text());
  }
  return owners;
}

// Opens the login in the primary cache. If there is none, the error names the logins that the user could
// switch to.
Result<client::Login> open_primary_login(const std::shared_ptr<client::Cache>& primary) {
  auto opened = client::Login::open(primary);
  if (opened) return opened;
  if (const auto others = logins_in_collection(primary, primary.get()); !others.empty())
    opened.error().message += cat(", or `sesame switch` to one of ", printable(join(others)));
  return opened;
}

Result<krb::Principal> login_named(const std::string& name) {
  if (auto whole = krb::Principal::parse(name, ""); whole && !whole->realm.empty()) return whole;
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  return krb::Principal::parse(name, settings.realm);
}

// Returns the caches that `sesame logout` is to remove. A principal may have more than one.
Result<std::vector<std::shared_ptr<client::Cache>>> caches_to_remove(
    const std::shared_ptr<client::Cache>& primary, const LogoutOptions& options) {
  if (options.all && options.name) return fail(cause::bad_usage, "give either a name or --all");
  if (options.all && primary->collection()) return primary->collection()->members();
  if (!options.name) return std::vector{primary};
  TRY_ASSIGN(principal, login_named(*options.name));
  TRY_ASSIGN(caches, client::caches_beside(primary));
  std::vector<std::shared_ptr<client::Cache>> hers;
  for (const client::OwnedCache& each : caches) {
    if (each.owner == principal) hers.push_back(each.cache);
  }
  return hers;
}

}  // namespace

Report describe_tickets(const krb::CacheContents& cache) {
  Report tickets = Report::list();
  for (const krb::CacheEntry& entry : cache.entries) {
    if (!entry.is_ticket()) continue;
    std::vector<std::string> flags;
    for (const auto& [flag, name] : kFlagNames) {
      if (entry.flags.has(flag)) flags.emplace_back(name);
    }
    Report ticket;
    ticket.set("service", entry.server.text()).set("expires", format_time(entry.times.end));
    if (const auto till = entry.times.renew_till) ticket.set("renewable-until", format_time(*till));
    tickets.add(ticket.set("flags", flags));
  }
  return tickets;
}

Result<Report> login(const LoginOptions& options) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(primary, client::Cache::by_default());
  TRY_ASSIGN(started, start_login(settings, primary, options).within("login failed"));
  TRY_ASSIGN(opened, client::Login::open(started.cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened));
  Report report = Report().set("principal", opened.client().text()).set("pac", pac);
  if (started.narrowed == client::Narrowed::only_the_pac) {
    report.set("note",
               "these choices narrow only the PAC, and plain Kerberos programs get the whole login: the KDC "
               "is not Sesame's, or the feature scoped-logins is off");
  }
  return report;
}

Result<Report> show() {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(cache, client::Cache::by_default());
  if (const auto who = client::Initiator::in(cache); who && who->delegated) return describe_delegation(*who);
  TRY_ASSIGN(opened, open_primary_login(cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened)
                      .within("logged in as ", quote(opened.client().text()), ", but with no PAC"));
  TRY_ASSIGN(contents, cache->read());
  Report report = Report().set("principal", opened.client().text());
  if (const auto proof = client::describe_proof(contents.value)) report.set("proved-by", *proof);
  report.set("cache", shown_name(*cache));
  if (const auto others = logins_in_collection(cache, cache.get()); !others.empty())
    report.set("other-logins", others);
  return report.set("tickets", describe_tickets(contents.value)).set("pac", pac);
}

Result<Report> switch_login(const std::string& name) {
  TRY_ASSIGN(principal, login_named(name));
  TRY_ASSIGN(primary, client::Cache::by_default());
  TRY_ASSIGN(cache, client::cache_of(primary, principal));
  if (!cache) {
    return fail(cause::no_credentials, "there is no login of ", quote(principal.text()),
                primary->collection()
                    ? " in the collection of caches; run `sesame login` or `kinit`"
                    : " in the cache, and only a DIR, KEYRING or KCM collection holds several");
  }
  TRY(cache->make_primary());
  return Report().set("principal", principal.text()).set("cache", shown_name(*cache));
}

// A cache that cannot be removed does not keep the others from being removed.
Result<Report> logout(const LogoutOptions& options) {
  TRY_ASSIGN(primary, client::Cache::by_default());
  TRY_ASSIGN(caches, caches_to_remove(primary, options));
  std::vector<std::string> removed;
  Result<> outcome;
  for (const std::shared_ptr<client::Cache>& cache : caches) {
    if (!cache->exists().value_or(true)) continue;
    if (Result<> destroyed = cache->destroy(); !destroyed) outcome = std::move(destroyed);
    removed.push_back(shown_name(*cache));
  }
  TRY(outcome);
  Report report = Report().set("removed", removed);
  if (const auto left = logins_in_collection(primary); !left.empty()) report.set("other-logins", left);
  return report;
}

}  // namespace sesame::user
