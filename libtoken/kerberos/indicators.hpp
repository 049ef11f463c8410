// Authentication indicators in a ticket (RFC 8129), inside the container that protects them (RFC 7751). See
// schemas/KerberosCammac.asn1.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"

namespace sesame::krb {

// These are types of authorization data.
inline constexpr std::int32_t kAdCammac = 96;
inline constexpr std::int32_t kAdIndicator = 97;

// A checksum of a container's elements, and which key made it (RFC 7751 §4).
struct VerifierMac {
  std::optional<PrincipalName> identifier;
  std::optional<std::uint32_t> key_version;
  std::optional<std::int32_t> enctype;
  Checksum mac;

  static constexpr auto schema() {
    using T = VerifierMac;
    return der::sequence("Verifier-MAC", Field<0, &T::identifier>{"identifier"},
                         Field<1, &T::key_version>{"kvno"}, Field<2, &T::enctype>{"enctype"},
                         Field<3, &T::mac>{"mac"});
  }
};

// Authorization data for which the KDC vouches (RFC 7751 §4).
struct Cammac {
  der::Encoded<AuthorizationData> elements;
  std::optional<VerifierMac> kdc_verifier;
  std::optional<VerifierMac> service_verifier;
  std::optional<std::vector<der::Any>> other_verifiers;

  static constexpr auto schema() {
    using T = Cammac;
    return der::sequence(
        "AD-CAMMAC", Field<0, &T::elements>{"elements"}, Field<1, &T::kdc_verifier>{"kdc-verifier"},
        Field<2, &T::service_verifier>{"svc-verifier"}, Field<3, &T::other_verifiers>{"other-verifiers"});
  }
};

// Makes the entry that tells a ticket's server how its client logged in. `server_key` will seal the ticket.
// The entry has no verifier for the KDC, which takes a delegate's word only from its own evidence.
AuthorizationEntry indicators_entry(const std::vector<std::string>& indicators, const Key& server_key);

// Returns the indicators in a ticket's first container. It returns none unless the key that opened the ticket
// has also made that container's checksum.
std::vector<std::string> indicators_in(const OpenTicket& ticket);

}  // namespace sesame::krb
