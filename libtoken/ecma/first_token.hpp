// Making an InitialContextToken, and the checks on one that need its basic key (ECMA-235 §4.2).
#pragma once

#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::ecma {

// Each of our ends contributes this many bytes to an association's identifier.
inline constexpr std::size_t kAssociationIdSize = 16;

// What an initiator puts in her first token.
struct Proposal {
  const krb::Credential&
      ticket;  // With another scheme than the first, its `ticket` is that scheme's key block.
  std::vector<pac::CertAndEcv> pacs;
  std::uint32_t flags = 0;  // As in RFC 2744.
  Bindings bindings;
  Instant now;  // By the domain's clock.

  // These are for the first PAC. A delegate must always send them, but they reach the acceptor only with
  // kDelegationFlag.
  std::vector<pac::ControlValue> control_values;

  const Mechanism* mechanism = &Mechanism::by_default();
  Scheme scheme = Scheme::intradomain;
};

// An encoded first token, and what the initiator must keep to go on with the association.
struct FirstToken {
  Bytes token;
  DialogueKeys keys;
  Bytes association_id;
  std::int64_t sequence_number = 0;
  std::uint32_t flags = 0;
  const Mechanism* mechanism = nullptr;
  std::optional<Sealer> sealer;  // Under the integrity key, for the association to go on with.
};

// Chooses the dialogue keys, and encodes and seals the token.
Result<FirstToken> make_first_token(const Proposal& proposal);

// Decodes a first token, and checks all that can be checked without a key.
Result<InitialContextToken> decode_first_token(ByteView token,
                                               const Mechanism& mechanism = Mechanism::by_default());

// Returns the fields of a first token that the acceptor needs.
rpc::Proposed proposed_in(const InitialContents& contents);

// Fails if the mechanism's dialect cannot carry these PACs. SESAME V5 has one PAC to a token, with no
// traceLink and no restrictions.
Result<> check_dialect(const Mechanism& mechanism, const pac::Claims& first, std::size_t pacs,
                       bool is_passed_on);

// A first token whose two seals are right. An acceptor can remake the outer one, so whatever must hold
// against an acceptor is read from `aef_part`.
class SealedToken {
 public:
  // Verifies both seals. The result borrows from `token`.
  static Result<SealedToken> verify(const InitialContextToken& token, const krb::Key& basic_key,
                                    const Mechanism& mechanism = Mechanism::by_default());

  const TargetAefPart& aef_part() const { return contents_->aef_part.value; }
  const DialogueKeys& keys() const { return keys_; }
  Instant made() const { return made_; }

  // Returns a hash that tells this token from every other, even if it is sealed again.
  crypto::Sha256 fingerprint() const;

  // Whether the context is bound to the channel. An acceptor that gives no bindings asks for no check.
  Result<bool> check_bindings(const Bindings& acceptors) const;

 private:
  SealedToken(const InitialContents& contents, DialogueKeys keys, Instant made)
      : contents_(&contents), keys_(std::move(keys)), made_(made) {}

  const InitialContents* contents_;
  DialogueKeys keys_;
  Instant made_;
};

// Decrypts the control values that came with a PAC (SESAME §4.1.4).
Result<Opened<std::vector<pac::ControlValue>>> open_control_values(const pac::CertAndEcv& presented,
                                                                   const krb::Key& basic_key);

}  // namespace sesame::ecma
