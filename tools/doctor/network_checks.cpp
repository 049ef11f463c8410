// The checks that talk to the domain's daemons.
#include <unistd.h>

#include <set>

#include "libbase/causes/login.hpp"
#include "libbase/file_access.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/keytab_names.hpp"
#include "libtoken/client/pvf_socket.hpp"
#include "libtoken/client/server_probe.hpp"
#include "libtoken/client/stream.hpp"
#include "services/host/clock_record.hpp"
#include "services/host/daemon_table.hpp"
#include "services/probe/probe.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

constexpr Duration kClockTimeout = Seconds(2);
constexpr std::size_t kMaxErrorSize = 4096;

using client::ServerAddress;
using client::ServerKind;

// A server that sesame.toml lists needs only to listen, which leaves no line in its audit log.
bool is_listed_for_tcp(const ServerAddress& server) {
  return server.source == ServerAddress::Source::settings && server.protocol == ServerAddress::Protocol::tcp;
}

Result<> check_answers(const Settings& settings, ServerKind kind, const ServerAddress& server) {
  if (is_listed_for_tcp(server)) return probe::check_listening(server.endpoint);
  TRY(client::probe_server(settings, settings.realm, kind, server));
  return {};
}

// The check of the configuration says why there are none.
std::vector<ServerAddress> own_servers(const Settings& settings, ServerKind kind) {
  return client::find_servers(settings, settings.realm, kind).value_or(std::vector<ServerAddress>());
}

// A length with its high bit set must be answered with an error (RFC 4120 §7.2.2), which bears the time.
Result<Duration> clock_offset_from(const Settings& settings, const ServerAddress& kdc) {
  if (!is_listed_for_tcp(kdc)) {
    TRY_ASSIGN(time, client::probe_server(settings, settings.realm, ServerKind::kdc, kdc));
    return current_time() - time.value();
  }
  const client::Deadline deadline = client::deadline_in(kClockTimeout);
  TRY_ASSIGN(stream, client::Stream::connect(kdc.endpoint, deadline));
  TRY(stream.send(Bytes{0x80, 0, 0, 0}, deadline));
  TRY_ASSIGN(reply, stream.receive_message(kMaxErrorSize, deadline));
  TRY_ASSIGN(error, der::decode<krb::KrbError>(reply.view()));
  return current_time() - (error.server_time + Duration(error.server_microseconds));
}

struct KeyHolder {
  krb::Principal name;
  krb::KeySet keys;
  std::string keytab;
};

// Checks that the holder can decrypt a ticket that is issued now. `client` logs in to get it.
void check_holder(const Settings& settings, const KeyHolder& holder, const KeyHolder& client,
                  Findings& findings) {
  const std::string subject = cat(quote(holder.name.text()), " in ", quote(holder.keytab));
  const auto got = client::request_initial_ticket(settings, client.name, holder.name,
                                                  client::KeySource::keytab(client.keys));
  const std::string remedy =
      cat("export it again on a server, with `sesamectl keytab ", holder.name.name(), " FILE`");
  if (got.failed_with(cause::wrong_password) && &holder == &client) {
    findings.problem(cat("the KDS does not take version ", holder.keys.front().version, " of ", subject),
                     remedy);
    return;
  }
  const auto ticket = got ? der::decode<krb::Ticket>(got->credential.ticket) : Failure(got.error());
  if (!ticket) {
    findings.warning(cat("cannot check ", subject, ": ", ticket.error().message),
                     "mend that, and run the doctor again");
    return;
  }
  const auto key = krb::key_for(holder.keys, ticket->encrypted);
  const std::uint32_t version = ticket->encrypted.key_version.value_or(0);
  if (key && krb::decrypt(**key, krb::Usage::ticket, ticket->encrypted)) {
    findings.ok(cat(subject, " has version ", version, ", which the KDS uses"));
  } else {
    findings.problem(cat("the KDS uses version ", version, ", and ", subject, " has ",
                         key ? "another key of that version" : cat("version ", holder.keys.front().version)),
                     remedy);
  }
}

// Returns each of the realm's principals in a keytab, if this user can read the file.
std::vector<KeyHolder> holders_in(const std::string& path, const Settings& settings, Findings& findings) {
  std::vector<KeyHolder> holders;
  if (is_access_denied(path, R_OK)) findings.ok(cat(quote(path), " is not checked: Permission denied"));
  if (access(path.c_str(), R_OK) != 0) return holders;
  const auto file = read_key_file(path);
  const auto keytab = file ? krb::Keytab::decode(file->view()) : Failure(file.error());
  if (!keytab) {
    findings.problem(cat(quote(path), ": ", keytab.error().message),
                     "export it again, with `sesamectl keytab`");
    return holders;
  }
  std::set<std::string> seen;
  for (const krb::KeytabEntry& entry : keytab->entries) {
    if (entry.principal.realm != settings.realm || !seen.insert(entry.principal.text()).second) continue;
    krb::KeySet keys = keytab->keys_of(entry.principal);
    if (!keys.empty()) holders.push_back({entry.principal, std::move(keys), path});
  }
  return holders;
}

}  // namespace

