#include "tools/doctor/doctor.hpp"

#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

constexpr auto kChecks = std::to_array<std::pair<std::string_view, void (*)(const Settings&, Findings&)>>({
    {"configuration", check_configuration},
    {"reachability", check_reachability},
    {"clocks", check_clocks},
    {"key versions", check_key_versions},
    {"certificates", check_certificates},
    {"permissions", check_permissions},
    {"plug-in", check_plugin},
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

console::CheckReport examine() {
  console::CheckReport verdict;
  const auto settings = Settings::load(Settings::default_path());
  if (!settings) {
    Findings findings;
    findings.problem(settings.error().message,
                     "correct the file, or copy sesame.toml from a server of the domain");
    add_findings(verdict, kChecks.front().first, findings);
    return verdict;
  }
  for (const auto& [name, check] : kChecks) {
    Findings findings;
    check(*settings, findings);
    add_findings(verdict, name, findings);
  }
  return verdict;
}

}  // namespace

void declare_doctor(console::Command& top) {
  top.command("doctor",
              "Check this host's settings, servers, clock, keys and plug-in, and say how to mend them")
      .checks(examine);
}

}  // namespace sesame::doctor
