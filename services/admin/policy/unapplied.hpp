// Noticing a policy file that was edited but not applied.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// How a policy file compares with the store.
struct PolicyComparison {
  // The states that reports name.
  enum class State : std::uint8_t {
    applied,
    not_applied,  // The file would add or change something, or has a mistake.
    not_pruned,   // The store has entries that the file does not list.
    outdated,     // Another server has applied a newer file.
    unknown,      // The file or the store cannot be read.
  };

  State state;
  std::string detail;
  std::string remedy;  // This is empty if there is nothing to do.
};

// Compares by a dry run of `apply`, so a comment or the order of entries makes no difference. `file` is by
// default domain.toml beside sesame.toml.
PolicyComparison compare_policy(AdminSession& session, const std::optional<std::string>& file);

}  // namespace sesame::admin
