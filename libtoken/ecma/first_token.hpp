// Making an InitialContextToken, and the checks on one that need its basic key (ECMA-235 §4.2).
#pragma once

#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::ecma {

inline constexpr std::size_t kAssociationIdSize = 16;  // Each side's part, as we send it.

struct Proposal {
  const krb::Credential&
      ticket;  // With another scheme than the first, its `ticket` is that scheme's key block.
  std::vector<pac::CertAndEcv> pacs;
  std::uint32_t flags = 0;  // As in RFC 2744.
  Bindings bindings;
  Instant now;  // By the domain's clock.

  // For the first PAC. They are always needed of a delegate, and reach the acceptor only with
  // kDelegationFlag.
  std::vector<pac::ControlValue> control_values;

  const Mechanism* mechanism = &Mechanism::by_default();
  Scheme scheme = Scheme::intradomain;
};

struct FirstToken {
  Bytes token;
  DialogueKeys keys;
  Bytes association_id;
  std::int64_t sequence_number = 0;
  std::uint32_t flags = 0;
  const Mechanism* mechanism = nullptr;
  std::optional<Sealer> sealer;  // Under the integrity key, for the association to go on with.
};

Result<FirstToken> make_first_token(const Proposal& proposal);

// Checks all that can be checked without a key.
Result<InitialContextToken> decode_first_token(ByteView token,
                                               const Mechanism& mechanism = Mechanism::by_default());

rpc::Proposed proposed_in(const InitialContents& contents);

// SESAME V5 has one PAC to a token, with no traceLink and no restrictions.
Result<> check_dialect(const Mechanism& mechanism, const pac::Claims& first, std::size_t pacs,
                       bool is_passed_on);

// A first token whose two seals are right. An acceptor can remake the outer one, so whatever must hold
// against an acceptor is read from `aef_part`.
class SealedToken {
 public:
  static Result<SealedToken> verify(const InitialContextToken& token, const krb::Key& basic_key,
                                    const Mechanism& mechanism = Mechanism::by_default());

  const TargetAefPart& aef_part() const { return contents_->aef_part.value; }
  const DialogueKeys& keys() const { return keys_; }
  Instant made() const { return made_; }

  // Tells this token from every other, however it is sealed again.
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

// SESAME §4.1.4
Result<Opened<std::vector<pac::ControlValue>>> open_control_values(const pac::CertAndEcv& presented,
                                                                   const krb::Key& basic_key);

}  // namespace sesame::ecma
