// What the public-key schemes put in a key block (ECMA-235 §5.3.3, §5.3.4, annex C). See
// schemas/Ecma235.asn1.
#pragma once

#include "libpac/syntax.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::ecma {

using der::Field;
using der::kUntagged;

// What is encrypted for the recipient: the key, and a hash that ties it to its sender.
struct PlainKey {
  ByteView key;
  ByteView hashed_name;

  static constexpr auto schema() {
    return der::sequence("PlainKey", Field<0, &PlainKey::key, der::BitString>{"plainKey"},
                         Field<1, &PlainKey::hashed_name, der::BitString>{"hashedName"});
  }
};

// What that hash is computed over.
struct HashedNameInput {
  ByteView key;
  pac::Identifier issuer;

  static constexpr auto schema() {
    using T = HashedNameInput;
    return der::sequence("HashedNameInput", Field<0, &T::key, der::BitString>{"hniPlainKey"},
                         Field<1, &T::issuer>{"hniIssuingKDS"});
  }
};

// An encrypted PlainKey, and the target that it is for.
struct KeyEstablishmentData {
  ByteView encrypted_key;
  std::optional<der::Any> target;  // As the dialect writes names.
  std::optional<pac::AlgorithmIdentifier> hash;

  static constexpr auto schema() {
    using T = KeyEstablishmentData;
    return der::sequence("KeyEstablishmentData",
                         Field<0, &T::encrypted_key, der::BitString>{"encryptedPlainKey"},
                         Field<1, &T::target>{"targetName"}, Field<2, &T::hash>{"nameHashingAlg"});
  }
};

// A time and a random number, which together identify a block.
struct UniqueNumber {
  Instant time;
  std::optional<der::Any> random;  // An INTEGER of any size.

  static constexpr auto schema() {
    using T = UniqueNumber;
    return der::sequence("UniqueNumber", Field<kUntagged, &T::time, der::UtcTime>{"time"},
                         Field<kUntagged, &T::random>{"random"});
  }
};

// The same in SESAME V5's encoding.
struct SesameUniqueNumber {
  Instant time;
  ByteView random;

  static constexpr auto schema() {
    using T = SesameUniqueNumber;
    return der::sequence("UniqueNumber", Field<0, &T::time, der::UtcTime>{"timeStamp"},
                         Field<1, &T::random, der::BitString>{"random"});
  }
};

// The signed part of a PublicKeyBlock.
struct SignedPkbPart {
  KeyEstablishmentData key;
  std::optional<pac::AlgorithmIdentifier> method;
  pac::Identifier issuer;
  der::Any unique_number;
  std::vector<pac::TimePeriod> periods;
  Instant created;

  static constexpr auto schema() {
    using T = SignedPkbPart;
    return der::sequence("SignedPKBPart", Field<0, &T::key>{"keyEstablishmentData"},
                         Field<1, &T::method>{"encryptionMethod"}, Field<2, &T::issuer>{"issuingKDS"},
                         Field<3, &T::unique_number>{"uniqueNumber"}, Field<4, &T::periods>{"validityTime"},
                         Field<5, &T::created, der::UtcTime>{"creationTime"});
  }
};

// A signed, encrypted key. The standard lets the signature and the certificate be left out. We always send
// them, and require them.
struct PublicKeyBlock {
  der::Encoded<SignedPkbPart> part;
  pac::Signature signature;
  der::Any certificate;

  static constexpr auto schema() {
    using T = PublicKeyBlock;
    return der::sequence("PublicKeyBlock", Field<0, &T::part>{"signedPKBPart"},
                         Field<1, &T::signature>{"signature"}, Field<2, &T::certificate>{"certificate"});
  }
};

// A ticket, and the block that carries the key under which it is encrypted.
struct PublicTicket {
  der::Encoded<krb::Ticket> ticket;
  PublicKeyBlock block;

  static constexpr auto schema() {
    using T = PublicTicket;
    return der::sequence("PublicTicket", Field<0, &T::ticket>{"krb5Ticket"},
                         Field<1, &T::block>{"publicKeyBlock"});
  }
};

// This and the types below make up SPKM_REQ as table 4 profiles it. What the table calls missing has no field
// here.
struct ContextData {
  ByteView channel;
  der::Flags<std::uint8_t> options;
  der::Null confidentiality;
  std::vector<pac::AlgorithmIdentifier> integrity;

  static constexpr auto schema() {
    using T = ContextData;
    return der::sequence(
        "Context_Data", Field<kUntagged, &T::channel>{"channelId"}, Field<kUntagged, &T::options>{"options"},
        Field<kUntagged, &T::confidentiality>{"conf_alg"}, Field<kUntagged, &T::integrity>{"intg_alg"});
  }
};

struct RequestToken {
  std::int32_t token_id = 0;
  der::Any context_id;
  der::Any version;
  Instant created;
  ByteView random;
  der::Any target;
  der::Any source;
  ContextData data;
  pac::Validity validity;
  std::vector<pac::AlgorithmIdentifier> methods;
  ByteView key;  // A KeyEstablishmentData.

  static constexpr auto schema() {
    using T = RequestToken;
    return der::sequence(
        "REQ_TOKEN", Field<kUntagged, &T::token_id>{"tok_id"}, Field<kUntagged, &T::context_id>{"context_id"},
        Field<kUntagged, &T::version>{"pvno"}, Field<kUntagged, &T::created, der::UtcTime>{"timestamp"},
        Field<kUntagged, &T::random, der::BitString>{"randSrc"}, Field<kUntagged, &T::target>{"targ_name"},
        Field<kUntagged, &T::source>{"src_name"}, Field<kUntagged, &T::data>{"req_data"},
        Field<0, &T::validity>{"validity"}, Field<1, &T::methods>{"key_estb_set"},
        Field<kUntagged, &T::key, der::BitString>{"key_estb_req"});
  }
};

struct RequestSignature {
  der::Any algorithm;
  ByteView value;

  static constexpr auto schema() {
    using T = RequestSignature;
    return der::sequence("SIGNATURE", Field<kUntagged, &T::algorithm>{"algorithm"},
                         Field<kUntagged, &T::value, der::BitString>{"signature"});
  }
};

struct UserCertificate {
  der::Any certificate;

  static constexpr auto schema() {
    return der::sequence("CertificationPath", Field<1, &UserCertificate::certificate>{"userCertif"});
  }
};

struct CertificationData {
  UserCertificate path;

  static constexpr auto schema() {
    return der::sequence("CertificationData", Field<0, &CertificationData::path>{"certificationPath"});
  }
};

struct SpkmRequest {
  der::Encoded<RequestToken> token;
  RequestSignature signature;
  CertificationData certification;

  static constexpr auto schema() {
    using T = SpkmRequest;
    return der::sequence("SPKM_REQ", Field<kUntagged, &T::token>{"requestToken"},
                         Field<0, &T::signature>{"sig_integ"}, Field<2, &T::certification>{"certif_data"});
  }
};

}  // namespace sesame::ecma
