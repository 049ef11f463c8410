// An established SPKM context: its messages, its deletion and its export (RFC 2025 §3.2).
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/context/security_context.hpp"
#include "libtoken/spkm/protection.hpp"
#include "libtoken/spkm/status.hpp"

namespace sesame::spkm {

// The SecurityContext of SPKM. The classes that run the handshake derive from it.
class Context : public SecurityContext {
 public:
  Context(der::Oid mechanism, bool initiated_here);

  // An exported context holds no private key. It can sign again only if `identity` is the one that it had.
  static Result<std::unique_ptr<SecurityContext>> import_state(
      ByteView exported, const std::optional<crypto::Identity>& identity, bool allow_legacy);

  der::Oid mechanism() const override { return mechanism_; }
  const ContextFacts& facts() const override { return state_.facts; }
  ByteView identifier() const override { return state_.id; }
  CallDetails take_details() override { return std::exchange(details_, {}); }

  Result<Bytes> advance(ByteView token) override;
  Result<Bytes> get_mic(ByteView message, Instant now) override { return get_mic_with(0, message, now); }
  Result<Bytes> get_mic_with(Qop qop, ByteView message, Instant now) override;
  Result<Arrival> verify_mic(ByteView message, ByteView token, Instant now) override;
  Result<Bytes> wrap(ByteView message, bool encrypt, Instant now) override {
    return wrap_with(0, message, encrypt, now);
  }
  Result<Bytes> wrap_with(Qop qop, ByteView message, bool encrypt, Instant now) override;
  Result<Unwrapped> unwrap(ByteView token, Instant now) override;
  std::size_t wrap_overhead(bool encrypt) const override {
    return wrap_overhead_with(0, encrypt).value_or(0);
  }
  Result<std::size_t> wrap_overhead_with(Qop qop, bool encrypt) const override;
  Bytes delete_token(Instant now) override;
  Result<> process_token(ByteView token) override;
  std::size_t strength() const override;
  Result<Secret> export_state() const override;

  // What a context remembers, apart from its keys and algorithms.
  struct State {
    ContextFacts facts;
    Bytes id;
    std::int64_t next_to_send = 0;
    std::int64_t peers_first_number = 0;
    SequenceWindow received;      // Counted from the peer's first number.
    bool may_be_aborted = false;  // We sent the handshake's last token, and have heard nothing since.
    std::optional<Bytes> own_certificate;  // Its fingerprint.
    std::optional<Bytes> peer_certificate;

    static constexpr auto schema() {
      using T = State;
      using der::Field;
      return der::sequence(
          "SpkmState", Field<0, &T::facts>{"facts"}, Field<1, &T::id>{"contextId"},
          Field<2, &T::next_to_send>{"nextToSend"}, Field<3, &T::peers_first_number>{"peersFirstNumber"},
          Field<4, &T::received>{"received"}, Field<5, &T::may_be_aborted>{"mayBeAborted"},
          Field<6, &T::own_certificate>{"ownCertificate"}, Field<7, &T::peer_certificate>{"peerCertificate"});
    }
  };

 protected:
  State& state() { return state_; }
  CallDetails& details() { return details_; }

  // Completes the handshake, so that messages can be protected. The certificates are those whose keys sign.
  // An anonymous end has none.
  Result<> open(Agreed agreed, Secret context_key, const crypto::Identity* own,
                const crypto::Certificate* peer);

  // Drops the keys. Every later call fails with `why`.
  void end(Error why);
  bool has_ended() const { return end_reason_.has_value(); }

  // Returns a failure, and records the minor status that goes with it.
  template <class... Parts>
  Failure refuse(Status status, Cause cause, const Parts&... parts) {
    details_.minor_status = static_cast<std::uint32_t>(status);
    return fail(cause, parts...);
  }

 private:
  struct Choice {
    const Algorithm* integrity = nullptr;
    const Algorithm* cipher = nullptr;
  };

  Protection& protection() { return protection_.value(); }
  const Agreed& agreed() const { return protection_.value().agreed(); }
  Result<> check_open() const;
  Result<> check_live(Instant now) const;
  Result<Choice> choose(Qop qop, bool encrypt) const;
  Result<SeqNum> take_number();
  Bytes wrap_header(const Choice& choice, SeqNum sequence) const;
  Result<> check_origin(ByteView context_id, const std::optional<SeqNum>& sequence) const;
  Result<const Algorithm*> agreed_algorithm(const std::optional<AlgorithmId>& named, bool is_cipher);
  Arrival admit(const std::optional<SeqNum>& sequence, const Choice& used);
  Result<> check_deletion(ByteView token);

  der::Oid mechanism_;
  State state_;
  std::optional<Protection> protection_;
  std::optional<Error> end_reason_;
  CallDetails details_;
};

}  // namespace sesame::spkm
