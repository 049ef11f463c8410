// How a client proves who she is before she gets anything encrypted under her key (RFC 4120 §5.2.7).
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"

namespace sesame::as {

struct Claim {
  const krb::KdcRequest& request;
  const krb::Principal& client;
  const krb::KeySet& keys;
  krb::Clock clock;
};

// The key in which to reply. With no proof at all, it fails with `preauth_required`.
Result<const krb::LongTermKey*> preauthenticate(const Claim& claim);

// The METHOD-DATA that tells a client what proof to bring.
Result<Bytes> challenge(const Claim& claim);

// The ETYPE-INFO2 from which a client makes this key.
krb::PaData describe_key(const krb::LongTermKey& key);

}  // namespace sesame::as
