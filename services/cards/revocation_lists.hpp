// The CRLs of the cards' authorities, as the store keeps them. See schemas/Store.asn1.
#pragma once

#include "libbase/crypto/trust.hpp"
#include "services/cards/authority.hpp"

namespace sesame::cards {

// What a verified CRL says, in a form that a login can search without parsing it. It is format 1 of the
// store's table "card-crls".
struct RevocationList {
  std::int32_t version = 1;
  // This is in decimal, with no leading zero, as it may take 20 octets.
  std::optional<std::string> number;
  Instant this_update;
  Instant next_update;
  // This holds the first eight bytes of the SHA-256 of each revoked serial number, in ascending order.
  Bytes serials;

  // Condenses a CRL, whose signature the caller has verified.
  static RevocationList of(const crypto::Crl& crl);

  // Returns how many certificates it revokes.
  std::size_t size() const;

  // Says whether it revokes this certificate of its issuer.
  bool lists(const crypto::Certificate& certificate) const;

  // Says whether the issuer made this list after `other`.
  bool is_newer_than(const RevocationList& other) const;

  static constexpr auto schema() {
    using T = RevocationList;
    using der::Field;
    return der::sequence("CardRevocationList", Field<0, &T::version>{"version"},
                         Field<1, &T::number>{"number"}, Field<2, &T::this_update>{"thisUpdate"},
                         Field<3, &T::next_update>{"nextUpdate"}, Field<4, &T::serials>{"serials"});
  }
};

// The store keeps the newest list of each issuer, under the name that `list_key` gives.
inline constexpr store::TypedTable<RevocationList> kRevocationLists{"card-crls"};

// Returns the name of the record that holds this issuer's list.
std::string list_key(const crypto::Certificate& issuer);

// Checks every certificate below the anchor against the lists of its issuer, under each key that `authority`
// lists for that name. `authority` says whether the list of the issuing key may be missing or stale. What a
// list revokes is refused in any case.
Result<> check_not_revoked(store::Store& store, const crypto::CertificationPath& path,
                           const Authority& authority, Instant now);

}  // namespace sesame::cards
