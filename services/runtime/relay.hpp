// Authenticates a connection from the KDS to the AS, in both directions. docs/formats.md has the layout.
//
// The two exchange nonces and choose a key that both hold. Each later message ends in a MAC under a key that
// is derived from those, so it is good only on that connection, in that direction and at that place.
#pragma once

#include <functional>

#include "libbase/crypto/cipher.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::runtime {

// What a daemon authenticates the relay with.
struct RelayKeys {
  // The oldest key is first. There are several during a rotation.
  std::vector<Secret> keys;

  // Fails unless a server that knows no authentication may be used. It is asked for each connection to one.
  std::function<Result<>()> check_plain_relay_allowed;
};

// One end of an authenticated connection. Only one thread may use it at a time.
class RelaySession {
 public:
  // The MAC is GMAC, which is AES-GCM with nothing to encrypt: a nonce, and then a tag.
  using Mac = std::array<std::uint8_t, crypto::AesGcm::kNonceSize + crypto::AesGcm::kTagSize>;
  enum class Side : std::uint8_t { client, server };

  // Derives the keys of both directions from the shared `key` and the two messages of the handshake.
  RelaySession(Side side, ByteView key, ByteView hello, ByteView answer);

  // Returns the MAC to send behind the next message.
  Mac sign(ByteView message);

  // Checks the next message from the other end, and returns it without its MAC. It fails once that end has
  // sent as many messages as one key may protect.
  Result<Bytes> verify(Bytes message);

  // Returns whether the key that this session began with is still among `held`.
  bool uses_one_of(const RelayKeys& held) const;

 private:
  Secret key_;
  crypto::AesGcm sending_;
  crypto::AesGcm receiving_;
  std::uint64_t sent_ = 0;
  std::uint64_t received_ = 0;
};

// Returns the client's first message, which has a new nonce and names its keys.
Bytes make_relay_hello(const RelayKeys& held);

// Returns whether a message is meant as a hello.
bool is_relay_hello(ByteView message);

// The server's answer to a hello. There is no session if it holds none of the keys that are named.
struct RelayAcceptance {
  Bytes answer;
  std::optional<RelaySession> session;
};

// Reads a client's hello, and returns the server's answer and session.
Result<RelayAcceptance> accept_relay_hello(const RelayKeys& held, ByteView hello);

// Returns the client's session. There is none if the server knows no authentication and none is required.
Result<std::optional<RelaySession>> read_relay_answer(const RelayKeys& held, ByteView hello, ByteView answer);

}  // namespace sesame::runtime
