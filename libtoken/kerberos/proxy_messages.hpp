// The message that carries another through a KDC proxy (MS-KKDCP §2.2.2). See schemas/KerberosProxy.asn1.
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// KDC-PROXY-MESSAGE, which is the body of an HTTP request and of its response.
struct ProxyMessage {
  // This is a message behind its length in four bytes, as on TCP.
  ByteView framed;
  // Only a request names the realm.
  std::optional<std::string_view> realm;
  // This says which kind of Windows domain controller is wanted, and is ignored.
  std::optional<std::int64_t> locator_hint;

  static constexpr auto schema() {
    using T = ProxyMessage;
    return der::sequence("KDC-PROXY-MESSAGE", der::Field<0, &T::framed>{"kerb-message"},
                         der::Field<1, &T::realm>{"target-domain"},
                         der::Field<2, &T::locator_hint>{"dclocator-hint"});
  }
};

// What a KDC-PROXY-MESSAGE holds. It borrows from the encoding.
struct Proxied {
  ByteView message;
  std::optional<std::string_view> realm;
};

// Encodes a KDC-PROXY-MESSAGE.
Bytes encode_proxied(const Proxied& proxied);

// Decodes a KDC-PROXY-MESSAGE, and checks the length in front of its message.
Result<Proxied> decode_proxied(ByteView body);

// Returns whether a message starts as a request to change a password does (RFC 3244 §2). No Kerberos message
// does, so a proxy can tell the two apart.
bool is_password_request(ByteView message);

}  // namespace sesame::krb
