// The six tokens of ECMA-235 §4, without their frame. See schemas/Ecma235.asn1.
#pragma once

#include "libpac/syntax.hpp"
#include "libtoken/context/security_context.hpp"
#include "libtoken/kerberos/messages.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::ecma {

using der::Field;
using der::kUntagged;

// The default mechanism is option 3 with profile 5 (§7).
inline constexpr der::OidConstant kMechanism{1, 3, {12, 0, 235, 4, 3, 5}};

// These values say which kind a token is (§4.1).
inline constexpr std::int32_t kInitialTokenId = 0x0100;
inline constexpr std::int32_t kResultTokenId = 0x0200;
inline constexpr std::int32_t kMicTokenId = 0x0101;
inline constexpr std::int32_t kWrapTokenId = 0x0201;
inline constexpr std::array<std::uint8_t, 2> kDeleteTokenType{0x03, 0x01};
inline constexpr std::array<std::uint8_t, 2> kErrorTokenType{0x04, 0x00};       // As §4.4 has it.
inline constexpr std::array<std::uint8_t, 2> kOtherErrorTokenType{0x03, 0x00};  // As §4.1 has it.

// The bits of a first token's contextFlags.
enum class ContextFlag : std::uint8_t { delegation, mutual, replay, sequence, confidentiality, integrity };

// The bits of the flags in a TargetAefPart.
enum class AefFlag : std::uint8_t { delegation };

// Carries the basic key to the target's KDS or PVF, by the scheme that it names.
struct TargetKeyBlock {
  std::optional<pac::Identifier> initiator_kds;
  der::Oid scheme;
  std::optional<der::Any> kds_part;
  std::optional<der::Any> target_part;

  static constexpr auto schema() {
    using T = TargetKeyBlock;
    return der::sequence("TargetKeyBlock", Field<0, &T::initiator_kds>{"initiatorKDSname"},
                         Field<2, &T::scheme>{"kdSchemeOID"}, Field<3, &T::kds_part>{"targetKDSpart"},
                         Field<4, &T::target_part>{"targetPart"});
  }
};

// The seed from which one dialogue key is derived.
struct SeedValue {
  std::optional<Instant> time;
  ByteView random;

  static constexpr auto schema() {
    using T = SeedValue;
    return der::sequence("SeedValue", Field<0, &T::time, der::UtcTime>{"timeStamp"},
                         Field<1, &T::random, der::BitString>{"random"});
  }
};

// Says how a dialogue key is derived.
struct KeyDerivationInfo {
  pac::AlgorithmIdentifier one_way_function;
  std::int32_t key_bits = 0;

  bool operator==(const KeyDerivationInfo&) const = default;

  static constexpr auto schema() {
    using T = KeyDerivationInfo;
    return der::sequence("KeyDerivationInfo", Field<0, &T::one_way_function>{"owfId"},
                         Field<1, &T::key_bits>{"keySize"});
  }
};

// Says with which algorithms a dialogue key is used.
struct KeyUseInfo {
  pac::AlgorithmIdentifier algorithm;
  std::optional<pac::AlgorithmIdentifier> hash_algorithm;

  bool operator==(const KeyUseInfo&) const = default;

  static constexpr auto schema() {
    using T = KeyUseInfo;
    return der::sequence("DKuseInfo", Field<0, &T::algorithm>{"useAlgId"},
                         Field<1, &T::hash_algorithm>{"useHashAlgId"});
  }
};

// All that is needed to derive the dialogue keys from the basic key.
struct DialogueKeyBlock {
  SeedValue integrity_seed;
  SeedValue confidentiality_seed;
  std::optional<KeyDerivationInfo> integrity_derivation;
  std::optional<KeyDerivationInfo> confidentiality_derivation;
  std::optional<KeyUseInfo> integrity_use;
  std::optional<KeyUseInfo> confidentiality_use;

