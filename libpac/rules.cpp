#include "libpac/rules.hpp"

#include <algorithm>

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(pac::Rule);
SESAME_DER_DEFINE(pac::RuleList);

namespace sesame::pac {

// The text between two stars is best matched as early as possible, so there is no need to backtrack.
bool matches_pattern(std::string_view pattern, std::string_view name) {
  std::size_t star = pattern.find('*');
  if (star == std::string_view::npos) return pattern == name;
  if (!name.starts_with(pattern.substr(0, star))) return false;
  name.remove_prefix(star);
  pattern.remove_prefix(star + 1);
  while ((star = pattern.find('*')) != std::string_view::npos) {
    const std::size_t found = name.find(pattern.substr(0, star));
    if (found == std::string_view::npos) return false;
    name.remove_prefix(found + star);
    pattern.remove_prefix(star + 1);
  }
  return name.ends_with(pattern);
}

RuleIndex::RuleIndex(RuleList list) : list_(std::move(list)) {
  for (std::size_t place = 0; place < list_.rules.size(); ++place) {
    Rule& rule = list_.rules[place];
    for (Names* names : {&rule.users, &rule.groups, &rule.roles}) std::ranges::sort(*names);
    for (std::size_t index = 0; index < rule.services.size(); ++index) {
      std::string key = rule.services[index];
      if (const std::size_t first = key.find('*'); first != std::string::npos) {
        key.erase(first, key.rfind('*') - first);
        end_sizes_.emplace(first, key.size() - first - 1);
      }
      by_ends_[key].push_back({place, index});
    }
  }
}

std::vector<const Rule*> RuleIndex::rules_for(std::string_view service) const {
  std::vector<const Rule*> found;
  const auto try_key = [&](std::string_view key) {
    const auto patterns = by_ends_.find(key);
    if (patterns == by_ends_.end()) return;
    for (const Pattern& pattern : patterns->second) {
      const Rule& rule = list_.rules[pattern.rule];
      if (matches_pattern(rule.services[pattern.index], service)) found.push_back(&rule);
    }
  };
  try_key(service);
  for (const auto& [start, end] : end_sizes_) {
    if (start + end <= service.size())
      try_key(cat(service.substr(0, start), "*", service.substr(service.size() - end)));
  }
  std::ranges::sort(found);
  found.erase(std::ranges::unique(found).begin(), found.end());
  return found;
}

RuleList RuleIndex::naming_any(const Names& services) const {
  std::set<const Rule*> found;
  for (const std::string& service : services) {
    const std::vector<const Rule*> rules = rules_for(service);
    found.insert(rules.begin(), rules.end());
  }
  RuleList part{.default_access = list_.default_access};
  for (const Rule* rule : found) part.rules.push_back(*rule);
  return part;
}

}  // namespace sesame::pac
