// The doctor's checks. Each looks only at what this user can read.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::operations {

struct Finding {
  enum class Grade : std::uint8_t { ok, warning, problem };

  Grade grade;
  std::string detail;
  std::string remedy;
};

struct Findings {
  std::vector<Finding> all;

  void ok(std::string detail) { all.push_back({Finding::Grade::ok, std::move(detail)}); }
  void warning(std::string detail, std::string remedy) {
    all.push_back({Finding::Grade::warning, std::move(detail), std::move(remedy)});
  }
  void problem(std::string detail, std::string remedy) {
    all.push_back({Finding::Grade::problem, std::move(detail), std::move(remedy)});
  }
};

void check_configuration(const Settings& settings, Findings& findings);
void check_certificates(const Settings& settings, Findings& findings);
void check_permissions(const Settings& settings, Findings& findings);
void check_plugin(const Settings& settings, Findings& findings);

void check_reachability(const Settings& settings, Findings& findings);
void check_clocks(const Settings& settings, Findings& findings);
void check_key_versions(const Settings& settings, Findings& findings);

}  // namespace sesame::operations
