// Finds the accounts that a certificate names, by the rule of one entry.
#pragma once

#include "services/cards/authority.hpp"

namespace sesame::cards {

// An account, and the name or alias by which a certificate names it.
struct NamedAccount {
  std::string name;
  store::Account account;
};

// Says whether the certificate's subject lies under the entry's `subject_base`, if that is set.
bool is_under_base(const crypto::Certificate& certificate, const Authority& authority);

// Returns the accounts that the certificate names within the entry's domain. They may be of any kind, and one
// may be listed twice.
Result<std::vector<NamedAccount>> accounts_named(store::Store& store, const crypto::Certificate& certificate,
                                                 const Authority& authority);

}  // namespace sesame::cards
