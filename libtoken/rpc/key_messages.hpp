// Finding a target, and getting a key block for it or opening one: our GetKI and ProcessKI. See
// schemas/Sesame.asn1.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::rpc {

// The PAS's answer to `locate`: a service's full name, and its domain.
struct Location {
  // This is the service's full name.
  std::string name;
  // This is set if the service's domain is not ours.
  std::optional<Bundle> domain;

  static constexpr auto schema() {
    return der::sequence("Location", Field<0, &Location::name>{"name"},
                         Field<1, &Location::domain>{"domain"});
  }
};

// A PVF's certificate lists its applications and their aliases, which may take up this many bytes of it. A
// KeyRequest carries that certificate, and so may be longer than any Kerberos request.
inline constexpr std::size_t kMaxCertifiedNamesSize = 512U << 10U;
inline constexpr std::size_t kMaxKeyRequestSize = kMaxCertifiedNamesSize + (128U << 10U);

// The body of GetKI, which asks the KDS for a key block for a target.
struct KeyRequest {
  der::Oid mechanism;
  std::string target;
  // This is the recipient's certificate, if the scheme has one.
  ByteView certificate;

  static constexpr auto schema() {
    using T = KeyRequest;
    return der::sequence("KeyRequest", Field<0, &T::mechanism>{"mechanism"}, Field<1, &T::target>{"target"},
                         Field<2, &T::certificate>{"certificate"});
  }
};

// The answer to GetKI: a key block, and the basic key that it carries.
struct KeyInformation {
  ByteView block;
  krb::EncryptionKey key;
  Instant expires;
  ByteView sealing_key;  // For option 1: a SealingKey, encrypted for the PAS.

  static constexpr auto schema() {
    using T = KeyInformation;
    return der::sequence("KeyInformation", Field<0, &T::block>{"block"}, Field<1, &T::key>{"key"},
                         Field<2, &T::expires>{"expires"}, Field<3, &T::sealing_key>{"sealingKey"});
  }
};

// The key usage of a SealingKey, from the range left to applications.
inline constexpr krb::Usage kSealingKeyUsage{1028};

// The key with which the PAS seals a PAC for one target, under option 1.
struct SealingKey {
  std::string target;
  ByteView key;

  static constexpr auto schema() {
    return der::sequence("SealingKey", Field<0, &SealingKey::target>{"target"},
                         Field<1, &SealingKey::key>{"key"});
  }
};

// The body of ProcessKI, in which a PVF asks its KDS to open a key block.
struct ProcessRequest {
  der::Oid mechanism;
  std::string target;
  ByteView block;  // The targetKDSpart.

  static constexpr auto schema() {
    using T = ProcessRequest;
    return der::sequence("ProcessRequest", Field<0, &T::mechanism>{"mechanism"},
                         Field<1, &T::target>{"target"}, Field<2, &T::block>{"block"});
  }
};

// The answer to ProcessKI.
struct ProcessedKey {
  // This ticket is encrypted under the target's own key (ECMA-235 §5.2.2).
  ByteView ticket;
  ByteView sealing_key;  // For option 1.

  static constexpr auto schema() {
    using T = ProcessedKey;
    return der::sequence("ProcessedKey", Field<0, &T::ticket>{"ticket"},
                         Field<1, &T::sealing_key>{"sealingKey"});
  }
};

// GetCertificate takes this and a fingerprint, in place of a name, for the certificate that renews another.
inline constexpr std::string_view kSuccessorPrefix = "after ";

// Returns the name under which to ask for the renewal of a certificate.
inline std::string successor_of(const crypto::Certificate& certificate) {
  return cat(kSuccessorPrefix, to_hex(certificate.fingerprint()));
}

}  // namespace sesame::rpc