// One server that is down is only a warning if another is up, as requests still succeed.
void check_servers(const Settings& settings, ServerKind kind, std::string_view title,
                   const std::vector<ServerAddress>& servers, const std::string& remedy, Findings& findings) {
  std::vector<Result<>> outcomes(servers.size());
  std::ranges::transform(servers, outcomes.begin(),
                         [&](const ServerAddress& server) { return check_answers(settings, kind, server); });
  const bool is_any_up =
      std::ranges::any_of(outcomes, [](const Result<>& outcome) { return outcome.has_value(); });
  for (std::size_t i = 0; i < servers.size(); ++i) {
    const std::string server = cat("the ", title, " at ", servers[i].text());
    if (outcomes[i]) {
      findings.ok(cat(server, " answers"));
      continue;
    }
    findings.all.push_back({is_any_up ? Finding::Severity::warning : Finding::Severity::problem,
                            cat("cannot reach ", server, ", which ", servers[i].source_text(),
                                " names: ", outcomes[i].error().message),
                            remedy});
  }
}

void check_reachability(const Settings& settings, Findings& findings) {
  const std::string remedy = "start it, open the port in the firewall, or correct its address";
  for (const auto& [kind, title] : {std::pair(ServerKind::kdc, settings.foreign_kdc ? "KDC" : "KDS"),
                                    {ServerKind::pas, "PAS"},
                                    {ServerKind::pas_tls, "PAS's TLS port"}}) {
    check_servers(settings, kind, title, own_servers(settings, kind), remedy, findings);
  }
  if (!settings.kds.listen.empty())
    check_servers(settings, ServerKind::kdc, "AS", client::over_tcp(settings.servers.as), remedy, findings);
  if (!settings.pvf.host.empty()) {
    if (const auto pvf = client::connect_to_pvf(settings, client::deadline_in(kClockTimeout))) {
      findings.ok(cat("the PVF at ", quote(settings.pvf.socket), " answers"));
    } else if (pvf.failed_with(cause::forbidden)) {
      findings.problem(
          cat("not trusting the PVF's socket ", quote(settings.pvf.socket), ": ", pvf.error().message),
          "stop that process, and let only root and the PVF's user write the socket's folder");
    } else {
      findings.problem(cat("cannot reach the PVF at ", quote(settings.pvf.socket), ": ", pvf.error().message),
                       is_access_denied(settings.pvf.socket, W_OK)
                           ? "let this user enter the socket's folder, and write to the socket"
                           : "start sesame-pvfd, or remove [pvf] if this host has no services");
    }
  }
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    const Result<> health = info.metrics.empty() ? Result<>() : probe::ask_health(info.metrics.front());
    if (!health.failed_with(cause::refused_by_peer)) continue;
    findings.problem(cat(info.program(), " says: ", health.error().message),
                     "mend that; the daemon recovers by itself");
  }
}

void check_clocks(const Settings& settings, Findings& findings) {
  if (const Result<> steady = host::check_clock(settings); !steady)
    findings.problem(steady.error().message, "keep the clock by NTP; service returns when it is right");
  for (const ServerAddress& kdc : own_servers(settings, ServerKind::kdc)) {
    const auto lead = clock_offset_from(settings, kdc);
    if (!lead) {
      findings.warning(cat("cannot read the clock at ", kdc.text(), ": ", lead.error().message),
                       "see reachability");
      continue;
    }
    const std::string detail =
        cat("this host's clock is ", format_duration(*lead), *lead > Duration() ? " ahead of " : " behind ",
            kdc.text(), " (limit ", format_duration(settings.clock_skew), ")");
    const std::string remedy = "keep both clocks by NTP, for example with `timedatectl set-ntp true`";
    if (std::chrono::abs(*lead) > settings.clock_skew) {
      findings.problem(detail, remedy);
    } else if (std::chrono::abs(*lead) > Duration(settings.clock_skew) / 5) {
      findings.warning(detail, remedy);
    } else {
      findings.ok(detail);
    }
  }
}

void check_key_versions(const Settings& settings, Findings& findings) {
  const Result<std::string> own = client::default_keytab_path();
  if (!own) findings.warning(own.error().message, "name a keytab file in KRB5_KTNAME or in krb5.conf");
  for (const KeyHolder& holder : holders_in(own.value_or(""), settings, findings))
    check_holder(settings, holder, holder, findings);

  // Neither the PAS nor a served application logs in, so the PVF asks for their tickets.
  const std::vector<KeyHolder> served = holders_in(settings.pvf.keytab, settings, findings);
  const auto pvf =
      std::ranges::find(served, krb::Principal::pvf(settings.pvf.host, settings.realm), &KeyHolder::name);
  if (pvf != served.end()) {
    for (const KeyHolder& holder : served) check_holder(settings, holder, *pvf, findings);
    for (const KeyHolder& pas : holders_in(settings.pas.keytab, settings, findings))
      check_holder(settings, pas, *pvf, findings);
  }
  if (findings.all.empty()) findings.ok("this user can read no keytab of the realm");
}

}  // namespace sesame::doctor
