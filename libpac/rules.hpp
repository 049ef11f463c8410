// Rules say who may reach a service. This header has their stored form, and an index of them by service.
#pragma once

#include <map>
#include <set>

#include "libpac/privileges.hpp"

namespace sesame::pac {

// Who may reach a service that no rule names: everybody, nobody, or those who act in a role.
enum class DefaultAccess : std::uint8_t { allow, deny, with_role };

// These are the values of `default_access` in domain.toml, in the order of the enumeration.
inline constexpr std::array<std::string_view, 3> kDefaultAccessNames{"allow", "deny", "with-role"};

// Returns the value's name in domain.toml.
inline std::string_view name_of(DefaultAccess access) {
  return kDefaultAccessNames.at(static_cast<std::size_t>(access));
}

// These indicators say how a login was proved. They have FreeIPA's names.
inline constexpr std::string_view kHardenedIndicator = "hardened";
inline constexpr std::string_view kOtpIndicator = "otp";
inline constexpr std::string_view kPkinitIndicator = "pkinit";
inline constexpr std::array<std::string_view, 3> kIndicators{kHardenedIndicator, kOtpIndicator,
                                                             kPkinitIndicator};

// One rule. A user, group or role is this domain's unless its name ends in "@REALM".
struct Rule {
  std::string name;
  // These are services' own names without the realm, in which * stands for any run of characters.
  Names services;
  // Any one of these users, groups and roles admits a caller. The user "*" is everybody of this domain, and
  // "*@REALM" is everybody of that one.
  Names users;
  Names groups;
  Names roles;
  // If any indicators are listed, the login must have one of them.
  Names require;
  bool admits_forwarded = false;
  bool admits_asserted = false;

  bool operator==(const Rule&) const = default;

  static constexpr auto schema() {
    using T = Rule;
    return der::sequence(
        "Rule", Field<0, &T::name>{"name"}, Field<1, &T::services>{"services"}, Field<2, &T::users>{"users"},
        Field<3, &T::groups>{"groups"}, Field<4, &T::roles>{"roles"}, Field<5, &T::require>{"require"},
        Field<6, &T::admits_forwarded>{"forwarded"}, Field<7, &T::admits_asserted>{"asserted"});
  }
};

// A domain's rules in the order of their names. It is format 1 of the store's record "rules".
struct RuleList {
  std::int32_t version = 1;
  DefaultAccess default_access = DefaultAccess::allow;
  std::vector<Rule> rules;

  bool operator==(const RuleList&) const = default;

  static constexpr auto schema() {
    using T = RuleList;
    return der::sequence("RuleList", Field<0, &T::version>{"version"},
                         Field<1, &T::default_access>{"defaultAccess"}, Field<2, &T::rules>{"rules"});
  }
};

// Says whether a pattern of `Rule::services` matches the whole of a name.
bool matches_pattern(std::string_view pattern, std::string_view name);

// Finds the rules that name a service without trying every pattern. It never changes, so any number of
// threads may use it.
class RuleIndex {
 public:
  // The default index has no rules, and allows everybody.
  explicit RuleIndex(RuleList list = {});

  // Returns the rules, with their users, groups and roles sorted.
  const RuleList& list() const { return list_; }

  // Returns the rules that name the service, in the order of the list. `service` has no realm.
  std::vector<const Rule*> rules_for(std::string_view service) const;

  // Returns a list that decides as this one does for these services, and has no rule that names none of them.
  RuleList naming_any(const Names& services) const;

 private:
  // One pattern, by its place in the list.
  struct Pattern {
    std::size_t rule = 0;
    std::size_t index = 0;
  };

  RuleList list_;
  // A pattern is kept under its text before the first star and after the last, with one star between them.
  // A name with no star is its own key.
  std::map<std::string, std::vector<Pattern>, std::less<>> by_ends_;
  // These are the lengths of those two texts, for each key that has a star.
  std::set<std::pair<std::size_t, std::size_t>> end_sizes_;
};

}  // namespace sesame::pac