  static constexpr auto schema() {
    using T = DialogueKeyBlock;
    return der::sequence("DialogueKeyBlock", Field<0, &T::integrity_seed>{"integKeySeed"},
                         Field<1, &T::confidentiality_seed>{"confKeySeed"},
                         Field<2, &T::integrity_derivation>{"integKeyDerivationInfo"},
                         Field<3, &T::confidentiality_derivation>{"confKeyDerivationInfo"},
                         Field<4, &T::integrity_use>{"integDKuseInfo"},
                         Field<5, &T::confidentiality_use>{"confDKuseInfo"});
  }
};

// The part of a first token that is for the PVF, and is sealed under the basic key.
struct TargetAefPart {
  std::optional<std::vector<pac::CertAndEcv>> pacs;
  TargetKeyBlock key_block;
  DialogueKeyBlock dialogue;
  der::Any target;  // An Identifier, or in SESAME V5 a SecurityAttribute.
  der::Flags<AefFlag> flags;

  static constexpr auto schema() {
    using T = TargetAefPart;
    return der::sequence("TargetAEFPart", Field<0, &T::pacs>{"pacAndCVs"},
                         Field<1, &T::key_block>{"targetKeyBlock"},
                         Field<2, &T::dialogue>{"dialogueKeyBlock"}, Field<3, &T::target>{"targetIdentity"},
                         Field<4, &T::flags>{"flags"});
  }
};

// The contents of a first token.
struct InitialContents {
  std::int32_t token_id = kInitialTokenId;
  ByteView association_id;
  der::Encoded<TargetAefPart> aef_part;
  pac::Seal aef_seal;
  der::Flags<ContextFlag> flags;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<std::int64_t> sequence_number;
  std::optional<krb::HostAddress> initiator_address;
  std::optional<krb::HostAddress> target_address;

  static constexpr auto schema() {
    using T = InitialContents;
    return der::sequence(
        "ICTContents", Field<0, &T::token_id>{"tokenId"}, Field<1, &T::association_id>{"SAId"},
        Field<2, &T::aef_part>{"targetAEFPart"}, Field<3, &T::aef_seal>{"targetAEFPartSeal"},
        Field<4, &T::flags>{"contextFlags"}, Field<5, &T::time, der::UtcTime>{"utcTime"},
        Field<6, &T::microseconds>{"usec"}, Field<7, &T::sequence_number>{"seq-number"},
        Field<8, &T::initiator_address>{"initiatorAddress"}, Field<9, &T::target_address>{"targetAddress"});
  }
};

// The initiator's first token (§4.2).
struct InitialContextToken {
  der::Encoded<InitialContents> contents;
  pac::Seal seal;

  static constexpr auto schema() {
    using T = InitialContextToken;
    return der::sequence("InitialContextToken", Field<0, &T::contents>{"ictContents"},
                         Field<1, &T::seal>{"ictSeal"});
  }
};

// The contents of a TargetResultToken.
struct ResultContents {
  std::int32_t token_id = kResultTokenId;
  ByteView association_id;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<std::int64_t> sequence_number;

  static constexpr auto schema() {
    using T = ResultContents;
    return der::sequence("TRTContents", Field<0, &T::token_id>{"tokenId"},
                         Field<1, &T::association_id>{"SAId"}, Field<5, &T::time, der::UtcTime>{"utcTime"},
                         Field<6, &T::microseconds>{"usec"}, Field<7, &T::sequence_number>{"seq-number"});
  }
};

// The acceptor's reply, which authenticates it to the initiator (§4.3).
struct TargetResultToken {
  der::Encoded<ResultContents> contents;
  pac::Seal seal;

  static constexpr auto schema() {
    using T = TargetResultToken;
    return der::sequence("TargetResultToken", Field<0, &T::contents>{"trtContents"},
                         Field<1, &T::seal>{"trtSeal"});
  }
};

