// A security association: the rest of the handshake, and every token after it (ECMA-235 §4.3 to §4.6).
#pragma once

#include <functional>

#include "libbase/crypto/cipher.hpp"
#include "libtoken/context/iov_context.hpp"
#include "libtoken/ecma/first_token.hpp"

namespace sesame::ecma {

// The SecurityContext of ECMA-235's mechanisms.
class Association final : public SecurityContext, public IovContext {
 public:
  // Makes an initiator's context. `facts` gives the names, the expiry and, for an acceptor, the attributes
  // and kChannelBoundFlag. `on_refusal` is called with the target's reason, so that what is no longer good
  // can be dropped.
  static Handshake initiate(FirstToken first, ContextFacts facts, rpc::Holders holders = {},
                            std::function<void(Cause)> on_refusal = nullptr);
  // Makes an acceptor's context from what the PVF has validated, and the reply if one was asked for.
  static Handshake accept(const rpc::Proposed& validated, DialogueKeys keys, ContextFacts facts, Instant now,
                          rpc::Holders holders = {}, const Mechanism& mechanism = Mechanism::by_default());
  // Rebuilds a context from what `export_state` wrote.
  static Result<std::unique_ptr<SecurityContext>> import_state(ByteView exported);

  Association(const Mechanism& mechanism, AssociationState state, DialogueKeys keys);

  der::Oid mechanism() const override { return mechanism_->oid; }
  const ContextFacts& facts() const override { return state_.facts; }
  // Returns the PACs that the first token carried.
  const rpc::Holders& holders() const { return state_.holders; }
  Result<Bytes> advance(ByteView token) override;
  Result<Bytes> get_mic(ByteView message, Instant now) override;
  Result<Arrival> verify_mic(ByteView message, ByteView token, Instant now) override;
  Result<Bytes> wrap(ByteView message, bool encrypt, Instant now) override;
  Result<Unwrapped> unwrap(ByteView token, Instant now) override;
  Result<> wrap_into(const OutputAllocator& allocator, Qop qop, ByteView message, bool encrypt,
                     Instant now) override;
  Result<Unwrapped> unwrap_into(const OutputAllocator& allocator, ByteView token, Instant now) override;
  std::size_t wrap_overhead(bool encrypt) const override;
  Bytes delete_token(Instant now) override;
  Result<> process_token(ByteView token) override;
  std::size_t strength() const override { return 8 * keys_.confidentiality.size(); }
  Result<Secret> export_state() const override;

  Result<WrapLayout> wrap_layout(std::size_t message_size, WrapForm form) const override;
  Result<std::size_t> mic_size() const override;
  Result<Bytes> wrap_iov(ByteView message, SignOnlyList sign_only, WrapForm form, Instant now) override;
  Result<LocatedMessage> unwrap_iov(ByteView token, SignOnlyList sign_only, std::optional<std::size_t> room,
                                    Instant now) override;

 private:
  Result<> check_error_token(ByteView token) const;
  Result<> check_live(Instant now) const;
  MessageContents header_for(std::int32_t token_id) const;
  Result<MessageContents> next_header(std::int32_t token_id, Instant now);
  Result<MessageToken> receive(ByteView token, std::int32_t token_id, Instant now) const;
  Result<MessageContents> next_encrypted_header(Instant now);
  // In the functions below, `bound` is what `encode_sign_only` returns.
  Result<Bytes> wrap_binding(ByteView message, ByteView bound, bool encrypt, Instant now);
  Result<> wrap_with_gcm(const OutputAllocator& allocator, ByteView message, ByteView bound, Instant now);
  Result<> open(const MessageToken& token, SignOnlyList sign_only, const OutputAllocator& allocator);
  Bytes seal_of(ByteView contents, ByteView bound);
  Result<Arrival> admit(const MessageContents& authentic);

  Sealer& sealer();
  crypto::AesGcm* cipher();  // Null in a legacy profile.

  // Returns what AES-GCM authenticates beside a message. The result is valid until the next call.
  ByteView associated_data(const MessageContents& header, ByteView bound);
  Bytes message_token(const MessageContents& contents, ByteView seal) const;

  const Mechanism* mechanism_;
  AssociationState state_;
  DialogueKeys keys_;
  std::optional<Sealer> sealer_;  // These two are prepared when they are first needed.
  std::optional<crypto::AesGcm> cipher_;
  Bytes associated_;
  std::function<void(Cause)> on_refusal_;
};

}  // namespace sesame::ecma
