// The operations that keep the CRLs of the cards' authorities in the store, and report on them.
#pragma once

#include "services/admin/session.hpp"
#include "services/cards/revocation_lists.hpp"

namespace sesame::admin {

// What became of one CRL that was offered.
struct ImportedList {
  std::string issuer;
  // The store had an older list of this issuer, or none.
  bool is_stored = false;
  // This is the list that the store holds now.
  cards::RevocationList held;
};

// Verifies the CRLs against the authorities of domain.toml, and stores each that is newer than the one held.
// If any is refused, none is stored.
Result<std::vector<ImportedList>> import_card_lists(AdminSession& session,
                                                    const std::vector<crypto::Crl>& lists);

// One authority of one entry, and its CRL.
struct IssuerState {
  std::string entry;
  std::string issuer;
  Instant expires;
  std::optional<cards::RevocationList> list;
};

// The state of all the authorities.
struct CardStatus {
  std::vector<IssuerState> issuers;
  // Cards are refused for these reasons.
  store::Names problems;
  // These will become problems, or are let pass by the policy.
  store::Names warnings;
};

// Says which CRLs are missing, stale or soon will be.
Result<CardStatus> card_status(AdminSession& session);

}  // namespace sesame::admin
