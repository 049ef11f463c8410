#include "tools/doctor/doctor.hpp"

#include <unistd.h>

#include "libbase/file_access.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

struct Check {
  std::string_view name;
  void (*run)(const Settings&, Findings&);
  bool needs_settings = true;
};

constexpr auto kChecks = std::to_array<Check>({
    {"configuration", check_configuration},
    {"krb5.conf", check_krb5_conf, false},
    {"credential cache", check_cache, false},
    {"reachability", check_reachability},
    {"clocks", check_clocks},
    {"key versions", check_key_versions},
    {"certificates", check_certificates},
    {"permissions", check_permissions},
    {"plug-in", check_plugin},
    {"policy", check_policy},
});

void add_findings(console::CheckReport& verdict, std::string_view check, const Findings& findings) {
  constexpr std::array<std::string_view, 3> kSeverityNames{"ok", "warning", "problem"};
  Report list = Report::list();
  for (const Finding& finding : findings.all) {
    Report item;
    item.set(kSeverityNames.at(static_cast<std::size_t>(finding.severity)), finding.detail);
    if (!finding.remedy.empty()) item.set("mend", finding.remedy);
    list.add(item);
    if (finding.severity == Finding::Severity::problem)
      verdict.problems.push_back(cat(check, ": ", finding.detail));
  }
  verdict.report.set(check, list);
}

// A client may have no sesame.toml, or one that leaves the realm to krb5.conf.
Result<Settings> load_host_settings(const std::string& path) {
  TRY_ASSIGN(of_client, load_client_settings(path));
  Settings settings = Settings::load(path).value_or(Settings());
  static_cast<ClientSettings&>(settings) = std::move(of_client);
  return settings;
}

console::CheckReport examine() {
  console::CheckReport verdict;
  const std::string path = Settings::default_path();
  const Result<Settings> loaded = load_host_settings(path);
  if (!loaded) {
    Findings findings;
    findings.problem(loaded.error().message,
                     is_access_denied(path, R_OK)
                         ? kOpenToAllUsers
                         : "correct the file, or copy sesame.toml from a server of the domain");
    add_findings(verdict, kChecks.front().name, findings);
  }
  const Settings settings = loaded.value_or(Settings());
  for (const Check& check : kChecks) {
    if (!loaded && check.needs_settings) continue;
    Findings findings;
    check.run(settings, findings);
    if (loaded || !findings.all.empty()) add_findings(verdict, check.name, findings);
  }
  return verdict;
}

}  // namespace

void declare_doctor(console::Command& top) {
  top.command("doctor",
              "Check this host's settings, servers, clock, keys, cache and policy, and say how to mend them")
      .checks(examine);
}

}  // namespace sesame::doctor
