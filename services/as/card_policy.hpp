// What the AS reads of the store to offer PKINIT to an account, or to check her certificate's chain.
#pragma once

#include "services/cards/authority.hpp"
#include "services/kdc/exchange.hpp"

namespace sesame::as {

// What a login needs to know about certificates. All of it is empty for a request that brings a timestamp.
struct CardPolicy {
  // The domain has a card authority, and the account is a user's.
  bool is_offered = false;

  // These are read only for a PKINIT request.
  cards::Authorities authorities;

  // These are the password service's keys. They are read only if a freshness token may be made or checked.
  krb::KeySet freshness_keys;
};

// Reads it for one request, inside the caller's read of the store.
Result<CardPolicy> read_card_policy(kdc::Realm& realm, const kdc::Exchange& exchange,
                                    const store::Account& account, const store::LoginState& state);

}  // namespace sesame::as
