// Where the store keeps a domain's rules, and how a daemon keeps them at hand.
#pragma once

#include <memory>
#include <mutex>

#include "libpac/rules.hpp"
#include "services/store/store.hpp"

namespace sesame::access {

// All the rules are one record, so that a reader of LDAP never sees half of a change.
inline constexpr std::string_view kAccessTable = "access";
inline constexpr std::string_view kRulesRecord = "rules";

// Returns the stored rules. A store that never had any allows everybody.
Result<pac::RuleList> read_rules(store::Store& store);

// Fails if the rules are too many or too long to be stored.
Result<> check_rules_fit(const pac::RuleList& rules);

// Replaces the rules and raises the store's format, inside the caller's transaction.
Result<> write_rules(store::Store& store, const pac::RuleList& rules);

// Holds the index of the rules, and builds it again when they change. It is safe for any number of threads.
class RuleCache {
 public:
  // Returns the index of the store's current rules. It usually costs one small read.
  Result<std::shared_ptr<const pac::RuleIndex>> current(store::Store& store);

 private:
  std::mutex mutex_;
  Bytes digest_;  // It is empty if the store has no rules.
  std::shared_ptr<const pac::RuleIndex> index_ = std::make_shared<const pac::RuleIndex>();
};

}  // namespace sesame::access
