#include "services/runtime/initial_metrics.hpp"

#include "services/runtime/daemon_table.hpp"
#include "services/runtime/metrics.hpp"

namespace sesame::runtime {
namespace {

struct DecisionSeries {
  unsigned daemons;
  std::string_view event;
  std::string_view verdict = "granted";
};

// A series for each event and each reason would be hundreds, so `Metric::refusals` stands in for those.
constexpr auto kDecisionSeries = std::to_array<DecisionSeries>({
    {kAs | kPvf, "login"},
    {kAs, "login", "challenged"},
    {kAs, "password"},
    {kKds, "ticket"},
    {kKds, "get_ki"},
    {kKds, "process_ki"},
    {kPas, "pac"},
    {kPas, "describe"},
    {kPas, "locate"},
    {kPas, "attributes"},
    {kPvf, "accept"},
});

void start_ldap_failures(const Settings::Ldap& servers) {
  for (const std::string& url : servers.urls) add_to(Metric::ldap_failures, {{"server", url}}, 0);
}

}  // namespace

void start_counters(unsigned daemon, const Settings& settings) {
  for (const Metric metric : {Metric::refusals, Metric::audit_failures, Metric::connections}) {
    add_to(metric, {}, 0);
  }
  for (const auto& [daemons, event, verdict] : kDecisionSeries) {
    if ((daemons & daemon) == 0) continue;
    add_to(Metric::decisions, {{"event", event}, {"verdict", verdict}, {"reason", ""}}, 0);
  }
  for (const char* outcome : {"done", "failed"}) add_to(Metric::reloads, {{"outcome", outcome}}, 0);
  if (daemon != kPvf && settings.store.kind == Settings::StoreKind::ldap)
    start_ldap_failures(settings.store.ldap);
  if (daemon != kPas) return;
  start_ldap_failures(settings.directory);
  for (const char* outcome : {"cached", "read", "failed"}) {
    add_to(Metric::directory_lookups, {{"outcome", outcome}}, 0);
  }
}

}  // namespace sesame::runtime
