#include "services/runtime/relay.hpp"

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::runtime {
namespace {

// No request of Kerberos or of ours begins with these bytes. The digit is the format's version.
constexpr std::string_view kRelayHeading = "relay1";
constexpr std::size_t kRelayNonceSize = 32;
constexpr std::size_t kKeyIdSize = 8;
constexpr std::size_t kMaxKeyIds = 16;
constexpr std::size_t kMacSize = sizeof(RelaySession::Mac);
constexpr std::uint64_t kMaxRelayMessages = std::uint64_t{1} << 32U;  // NIST SP 800-38D §8.3

Bytes id_of_key(const Secret& key) {
  return to_bytes(crypto::kbkdf(crypto::Hash::sha256, key.view(), bytes_of("key id"), {}, kKeyIdSize).view());
}

const Secret* key_with_id(const RelayKeys& held, ByteView id) {
  const auto found = std::ranges::find(held.keys, to_bytes(id), id_of_key);
  return found == held.keys.end() ? nullptr : &*found;
}

Bytes heading_and_nonce() {
  Bytes message = to_bytes(bytes_of(kRelayHeading));
  append(message, crypto::random_bytes(kRelayNonceSize));
  return message;
}

// Returns the key ids of a hello or of its answer.
Result<std::vector<ByteView>> key_ids_in(ByteView message) {
  ByteCursor in(message);
  in.take(kRelayHeading.size() + kRelayNonceSize);
  std::vector<ByteView> ids;
  while (!in.rest().empty() && ids.size() < kMaxKeyIds) ids.push_back(in.take(kKeyIdSize));
  if (in.overran() || !in.rest().empty()) return fail(cause::malformed, "the relay's handshake is malformed");
  return ids;
}

crypto::AesGcm mac_for(bool is_from_client, ByteView key, ByteView hello, ByteView answer) {
  const crypto::Sha256 transcript = crypto::sha256({hello, answer});
  const ByteView label = bytes_of(is_from_client ? "requests" : "replies");
  return crypto::AesGcm(
      crypto::kbkdf(crypto::Hash::sha256, key, label, transcript, crypto::AesGcm::kKeySize).view());
}

std::array<std::uint8_t, sizeof(std::uint64_t)> sequence_bytes(std::uint64_t number) {
  std::array<std::uint8_t, sizeof number> bytes{};
  store_big_endian(number, bytes);
  return bytes;
}

}  // namespace

RelaySession::RelaySession(Side side, ByteView key, ByteView hello, ByteView answer)
    : key_(Secret::copy_of(key)),
      sending_(mac_for(side == Side::client, key, hello, answer)),
      receiving_(mac_for(side == Side::server, key, hello, answer)) {}

RelaySession::Mac RelaySession::sign(ByteView message) {
  const crypto::AesGcm::Sealed sealed = sending_.seal({sequence_bytes(sent_++), message}, {});
  Mac mac{};
  copy_bytes(sealed.tag, copy_bytes(sealed.ciphertext, mac));
  return mac;
}

Result<Bytes> RelaySession::verify(Bytes message) {
  if (received_ == kMaxRelayMessages) return fail(cause::limit_exceeded, "the connection's key is used up");
  const std::size_t size = message.size() - std::min(message.size(), kMacSize);
  const ByteView text = ByteView(message).first(size);
  const ByteView mac = ByteView(message).subspan(size);
  if (mac.size() != kMacSize ||
      !receiving_.open({sequence_bytes(received_), text}, mac.first(crypto::AesGcm::kNonceSize),
                       mac.last(crypto::AesGcm::kTagSize), {})) {
    return fail(cause::bad_integrity, "its message has a wrong MAC");
  }
  ++received_;
  message.resize(size);
  return message;
}

bool RelaySession::uses_one_of(const RelayKeys& held) const {
  return std::ranges::any_of(held.keys,
                             [this](const Secret& key) { return same_secret(key.view(), key_.view()); });
}

// The newest key is named first, so that retiring the oldest ends no session.
Bytes make_relay_hello(const RelayKeys& held) {
  Bytes hello = heading_and_nonce();
  for (std::size_t i = held.keys.size(); i > 0; --i) append(hello, id_of_key(held.keys[i - 1]));
  return hello;
}

bool is_relay_hello(ByteView message) {
  return text_of(message).starts_with(kRelayHeading);
}

Result<RelayAcceptance> accept_relay_hello(const RelayKeys& held, ByteView hello) {
  TRY_ASSIGN(ids, key_ids_in(hello));
  RelayAcceptance acceptance{heading_and_nonce()};
  for (const ByteView id : ids) {
    const Secret* key = key_with_id(held, id);
    if (key == nullptr) continue;
    append(acceptance.answer, id);
    acceptance.session.emplace(RelaySession::Side::server, key->view(), hello, acceptance.answer);
    break;
  }
  return acceptance;
}

Result<std::optional<RelaySession>> read_relay_answer(const RelayKeys& held, ByteView hello,
                                                      ByteView answer) {
  // An AS that knows no authentication refuses the hello as a malformed request.
  if (!is_relay_hello(answer)) {
    TRY(held.check_plain_relay_allowed().within("it does not authenticate the relay"));
    return std::nullopt;
  }
  TRY_ASSIGN(ids, key_ids_in(answer));
  const Secret* key = ids.size() == 1 ? key_with_id(held, ids.front()) : nullptr;
  if (key == nullptr) return fail(cause::forbidden, "it holds none of this host's service master keys");
  return RelaySession(RelaySession::Side::client, key->view(), hello, answer);
}

}  // namespace sesame::runtime
