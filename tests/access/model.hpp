// A plain model of who may reach a service, written from docs/access.md with none of the product's access
// code.
#pragma once

#include <cstdlib>
#include <map>
#include <optional>
#include <random>
#include <regex>
#include <set>

#include "libbase/text.hpp"

namespace sesame::test::model {

using Set = std::set<std::string>;

inline const Set kUsers{"ann", "ben", "cy"};
inline const Set kGroups{"g1", "g2", "g3"};
inline const Set kRoles{"r1", "r2"};
// Those that start with "web" are served, and only the first of them understands restrictions.
inline const Set kServices{"host/a", "host/b", "web/a", "web/b"};
inline const Set kPatterns{"host/a", "web/b", "host/*", "*/a", "w*/*b"};

inline bool is_served(const std::string& service) {
  return service.starts_with("web");
}

inline std::mt19937 seeded() {
  const char* seed = secure_getenv("SESAME_TEST_SEED");
  return std::mt19937(static_cast<std::uint32_t>(parse_number(seed != nullptr ? seed : "").value_or(235)));
}

inline bool one_in(std::mt19937& random, unsigned chances) {
  return random() % chances == 0;
}

inline Set some_of(std::mt19937& random, const Set& all, unsigned chances = 2) {
  Set some;
  for (const std::string& each : all) {
    if (one_in(random, chances)) some.insert(each);
  }
  return some;
}

inline std::string one_of(std::mt19937& random, const Set& all) {
  return *std::next(all.begin(), static_cast<std::ptrdiff_t>(random() % all.size()));
}

inline std::string list(const Set& names) {
  return names.empty() ? "[]" : cat("['", join({names.begin(), names.end()}, "', '"), "']");
}

struct User {
  Set groups;
  Set roles;  // The first is the default.
};

struct Role {
  std::optional<Set> groups;
  Set targets;
};

struct Rule {
  std::string pattern;
  Set users;
  Set groups;
  Set roles;
  bool forwarded = false;
};

struct Policy;

// What a user chooses at login.
struct Choice {
  std::string user;
  std::optional<std::string> role;
  std::optional<std::string> group;
  Set targets;
  bool is_pseudonymous = false;
  bool is_restricted = false;
  bool is_forwarded = false;

  static Choice draw(std::mt19937& random, const Policy& policy, const std::string& user);

  std::string text() const {
    return cat(user, " role=", role.value_or(""), " group=", group.value_or(""), " targets=", list(targets),
               is_pseudonymous ? " pseudonymous" : "", is_restricted ? " restricted" : "",
               is_forwarded ? " forwarded" : "");
  }
};

struct Policy {
  std::map<std::string, User> users;
  std::map<std::string, Role> roles;
  std::vector<Rule> rules;
  std::string default_access;

  static Policy draw(std::mt19937& random) {
    Policy policy{.default_access = one_in(random, 2) ? "allow" : one_of(random, {"deny", "with-role"})};
    for (const std::string& name : kUsers)
      policy.users[name] = {some_of(random, kGroups), some_of(random, kRoles)};
    for (const std::string& name : kRoles) {
      Role& role = policy.roles[name];
      if (one_in(random, 2)) role.groups = some_of(random, kGroups);
      if (one_in(random, 3)) role.targets = some_of(random, kServices);
    }
    for (auto count = random() % 4; count > 0; --count) {
      policy.rules.push_back({one_of(random, kPatterns), some_of(random, kUsers, 4), some_of(random, kGroups),
                              some_of(random, kRoles, 3), one_in(random, 2)});
    }
    return policy;
  }

