// The one decision on whether another authority's certificate logs in as an account.
#pragma once

#include "libbase/crypto/trust.hpp"
#include "services/cards/authority.hpp"

namespace sesame::cards {

// An entry whose authorities have issued a certificate, with the verified chain.
struct Issuer {
  std::string name;
  Authority authority;
  crypto::CertificationPath path;
};

// A certificate whose chain, dates and purposes satisfy at least one entry. Nothing has been checked yet of
// its revocation or of whom it names.
struct Card {
  crypto::Certificate certificate;
  std::vector<Issuer> issuers;
};

// Verifies the certificate against each entry. A chain is built only of the entry's own certificates, so an
// authority that the file does not list vouches for nobody.
Result<Card> verify_card(const Authorities& authorities, const crypto::Certificate& certificate, Instant now);

// The circumstances of one login.
struct Attempt {
  const store::Account& account;
  // This asks the directory for the account's groups. It is null if there is no directory.
  const store::MembershipLookup& look_up;
  Instant now;
  // The request bears a valid freshness token.
  bool is_fresh = false;
};

// The entry that let a login in, and when that login must end.
struct Admission {
  std::string entry;
  Instant ends;
};

// Returns the first entry that lets the card log in as the account. It fails with `bad_cookie` if only a
// freshness token is lacking.
Result<Admission> admit(store::Store& store, const Card& card, const Attempt& attempt);

// Returns each account that the card names under any of its entries, once.
Result<std::vector<store::Account>> accounts_of(store::Store& store, const Card& card);

}  // namespace sesame::cards
