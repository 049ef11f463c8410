// The messages of PKINIT with Diffie-Hellman (RFC 4556 §3.2).
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// These are PKINIT's types of padata and of typed data.
inline constexpr std::int32_t kPaPkinitRequest = 16;
inline constexpr std::int32_t kPaPkinitReply = 17;
inline constexpr std::int32_t kTdDhParameters = 109;
inline constexpr std::int32_t kPaKeyContribution = 147;  // RFC 8062 §7
inline constexpr std::int32_t kPaAsFreshness = 150;      // RFC 8070 §3

// These are PKINIT's content types and key purposes (§3.1.2), in the dotted form that OpenSSL takes.
inline constexpr const char* kAuthPackType = "1.3.6.1.5.2.3.1";
inline constexpr const char* kDhKeyType = "1.3.6.1.5.2.3.2";
inline constexpr const char* kClientPurpose = "1.3.6.1.5.2.3.4";
inline constexpr const char* kKdcPurpose = "1.3.6.1.5.2.3.5";

// [n] IMPLICIT OCTET STRING, for an untagged field.
template <int kNumber>
struct ImplicitOctets {
  static constexpr der::Tag kTag = 0x80 + kNumber;
  static bool read(der::Reader& in, ByteView& value) { return in.take(kTag, value); }
  static void write(der::Writer& out, ByteView value) { out.prepend_element(kTag, value); }
};

// PA-PK-AS-REQ, which holds the client's signed AuthPack.
struct PkinitRequest {
  ByteView signed_auth_pack;
  std::optional<der::Any> trusted_certifiers;
  std::optional<ByteView> kdc_key_id;

  static constexpr auto schema() {
    using T = PkinitRequest;
    return der::sequence("PA-PK-AS-REQ",
                         Field<der::kUntagged, &T::signed_auth_pack, ImplicitOctets<0>>{"signedAuthPack"},
                         Field<1, &T::trusted_certifiers>{"trustedCertifiers"},
                         Field<der::kUntagged, &T::kdc_key_id, ImplicitOctets<2>>{"kdcPkId"});
  }
};

// ExternalPrincipalIdentifier, by which a client names an authority that it trusts. Each field holds DER.
struct TrustedCertifier {
  std::optional<ByteView> subject;
  std::optional<ByteView> issuer_and_serial;
  std::optional<ByteView> key_id;

  static constexpr auto schema() {
    using T = TrustedCertifier;
    return der::sequence(
        "ExternalPrincipalIdentifier", Field<der::kUntagged, &T::subject, ImplicitOctets<0>>{"subjectName"},
        Field<der::kUntagged, &T::issuer_and_serial, ImplicitOctets<1>>{"issuerAndSerialNumber"},
        Field<der::kUntagged, &T::key_id, ImplicitOctets<2>>{"subjectKeyIdentifier"});
  }
};

// How some clients send an anonymous AuthPack, in place of SignedData with no signer.
struct UnsignedContent {
  der::Oid type;
  ByteView content;

  static constexpr auto schema() {
    using T = UnsignedContent;
    return der::sequence("ContentInfo", Field<der::kUntagged, &T::type>{"contentType"},
                         Field<0, &T::content>{"content"});
  }
};

// PKAuthenticator, which binds the client's signature to a time and a request.
struct PkAuthenticator {
  std::int32_t microseconds = 0;
  Instant time;
  std::int64_t nonce = 0;
  std::optional<ByteView> body_hash;
  std::optional<ByteView> freshness;  // RFC 8070
  std::optional<der::Any> other_body_hash;

  static constexpr auto schema() {
    using T = PkAuthenticator;
    return der::sequence("PKAuthenticator", Field<0, &T::microseconds>{"cusec"}, Field<1, &T::time>{"ctime"},
                         Field<2, &T::nonce, SignedOrUnsigned>{"nonce"},
                         Field<3, &T::body_hash>{"paChecksum"}, Field<4, &T::freshness>{"freshnessToken"},
                         Field<5, &T::other_body_hash>{"paChecksum2"});
  }
};

// A SubjectPublicKeyInfo.
struct PublicKeyInfo {
  der::Any algorithm;
  ByteView key;

  static constexpr auto schema() {
    using T = PublicKeyInfo;
    return der::sequence("SubjectPublicKeyInfo", Field<der::kUntagged, &T::algorithm>{"algorithm"},
                         Field<der::kUntagged, &T::key, der::BitString>{"subjectPublicKey"});
  }
};

// What the client signs, including its Diffie-Hellman public value.
struct AuthPack {
  PkAuthenticator authenticator;
  std::optional<der::Any> public_key;
  std::optional<der::Any> cms_types;
  std::optional<ByteView> dh_nonce;
  std::optional<der::Any> kdfs;  // RFC 8636

  static constexpr auto schema() {
    using T = AuthPack;
    return der::sequence("AuthPack", Field<0, &T::authenticator>{"pkAuthenticator"},
                         Field<1, &T::public_key>{"clientPublicValue"},
                         Field<2, &T::cms_types>{"supportedCMSTypes"},
                         Field<3, &T::dh_nonce>{"clientDHNonce"}, Field<4, &T::kdfs>{"supportedKDFs"});
  }
};

// What the KDC signs: its Diffie-Hellman public value and a nonce.
struct KdcDhKeyInfo {
  ByteView public_value;
  std::int64_t nonce = 0;

  static constexpr auto schema() {
    using T = KdcDhKeyInfo;
    return der::sequence("KDCDHKeyInfo", Field<0, &T::public_value, der::BitString>{"subjectPublicKey"},
                         Field<1, &T::nonce, SignedOrUnsigned>{"nonce"});
  }
};

// DHRepInfo, which goes under the tag [0] of PA-PK-AS-REP's choice.
struct DhReply {
  ByteView signed_key_info;

  static constexpr auto schema() {
    return der::sequence("DHRepInfo",
                         Field<der::kUntagged, &DhReply::signed_key_info, ImplicitOctets<0>>{"dhSignedData"});
  }
};

// One element of an error's TYPED-DATA (RFC 4120 §5.9.1).
struct TypedDatum {
  std::int32_t type = 0;
  Bytes value;

  static constexpr auto schema() {
    using T = TypedDatum;
    return der::sequence("TYPED-DATA", Field<0, &T::type>{"data-type"}, Field<1, &T::value>{"data-value"});
  }
};

// octetstring2key (§3.2.3.1): returns the reply key of this encryption type that the agreed secret gives.
Result<Key> octetstring_to_key(ByteView shared, std::int32_t enctype);

}  // namespace sesame::krb