// Tells the peer why a token was refused (§4.4). Nothing protects it.
struct ErrorToken {
  ByteView token_type;
  std::int32_t argument = 0;

  static constexpr auto schema() {
    using T = ErrorToken;
    return der::sequence("ErrorToken", Field<0, &T::token_type>{"tokenType"},
                         Field<1, &T::argument, der::Enumerated>{"etContents"});
  }
};

// The message in a wrap token, either in the clear or encrypted.
struct UserData {
  std::optional<ByteView> plaintext;
  std::optional<ByteView> ciphertext;

  static constexpr auto schema() {
    using T = UserData;
    return der::choice("UserData", Field<kUntagged, &T::plaintext, der::BitString>{"plaintext"},
                       Field<kUntagged, &T::ciphertext, der::OctetString>{"ciphertext"});
  }
};

// The contents of a MessageToken. The standard lets the number and the direction be left out. We always send
// them, and require them.
struct MessageContents {
  std::int32_t token_id = 0;
  ByteView association_id;
  std::int64_t sequence_number = 0;
  std::optional<UserData> data;
  bool from_target = false;

  static constexpr auto schema() {
    using T = MessageContents;
    return der::sequence("PMTContents", Field<0, &T::token_id>{"tokenId"},
                         Field<1, &T::association_id>{"SAId"}, Field<2, &T::sequence_number>{"seq-number"},
                         Field<3, &T::data>{"userData"}, Field<4, &T::from_target>{"directionIndicator"});
  }
};

// A MICToken or a WrapToken.
struct MessageToken {
  der::Encoded<MessageContents> contents;
  pac::Seal seal;

  static constexpr auto schema() {
    using T = MessageToken;
    return der::sequence("PMToken", Field<0, &T::contents>{"pmtContents"}, Field<1, &T::seal>{"pmtSeal"});
  }
};

// The contents of a ContextDeleteToken.
struct DeleteContents {
  ByteView token_type;
  ByteView association_id;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<std::int64_t> sequence_number;

  static constexpr auto schema() {
    using T = DeleteContents;
    return der::sequence("CDTContents", Field<0, &T::token_type>{"tokenType"},
                         Field<1, &T::association_id>{"SAId"}, Field<2, &T::time, der::UtcTime>{"utcTime"},
                         Field<3, &T::microseconds>{"usec"}, Field<4, &T::sequence_number>{"seq-number"});
  }
};

// Tells the peer that the association is over (§4.6).
struct ContextDeleteToken {
  der::Encoded<DeleteContents> contents;
  pac::Seal seal;

  static constexpr auto schema() {
    using T = ContextDeleteToken;
    return der::sequence("ContextDeleteToken", Field<0, &T::contents>{"cdtContents"},
                         Field<1, &T::seal>{"cdtSeal"});
  }
};

// What an association remembers. Exported, it is format 1 of a context.
struct AssociationState {
  std::int32_t version = 1;
  ContextFacts facts;
  Bytes id;
  ByteView integrity_key;
  ByteView confidentiality_key;
  std::int64_t next_to_send = 0;
  std::int64_t encrypted_count = 0;
  SequenceWindow received;
  bool is_deleted = false;
  rpc::Holders holders;  // Of the PACs that the first token carried.

  static constexpr auto schema() {
    using T = AssociationState;
    return der::sequence(
        "ExportedAssociation", Field<0, &T::version>{"version"}, Field<1, &T::facts>{"facts"},
        Field<2, &T::id>{"saId"}, Field<3, &T::integrity_key>{"integrityKey"},
        Field<4, &T::confidentiality_key>{"confidentialityKey"}, Field<5, &T::next_to_send>{"nextToSend"},
        Field<6, &T::encrypted_count>{"encryptedCount"}, Field<7, &T::received>{"received"},
        Field<8, &T::is_deleted>{"deleted"}, Field<9, &T::holders, rpc::Holders>{"holders"});
  }
};

}  // namespace sesame::ecma
