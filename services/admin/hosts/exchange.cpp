#include "services/admin/hosts/exchange.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/availability.hpp"
#include "libbase/crypto/ephemeral_key.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/der/define.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/admin/protocol/client.hpp"

SESAME_DER_DEFINE(admin::JoinRequest);
SESAME_DER_DEFINE(admin::OwnKeysRequest);
SESAME_DER_DEFINE(admin::HostRequest);
SESAME_DER_DEFINE(admin::KeyProof);
SESAME_DER_DEFINE(admin::HostCall);
SESAME_DER_DEFINE(admin::HostReply);
SESAME_DER_DEFINE(admin::Admission);
SESAME_DER_DEFINE(admin::OwnKeys);

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxKeyProofs = 64;

Secret derive_for_host(ByteView key, std::string_view label, ByteView context = {}) {
  return crypto::kbkdf(crypto::Hash::sha256, key, bytes_of(label), context, crypto::AesGcm::kKeySize);
}

Bytes proof_of(const SharedKey& shared, ByteView request) {
  Bytes mac(sizeof(crypto::Sha256));
  crypto::Hmac(crypto::Hash::sha256, derive_for_host(shared.key.view(), "sesame host request").view())
      .compute({request}, mac);
  return mac;
}

// The label keeps the signature from serving as any other that a PVF's key makes.
Bytes signed_form_of(ByteView request) {
  Bytes message = to_bytes(bytes_of("sesame host request"));
  append(message, request);
  return message;
}

crypto::AesGcm reply_cipher(const SharedKey& shared, ByteView agreed, ByteView request,
                            ByteView server_value) {
  Secret both = Secret::copy_of(shared.key.view());
  both.append(agreed);
  return crypto::AesGcm(
      derive_for_host(both.view(), "sesame host reply", crypto::sha256({request, server_value})).view());
}

Result<> check_can_agree() {
  return crypto::check_available(crypto::OptionalAlgorithm::x25519)
      .within("a host cannot join or fetch its keys over the network");
}

}  // namespace

krb::Principal principal_of(HostAccount account, const std::string& host, const std::string& realm) {
  return account == HostAccount::pvf ? krb::Principal::pvf(host, realm)
                                     : krb::Principal{{"host", host}, realm};
}

std::vector<SharedKey> shared_keys_of(const krb::KeySet& keys) {
  std::vector<SharedKey> shared;
  for (const krb::LongTermKey& each : keys) {
    if (shared.empty() || shared.back().version != each.version)
      shared.push_back({each.version, derive_for_host(each.key.bytes(), "sesame host key")});
  }
  return shared;
}

Result<HostCall> HostCall::decode(ByteView body) {
  TRY(check_can_agree());
  TRY_ASSIGN(call, der::decode_versioned<HostCall>(body));
  TRY(check_host_name(call.request->host));
  if (call.request->join.has_value() == call.request->keys.has_value())
    return fail(cause::malformed, "the request must be either to join or for keys");
  if (call.proofs.size() > kMaxKeyProofs)
    return fail(cause::limit_exceeded, "the request proves more than ", kMaxKeyProofs, " versions of a key");
  return call;
}

bool HostCall::proves(const SharedKey& shared) const {
  const auto proof = std::ranges::find(proofs, shared.version, &KeyProof::key_version);
  return proof != proofs.end() && same_secret(proof->mac, proof_of(shared, request.bytes));
}

Result<> HostCall::check_signature(const crypto::PublicKey& key) const {
  if (key.verify(signed_form_of(request.bytes), signature)) return {};
  return fail(cause::bad_signature, "the request is not signed with the private key of ",
              quote(request->host));
}

Result<Secret> HostCall::reply(const SharedKey& shared, ByteView answer) const {
  const crypto::EphemeralKey own(crypto::DhGroup::x25519);
  const Bytes value = own.public_value();
  TRY_ASSIGN(agreed, own.agree(request->public_value));
  const crypto::AesGcm::Sealed sealed =
      reply_cipher(shared, agreed.view(), request.bytes, value).seal({}, answer);
  return der::encode<Secret>(HostReply{1, shared.version, value, sealed.ciphertext, sealed.tag});
}

Result<Secret> call_as_host(const ClientSettings& settings, HostRequest request,
                            std::span<const SharedKey> shared, const crypto::PrivateKey& key) {
  TRY(check_can_agree());
  TRY_ASSIGN(servers, client::find_tcp_servers(settings, settings.realm, client::ServerKind::admind));
  TRY_ASSIGN(connection, Connection::open(settings, servers));
  const crypto::EphemeralKey own(crypto::DhGroup::x25519);
  const Bytes value = own.public_value();
  request.challenge = connection.challenge();
  request.public_value = value;
  const Bytes encoded = der::encode(request);
  const Bytes signature = key.sign(signed_form_of(encoded));
  HostCall call{.request = {encoded}, .signature = signature};
  for (const SharedKey& each : shared) call.proofs.push_back({each.version, proof_of(each, encoded)});

  TRY_ASSIGN(message, connection.ask(rpc::encode_request(rpc::Operation::join_host, der::encode(call))));
  TRY_ASSIGN(body, rpc::decode_reply(message.view()).within("the administration server says"));
  TRY_ASSIGN(reply, der::decode_versioned<HostReply>(body.view()));
  TRY_ASSIGN(agreed, own.agree(reply.public_value));
  const auto used = std::ranges::find(shared, reply.key_version, &SharedKey::version);
  std::optional<Secret> answer;
  if (used != shared.end()) {
    answer =
        reply_cipher(*used, agreed.view(), encoded, reply.public_value).open({}, reply.ciphertext, reply.tag);
  }
  if (answer) return std::move(*answer);
  return fail(cause::bad_integrity,
              "the reply was altered, or is not from this domain's administration server");
}

}  // namespace sesame::admin
