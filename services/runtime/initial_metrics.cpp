#include "services/runtime/initial_metrics.hpp"

#include "services/host/daemon_table.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {
namespace {

struct DecisionSeries {
  unsigned daemons;
  std::string_view event;
  std::string_view verdict = "granted";
};

// A series for each event and each reason would be hundreds, so `Metric::refusals` stands in for those.
constexpr auto kDecisionSeries = std::to_array<DecisionSeries>({
    {host::kAs | host::kPvf, "login"},
    {host::kAs, "login", "challenged"},
    {host::kAs, "password"},
    {host::kKds, "ticket"},
    {host::kKds, "get_ki"},
    {host::kKds, "process_ki"},
    {host::kPas, "pac"},
    {host::kPas, "describe"},
    {host::kPas, "locate"},
    {host::kPas, "attributes"},
    {host::kPvf, "accept"},
    {host::kAdmind, "admin"},
});

void start_ldap_failures(const Settings::Ldap& servers) {
  for (const std::string& url : servers.urls)
    telemetry::add_to(telemetry::Metric::ldap_failures, {{"server", url}}, 0);
}

}  // namespace

void start_counters(unsigned daemon, const Settings& settings) {
  for (const telemetry::Metric metric :
       {telemetry::Metric::refusals, telemetry::Metric::audit_failures, telemetry::Metric::connections}) {
    telemetry::add_to(metric, {}, 0);
  }
  for (const auto& [daemons, event, verdict] : kDecisionSeries) {
    if ((daemons & daemon) == 0) continue;
    telemetry::add_to(telemetry::Metric::decisions, {{"event", event}, {"verdict", verdict}, {"reason", ""}},
                      0);
  }
  for (const char* reason : {"overload", "client_left"})
    telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", reason}}, 0);
  for (const char* outcome : {"done", "failed"})
    telemetry::add_to(telemetry::Metric::reloads, {{"outcome", outcome}}, 0);
  if (daemon != host::kPvf && settings.store.kind == Settings::StoreKind::ldap) {
    start_ldap_failures(settings.store.ldap);
    telemetry::add_to(telemetry::Metric::store_copy_loads, {}, 0);
  }
  if (daemon != host::kPas) return;
  start_ldap_failures(settings.directory);
  for (const char* outcome : {"cached", "read", "failed"}) {
    telemetry::add_to(telemetry::Metric::directory_lookups, {{"outcome", outcome}}, 0);
  }
}

}  // namespace sesame::runtime