  std::string toml(const std::string& host, const std::string& run_as) const {
    std::string text = cat("default_access = '", default_access, "'\n");
    for (const auto& [name, user] : users) {
      text +=
          cat("users.", name, " = { groups = ", list(user.groups), ", roles = ", list(user.roles), " }\n");
    }
    for (const std::string& name : kServices) {
      text += cat("[services.'", name, "']\n", is_served(name) ? cat("pvf = '", host, "'\n") : "",
                  is_served(name) && !run_as.empty() ? cat("run_as = '", run_as, "'\n") : "",
                  name == "web/a" ? "understands = ['limit']\n" : "");
    }
    for (const auto& [name, role] : roles) {
      text += cat("[roles.", name, "]\n", role.groups ? cat("groups = ", list(*role.groups), "\n") : "",
                  role.targets.empty() ? "" : cat("targets = ", list(role.targets), "\n"));
    }
    for (const Rule& rule : rules) {
      text += cat("[rules.n", &rule - rules.data(), "]\nservices = ['", rule.pattern,
                  "']\nusers = ", list(rule.users), "\ngroups = ", list(rule.groups),
                  "\nroles = ", list(rule.roles), "\nforwarded = ", rule.forwarded ? "true" : "false", "\n");
    }
    return text;
  }

  bool admits(const Choice& choice, const std::string& service) const {
    const User& user = users.at(choice.user);
    if (choice.role && !user.roles.contains(*choice.role)) return false;
    const std::string role_name = choice.role.value_or(user.roles.empty() ? "" : *user.roles.begin());
    const Role role = role_name.empty() ? Role() : roles.at(role_name);
    Set groups = role.groups.value_or(user.groups);
    if (choice.group && !groups.contains(*choice.group) && !user.groups.contains(*choice.group)) return false;
    if (choice.group) groups = {*choice.group};

    const auto is_within = [](const Set& limit, const std::string& name) {
      return limit.empty() || limit.contains(name);
    };
    for (const std::string& target : choice.targets) {
      if (!is_within(role.targets, target)) return false;
    }
    if (!is_within(role.targets, service) || !is_within(choice.targets, service)) return false;
    if ((choice.is_pseudonymous && !is_served(service)) || (choice.is_restricted && service != "web/a"))
      return false;
    return rules_admit(choice, role_name, groups, service);
  }

  bool rules_admit(const Choice& choice, const std::string& role_name, const Set& groups,
                   const std::string& service) const {
    bool is_named = false;
    for (const Rule& rule : rules) {
      if (!std::regex_match(service, std::regex(std::regex_replace(rule.pattern, std::regex("\\*"), ".*"))))
        continue;
      is_named = true;
      bool lists_her =
          rule.roles.contains(role_name) || (!choice.is_pseudonymous && rule.users.contains(choice.user));
      for (const std::string& group : groups) lists_her = lists_her || rule.groups.contains(group);
      if (lists_her && (rule.forwarded || !choice.is_forwarded)) return true;
    }
    return !is_named && (default_access == "allow" || (default_access == "with-role" && !role_name.empty()));
  }

  // Each is a user's name, a space, and her role if she has one, or "--group" if only that lets her in.
  Set ways_into(const std::string& service) const {
    Set ways;
    for (const auto& [name, user] : users) {
      const std::size_t before = ways.size();
      if (user.roles.empty() && admits({name}, service)) ways.insert(name + " ");
      for (const std::string& role : user.roles) {
        if (admits({name, role}, service)) ways.insert(cat(name, " ", role));
      }
      for (const std::string& role : ways.size() == before ? user.roles : Set()) {
        for (const std::string& group : user.groups) {
          if (admits({name, role, group}, service)) ways.insert(name + " --group");
        }
      }
    }
    return ways;
  }
};

// She mostly chooses what she holds.
inline Choice Choice::draw(std::mt19937& random, const Policy& policy, const std::string& user) {
  const User& held = policy.users.at(user);
  Choice choice{user};
  if (one_in(random, 2) && !held.roles.empty())
    choice.role = one_of(random, one_in(random, 4) ? kRoles : held.roles);
  if (one_in(random, 4))
    choice.group = one_of(random, held.groups.empty() || one_in(random, 4) ? kGroups : held.groups);
  if (one_in(random, 4)) choice.targets = some_of(random, kServices);
  choice.is_pseudonymous = one_in(random, 5);
  choice.is_restricted = one_in(random, 6);
  choice.is_forwarded = one_in(random, 5);
  return choice;
}

}  // namespace sesame::test::model
