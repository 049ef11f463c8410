// The policy of a past moment, and whether the policy of today is the one that the history leads to.
#pragma once

#include "services/admin/session.hpp"
#include "services/store/memory_store.hpp"

namespace sesame::admin {

// The policy as it was at some time.
struct PastPolicy {
  // This copy has no keys. It is empty if nothing has changed since, so that the store itself will do.
  std::optional<store::MemoryStore> copy;
  // This is set if the domain is older than its history and the time lies before that. The policy is then the
  // one at the history's start.
  std::optional<Instant> history_begins;
};

// Copies the policy and undoes each change that was made after `at`, inside the caller's transaction.
Result<PastPolicy> policy_at(store::Store& store, const Settings& settings, Instant at);

// What `check_history` found.
struct HistoryCheck {
  std::size_t entries = 0;
  store::Names heads;  // Whoever keeps these elsewhere can later show that nothing up to them was rewritten.
  store::Names problems;  // Each is a sentence.
};

// Checks the chain of hashes, and that each account, role and record is as the history's last word on it
// says. `expected` names the heads of an earlier check.
Result<HistoryCheck> check_history(AdminSession& session, const store::Names& expected);

}  // namespace sesame::admin
