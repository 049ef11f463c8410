// A context of the Kerberos mechanism (RFC 4121), from its first token on.
#pragma once

#include "libtoken/context/security_context.hpp"
#include "libtoken/kerberos/wrap_token.hpp"

namespace sesame::krb {

// The identifier of the Kerberos mechanism.
inline constexpr der::OidConstant kMechanism{1, 2, {840, 113554, 1, 2, 2}};

// The first two bytes of a handshake's token (§4.1).
enum class TokenId : std::uint16_t { request = 0x0100, reply = 0x0200, error = 0x0300 };

// A handshake's token without its frame.
struct HandshakeToken {
  TokenId id;
  ByteView message;
};

// These two put a Kerberos message into a handshake's token, and take it out.
Bytes frame_handshake(TokenId id, ByteView message);
Result<HandshakeToken> unframe_handshake(ByteView token);

// What a context remembers. Exported, it is format 1 of a Kerberos context; it is also what a PVF hands over.
struct GssState {
  std::int32_t version = 1;
  ContextFacts facts;
  std::optional<EncryptionKey> session_key;    // Only while an initiator waits for the AP-REP.
  std::optional<EncryptionKey> initiator_key;  // Her subkey, or failing that the session key.
  std::optional<EncryptionKey> acceptor_subkey;
  std::int64_t next_to_send = 0;
  SequenceWindow received;
  std::int64_t request_time = 0;  // The authenticator's, in microseconds, for the AP-REP to repeat.

  static constexpr auto schema() {
    using T = GssState;
    return der::sequence(
        "ExportedKerberosContext", Field<0, &T::version>{"version"}, Field<1, &T::facts>{"facts"},
        Field<2, &T::session_key>{"sessionKey"}, Field<3, &T::initiator_key>{"initiatorKey"},
        Field<4, &T::acceptor_subkey>{"acceptorSubkey"}, Field<5, &T::next_to_send>{"nextToSend"},
        Field<6, &T::received>{"received"}, Field<7, &T::request_time>{"requestTime"});
  }
};

// The SecurityContext of the Kerberos mechanism.
class GssContext final : public SecurityContext {
 public:
  // Makes a context from a state, whose keys it copies.
  static Result<std::unique_ptr<SecurityContext>> create(GssState state);
  // Rebuilds a context from what `export_state` wrote.
  static Result<std::unique_ptr<SecurityContext>> import_state(ByteView exported);

  der::Oid mechanism() const override { return kMechanism; }
  const ContextFacts& facts() const override { return state_.facts; }
  Result<Bytes> advance(ByteView token) override;
  Result<Bytes> get_mic(ByteView message, Instant now) override;
  Result<Arrival> verify_mic(ByteView message, ByteView token, Instant now) override;
  Result<Bytes> wrap(ByteView message, bool encrypt, Instant now) override;
  Result<Unwrapped> unwrap(ByteView token, Instant now) override;
  std::size_t wrap_overhead(bool encrypt) const override;
  Bytes delete_token(Instant /*now*/) override { return {}; }  // §4.3
  Result<> process_token(ByteView token) override;
  Result<Secret> pseudo_random(bool from_full_key, ByteView input, std::size_t size) const override;
  std::size_t strength() const override;
  Result<Secret> export_state() const override;

 private:
  struct Streams {
    TokenStream sending;
    TokenStream receiving;
  };

  Result<> adopt(GssState state);
  const Key* full_key() const;
  static Failure without_shared_key();
  Result<Streams*> streams();
  Result<Arrival> admit(std::uint64_t sequence_number);

  // The state's keys are views of the three keys below.
  GssState state_;
  std::optional<Key> session_key_;
  std::optional<Key> initiator_key_;
  std::optional<Key> acceptor_subkey_;
  std::optional<Streams> streams_;  // Prepared with the first message.
};

}  // namespace sesame::krb
