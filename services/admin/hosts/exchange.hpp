// The exchange in which a host joins, or rotates its keys. See schemas/Sesame.asn1 and docs/formats.md.
//
// The host proves a key that it shares with the store, and signs with its private key. The reply is encrypted
// under the shared key and a new key agreement, so a recording stays unreadable if the shared key leaks
// later.
#pragma once

#include "libbase/crypto/signature.hpp"
#include "libbase/der/codec.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libtoken/kerberos/keytab.hpp"

namespace sesame::admin {

// A new host's request. It proves its invitation's key, as version 0.
struct JoinRequest {
  ByteView pin;
  ByteView public_key;  // This is a SubjectPublicKeyInfo.

  static constexpr auto schema() {
    return der::sequence("JoinRequest", der::Field<0, &JoinRequest::pin>{"pin"},
                         der::Field<1, &JoinRequest::public_key>{"publicKey"});
  }
};

// The two accounts whose keys a host holds. A request cannot name any other.
enum class HostAccount : std::uint8_t { pvf, service };

// Returns the name of a host's PVF, or host/HOST.
krb::Principal principal_of(HostAccount account, const std::string& host, const std::string& realm);

// A joined host's request for the next stage that is due. It proves each version of the key that it holds.
struct OwnKeysRequest {
  HostAccount account{};
  std::int64_t interval = 0;  // These two are the host's [rotation], in seconds.
  std::int64_t notice = 0;

  static constexpr auto schema() {
    using T = OwnKeysRequest;
    return der::sequence("OwnKeysRequest", der::Field<0, &T::account>{"account"},
                         der::Field<1, &T::interval>{"interval"}, der::Field<2, &T::notice>{"notice"});
  }
};

// What a host asks. Exactly one of `join` and `keys` is set.
struct HostRequest {
  std::string host;
  ByteView challenge;
  ByteView public_value;  // This is for X25519.
  std::optional<JoinRequest> join;
  std::optional<OwnKeysRequest> keys;

  static constexpr auto schema() {
    using T = HostRequest;
    using der::Field;
    return der::sequence("HostRequest", Field<0, &T::host>{"host"}, Field<1, &T::challenge>{"challenge"},
                         Field<2, &T::public_value>{"publicValue"}, Field<3, &T::join>{"join"},
                         Field<4, &T::keys>{"keys"});
  }
};

// A MAC of the request under one version of a shared key.
struct KeyProof {
  std::uint32_t key_version = 0;
  Bytes mac;

  static constexpr auto schema() {
    return der::sequence("KeyProof", der::Field<0, &KeyProof::key_version>{"keyVersion"},
                         der::Field<1, &KeyProof::mac>{"mac"});
  }
};

// One version of a key that the host and the store share.
struct SharedKey {
  std::uint32_t version = 0;
  Secret key;
};

// Returns a shared key for each version of an account's keys.
std::vector<SharedKey> shared_keys_of(const krb::KeySet& keys);

// The body of `Operation::join_host`.
struct HostCall {
  std::int32_t version = 1;
  der::Encoded<HostRequest> request;
  std::vector<KeyProof> proofs;
  ByteView signature;

  // Decodes a call, which borrows from the body. Nothing in it is authentic yet.
  static Result<HostCall> decode(ByteView body);

  // Says whether the host holds this key.
  bool proves(const SharedKey& shared) const;

  // Fails unless the host holds the private half of this key.
  Result<> check_signature(const crypto::PublicKey& key) const;

  // Encrypts the answer for the host, under a key that it has proved.
  Result<Secret> reply(const SharedKey& shared, ByteView answer) const;

  static constexpr auto schema() {
    using T = HostCall;
    using der::Field;
    return der::sequence("HostCall", Field<0, &T::version>{"version"}, Field<1, &T::request>{"request"},
                         Field<2, &T::proofs>{"proofs"}, Field<3, &T::signature>{"signature"});
  }
};

// The server's reply. It holds an Admission or an OwnKeys.
struct HostReply {
  std::int32_t version = 1;
  std::uint32_t key_version = 0;
  ByteView public_value;
  ByteView ciphertext;
  ByteView tag;

  static constexpr auto schema() {
    using T = HostReply;
    using der::Field;
    return der::sequence("HostReply", Field<0, &T::version>{"version"},
                         Field<1, &T::key_version>{"keyVersion"}, Field<2, &T::public_value>{"publicValue"},
                         Field<3, &T::ciphertext>{"ciphertext"}, Field<4, &T::tag>{"tag"});
  }
};

// The answer to a JoinRequest.
struct Admission {
  ByteView package;  // This is a HostPackage with no private key.
  ByteView keytab;   // This is for host/HOST, and is empty if the PVF serves that.
  ByteView crl;      // It is DER.

  static constexpr auto schema() {
    using T = Admission;
    return der::sequence("Admission", der::Field<0, &T::package>{"package"},
                         der::Field<1, &T::keytab>{"keytab"}, der::Field<2, &T::crl>{"crl"});
  }
};

// The stages of services/admin/keys/rotation.hpp, as they are sent.
enum class OwnKeysStage : std::uint8_t { none, prepared, activated, retired };

// The answer to an OwnKeysRequest.
struct OwnKeys {
  OwnKeysStage stage{};  // The request has taken the keys through this stage.
  std::uint32_t active_version = 0;
  ByteView keytab;  // It has every version that the store has.

  static constexpr auto schema() {
    using T = OwnKeys;
    return der::sequence("OwnKeys", der::Field<0, &T::stage>{"stage"},
                         der::Field<1, &T::active_version>{"activeVersion"},
                         der::Field<2, &T::keytab>{"keytab"});
  }
};

// Sends a request to one of the settings' administration servers, and returns the decrypted answer. It fills
// in the request's challenge and public value.
Result<Secret> call_as_host(const ClientSettings& settings, HostRequest request,
                            std::span<const SharedKey> shared, const crypto::PrivateKey& key);

}  // namespace sesame::admin
