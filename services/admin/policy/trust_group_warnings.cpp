#include "services/admin/policy/trust_group_warnings.hpp"

#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxTrustGroupHints = 50;  // Each one compares a name with all the others.

// For each trust group, the number of entries that name it.
using GroupCounts = std::map<std::string, std::size_t>;

// Counts over the file's entries, and the stored ones that will stay beside them.
template <class Entry, class GroupsOf>
GroupCounts count_groups(const std::map<std::string, Entry>& wanted,
                         const std::map<std::string, Entry>& stored, bool prune, GroupsOf groups_of) {
  GroupCounts counts;
  const auto add = [&](const Entry& entry) {
    for (const std::string& group : groups_of(entry)) ++counts[group];
  };
  for (const auto& [name, entry] : wanted) add(entry);
  for (const auto& [name, entry] : stored) {
    if (!prune && !wanted.contains(name)) add(entry);
  }
  return counts;
}

}  // namespace

void warn_of_unmatched_trust_groups(std::span<TomlTable* const> roles, std::span<TomlTable* const> services,
                                    const RuleSetting& setting, Policy& policy) {
  const GroupCounts of_roles = count_groups(policy.roles, setting.stored.roles, setting.prune,
                                            [](const store::Role& role) { return role.trust_groups; });
  const GroupCounts of_services =
      count_groups(policy.members, setting.stored.members, setting.prune,
                   [](const Member& member) { return member.profile.trust_groups; });
  std::size_t hints = 0;
  const auto warn = [&](const TomlTable& table, std::string_view words, const std::string& group,
                        const GroupCounts& known) {
    store::Names candidates;
    if (++hints <= kMaxTrustGroupHints) {
      for (const auto& [name, count] : known) candidates.push_back(name);
    }
    policy.warnings.push_back(cat(table.place_in_list("trust_groups", group), ": ", words,
                                  " the trust group ", quote(group), suggestion(group, candidates)));
  };
  for (const TomlTable* table : roles) {
    for (const std::string& group : policy.roles.at(table->key()).trust_groups) {
      if (!of_services.contains(group)) warn(*table, "no service is in", group, of_services);
    }
  }
  // A user may name a trust group when she logs in, so one that joins several services needs no role.
  for (const TomlTable* table : services) {
    const auto member = policy.members.find(account_name(table->key(), setting.realm).value_or(""));
    if (member == policy.members.end()) continue;
    for (const std::string& group : member->second.profile.trust_groups) {
      if (!of_roles.contains(group) && of_services.at(group) == 1)
        warn(*table, "no role and no other service names", group, of_roles);
    }
  }
}

}  // namespace sesame::admin
