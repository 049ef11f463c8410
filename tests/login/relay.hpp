// The parts with which a test changes the AS's replies on their way to the client, or makes its own.
#pragma once

#include "libbase/crypto/authority.hpp"
#include "libtoken/client/as_exchange.hpp"
#include "libtoken/kerberos/fast_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::test {

// The outer padata of an AS request.
krb::MethodData padata_of_request(ByteView request);

// An AS-REP or an error, after `change` has been applied to its outer padata.
Bytes with_padata(ByteView answer, const std::function<void(krb::MethodData&)>& change);

// The armor key of a request that is armored with `tgt`.
krb::Key armor_key_of(ByteView request, const krb::Credential& tgt);

// An armored answer, after `change` has been applied to the plaintext of its KrbFastResponse.
Bytes with_armored_plaintext(ByteView answer, const krb::Key& armor_key,
                             const std::function<Bytes(ByteView)>& change);
// The same, with the response decoded.
Bytes with_response(ByteView answer, const krb::Key& armor_key,
                    const std::function<void(krb::FastResponse&)>& change);

// Removes each element of that type.
void remove_padata(krb::MethodData& padata, std::int32_t type);

// A KDC of the realm R that serves anonymous PKINIT under an authority of its own. Its members say how.
struct AnonymousKdc {
  // Gives the KDC a certificate for this name, with this key purpose.
  void certify(std::string_view name = "krbtgt/R", const char* purpose = krb::kKdcPurpose,
               Duration lifetime = std::chrono::days(30));

  Bytes answer(ByteView message) const;

  Instant now = whole_seconds(current_time());
  crypto::Authority authority = crypto::Authority::create({.common_name = "Test",
                                                           .not_before = now - std::chrono::days(9),
                                                           .not_after = now + std::chrono::days(90)});
  crypto::PrivateKey key = crypto::PrivateKey::generate();
  std::optional<crypto::Certificate> certificate;
  // It is applied to the encoded KDCDHKeyInfo before that is signed.
  std::function<Bytes(ByteView)> change_key_info = to_bytes;
  bool uses_contribution = true;
};

}  // namespace sesame::test
