#include "tools/sesame/session.hpp"

#include "libpac/privileges.hpp"
#include "libtoken/client/login.hpp"
#include "tools/console/terminal.hpp"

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

Result<> start_login(const Settings& settings, client::Cache& cache, const LoginOptions& options) {
  TRY_ASSIGN(name, (options.is_enterprise ? krb::Principal{{options.name}, settings.realm}
                                          : krb::Principal::parse(options.name, settings.realm)));
  rpc::PacRequest choice{options.role};
  for (const std::string& text : options.targets) {
    TRY_ASSIGN(target, service_named(text, settings));
    choice.targets.push_back(target.text());
  }
  if (options.keytab) {
    TRY_ASSIGN(keys, krb::load_keys(*options.keytab, name));
    return client::Login::start(settings, cache, name, client::KeySource::keytab(keys), choice,
                                options.forwardable);
  }
  TRY_ASSIGN(password, console::read_password(cat("Password for ", name.text())));
  return client::Login::start(settings, cache, name, client::KeySource::password(name, password.view()),
                              choice, options.forwardable);
}

}  // namespace

Result<krb::Principal> service_named(const std::string& text, const Settings& settings) {
  const std::size_t at = text.find('@');
  if (at == std::string::npos || text.find('/') != std::string::npos) {
    return krb::Principal::parse(text, settings.realm);
  }
  return krb::Principal::parse(cat(text.substr(0, at), "/", ascii_lower(text.substr(at + 1))),
                               settings.realm);
}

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
  TRY(start_login(settings, *cache, options).within("login failed"));
  TRY_ASSIGN(opened, client::Login::open(cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened));
  return Report().set("principal", opened.client().text()).set("pac", pac);
}

Result<Report> show() {
  TRY_ASSIGN(settings, Settings::load(Settings::default_path()));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(opened, client::Login::open(cache));
  TRY_ASSIGN(pac, describe_pac(settings, opened)
                      .within("logged in as ", quote(opened.client().text()), ", but with no PAC"));
  TRY_ASSIGN(contents, cache->read());
  return Report()
      .set("principal", opened.client().text())
      .set("cache", cache->path().value_or(""))
      .set("tickets", describe_tickets(contents.value))
      .set("pac", pac);
}

Result<Report> logout() {
  TRY_ASSIGN(cache, client::Cache::by_default());
  const std::string path = cache->path().value_or("");
  if (read_file(path, 0).failed_with(Cause::not_found)) return Report().set("removed", Report::list());
  TRY(cache->destroy());
  return Report().set("removed", std::vector{path});
}

}  // namespace sesame::user
