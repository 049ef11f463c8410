// A context of the Kerberos mechanism (RFC 4121), from its first token on.
#pragma once

#include "libtoken/context/security_context.hpp"
#include "libtoken/kerberos/wrap_token.hpp"

namespace sesame::krb {

// The identifier of the Kerberos mechanism.
inline constexpr der::OidConstant kMechanism{1, 2, {840, 113554, 1, 2, 2}};

// GSS_C_DCE_STYLE. See dce_style.hpp.
inline constexpr std::uint32_t kDceStyleFlag = 0x1000;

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

// What a context can tell its application of the ticket that it was made with.
struct TicketDetails {
  std::uint32_t flags = 0;
  Instant auth_time;
  AuthorizationData authorization;  // Only an acceptor has any.

  static constexpr auto schema() {
    using T = TicketDetails;
    return der::sequence("TicketDetails", Field<0, &T::flags>{"flags"}, Field<1, &T::auth_time>{"authTime"},
                         Field<2, &T::authorization>{"authorization"});
  }
};

// What a context remembers. Exported, it is format 1 of a Kerberos context; it is also what a PVF hands over.
struct GssState {
  std::int32_t version = 1;
  ContextFacts facts;
  std::optional<EncryptionKey> session_key;    // Exported only while an initiator awaits the AP-REP.
  std::optional<EncryptionKey> initiator_key;  // Her subkey, or failing that the session key.
  std::optional<EncryptionKey> acceptor_subkey;
  std::int64_t next_to_send = 0;
  SequenceWindow received;
  std::int64_t request_time = 0;  // The authenticator's, in microseconds, for the AP-REP to repeat.
  // A library of an earlier release cannot decode the last two fields, so the PVF's answer to `validate` has
  // neither.
  std::optional<TicketDetails> ticket;
  // This is set if the first token had no flags to give, and the context can protect messages all the same.
  std::optional<bool> protects_without_flags;

  // Whether the initiator has the context's key. One that came through a PVF may only authenticate.
  bool has_shared_key() const {
    return (facts.flags & kIntegrityFlag) != 0 || protects_without_flags.value_or(false);
  }

  static constexpr auto schema() {
    using T = GssState;
    return der::sequence(
        "ExportedKerberosContext", Field<0, &T::version>{"version"}, Field<1, &T::facts>{"facts"},
        Field<2, &T::session_key>{"sessionKey"}, Field<3, &T::initiator_key>{"initiatorKey"},
        Field<4, &T::acceptor_subkey>{"acceptorSubkey"}, Field<5, &T::next_to_send>{"nextToSend"},
        Field<6, &T::received>{"received"}, Field<7, &T::request_time>{"requestTime"},
        Field<8, &T::ticket>{"ticket"}, Field<9, &T::protects_without_flags>{"protectsWithoutFlags"});
  }
};

// The SecurityContext of the Kerberos mechanism.
class GssContext final : public SecurityContext, public IovContext {
 public:
  // Checks the third token of a DCE-style handshake, given the sequence number of the acceptor's AP-REP.
  using Confirm = std::function<Result<>(ByteView token, std::uint32_t sequence_number)>;

  // Makes a context from a state, whose keys it copies. An acceptor that waits for a third token needs
  // `confirm` unless it has the session key.
  static Result<std::unique_ptr<SecurityContext>> create(GssState state, Confirm confirm = nullptr);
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

  Result<WrapLayout> wrap_layout(std::size_t message_size, WrapForm form) const override;
  Result<std::size_t> mic_size() const override;
  Result<Bytes> wrap_iov(ByteView message, SignOnlyList sign_only, WrapForm form, Instant now) override;
  Result<LocatedMessage> unwrap_iov(ByteView token, SignOnlyList sign_only, std::optional<std::size_t> room,
                                    Instant now) override;

  // Returns the state. Its keys are views of the context's.
  const GssState& state() const { return state_; }
  // Makes exports hold the ticket's details. Until then an export has them only if no library of an earlier
  // release could use the context anyway.
  void export_ticket_details() { exports_ticket_details_ = true; }
  // Returns the key that protects messages, and fails if the context cannot protect any.
  Result<const Key*> message_key() const;
  // Returns the ticket's session key. It is null if the PVF kept it, and in an open context that was
  // imported.
  const Key* ticket_key() const { return session_key_ ? &*session_key_ : nullptr; }

 private:
  struct Streams {
    TokenStream sending;
    TokenStream receiving;
  };

  Result<> adopt(GssState state);
  Result<Bytes> take_reply(ByteView token);
  Result<Bytes> take_confirmation(ByteView token);
  bool is_dce_style() const { return (state_.facts.flags & kDceStyleFlag) != 0; }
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
  Confirm confirm_;
  bool exports_ticket_details_ = false;
};

}  // namespace sesame::krb
