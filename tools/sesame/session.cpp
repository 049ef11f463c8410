#include "tools/sesame/session.hpp"

#include "libbase/causes/context.hpp"
#include "libpac/privileges.hpp"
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

Result<Report> describe_pac(const Settings& settings, client::Login& login) {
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

Result<client::Narrowed> start_login(const Settings& settings, client::Cache& cache,
                                     const LoginOptions& options) {
  TRY_ASSIGN(name, (options.is_enterprise ? krb::Principal{{options.name}, settings.realm}
                                          : krb::Principal::parse(options.name, settings.realm)));
  TRY_ASSIGN(choices, options.choices.choices(settings));
  TRY_ASSIGN(tgt, console::log_in(settings, name, options.proof));
  TRY_ASSIGN(narrowed, client::Login::start(settings, cache, tgt, choices));
  client::record_proof(cache, tgt, console::lasting_options(options.proof));
  return narrowed;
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
  TRY_ASSIGN(settings, Settings::load(Settings::default_path()));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(narrowed, start_login(settings, *cache, options).within("login failed"));
  TRY_ASSIGN(opened, client::Login::open(cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened));
  Report report = Report().set("principal", opened.client().text()).set("pac", pac);
  if (narrowed == client::Narrowed::only_the_pac) {
    report.set("note",
               "these choices narrow only the PAC, and plain Kerberos programs get the whole login: the KDC "
               "is not Sesame's, or the feature scoped-logins is off");
  }
  return report;
}

Result<Report> show() {
  TRY_ASSIGN(settings, Settings::load(Settings::default_path()));
  TRY_ASSIGN(cache, client::Cache::by_default());
  if (const auto who = client::Initiator::in(cache); who && who->delegated) return describe_delegation(*who);
  TRY_ASSIGN(opened, client::Login::open(cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened)
                      .within("logged in as ", quote(opened.client().text()), ", but with no PAC"));
  TRY_ASSIGN(contents, cache->read());
  Report report = Report().set("principal", opened.client().text());
  if (const auto proof = client::describe_proof(contents.value)) report.set("proved-by", *proof);
  return report.set("cache", cache->path().value_or(""))
      .set("tickets", describe_tickets(contents.value))
      .set("pac", pac);
}

Result<Report> logout() {
  TRY_ASSIGN(cache, client::Cache::by_default());
  const std::string path = cache->path().value_or("");
  if (read_file(path, 0).failed_with(cause::not_found)) return Report().set("removed", Report::list());
  TRY(cache->destroy());
  return Report().set("removed", std::vector{path});
}

}  // namespace sesame::user
