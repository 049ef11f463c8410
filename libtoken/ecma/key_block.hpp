// Getting a basic key from an initiator to a PVF: making and opening the key blocks of ECMA-235 §5.2.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/key_messages.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/ecma/tokens.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"

namespace sesame::ecma {

// Whether the scheme's part is for the target's KDS, and not for its PVF (table 1).
bool goes_to_kds(Scheme scheme);

// A key block's scheme, and the encoded part that the scheme defines. It borrows `part`.
struct KeyBlock {
  Scheme scheme = Scheme::intradomain;
  ByteView part;

  // Reads it from a token's TargetKeyBlock.
  static Result<KeyBlock> in(const TargetKeyBlock& block, const Mechanism& mechanism);
};

// What the key block of every scheme delivers: a key, and whose it is.
struct BasicKey {
  krb::Principal client;
  krb::Key key;
  Instant logged_in;
  Instant expires;
  std::optional<Bytes> ppid;
  std::optional<std::int64_t> account_id;
  // These are the counters of `pac::LoginStanding`.
  std::optional<Bytes> revocations_seen;

  // Generates a key of the encryption type that we prefer.
  static krb::Key random_key();
  // Takes it from a Kerberos ticket.
  static Result<BasicKey> of(const krb::OpenTicket& ticket);

  // Encodes it as a ticket, in the profile of table 2.
  Bytes ticket(const krb::Principal& target, const krb::Key& under,
               std::optional<std::uint32_t> key_version = {}) const;
};

// Returns the PPID of a certificate's holder (SESAME §4.1.3.2).
Bytes ppid_of(const crypto::Certificate& certificate);

// Fails unless the certificate is the one to encrypt a key under: that of the target's KDS, or of a PVF that
// lists the target.
Result<crypto::Certificate> check_recipient(const DomainTrust& trust, ByteView certificate, Scheme scheme,
                                            const krb::Principal& target, Instant now);

// Makes a key block of one of the schemes 3 to 6. The sender is a KDS or the initiator, and the recipient a
// KDS or a PVF.
Result<Bytes> make_signed_block(const Mechanism& mechanism, Scheme scheme, const BasicKey& basic,
                                const krb::Principal& target, const crypto::Identity& sender,
                                const crypto::Certificate& recipient, Instant now);

// A block of one of those schemes. It borrows the bytes.
class SignedBlock {
 public:
  // Decodes a block, and verifies nothing.
  static Result<SignedBlock> read(const Mechanism& mechanism, const KeyBlock& block);

  // Returns the domain whose trust to verify the block with. Until it is verified, this is only the sender's
  // claim.
  const std::string& claimed_domain() const { return claimed_domain_; }

  // Fails unless the block is current, and a KDS or a user of that domain, as the scheme calls for, signed it
  // for this target.
  Result<Certified> verify(const DomainTrust& trust, const krb::Principal& target,
                           const krb::Clock& clock) const;

  // Verifies the block, and then decrypts its key.
  Result<BasicKey> open(const DomainTrust& trust, const krb::Principal& target, const crypto::Identity& own,
                        const krb::Clock& clock) const;

 private:
  SignedBlock(const Mechanism& mechanism, Scheme scheme) : mechanism_(&mechanism), scheme_(scheme) {}

  Result<> read_public_ticket(ByteView part);
  Result<> read_request(ByteView part);
  Result<> check_target(const krb::Principal& target) const;
  Result<krb::Key> open_key(const crypto::PrivateKey& own) const;

  const Mechanism* mechanism_;
  Scheme scheme_;
  ByteView signed_part_;
  ByteView signature_;

  Bytes stated_signer_;  // The signature's own names for its certificate, if it has any.
  ByteView certificate_;
  ByteView sender_;
  std::optional<ByteView> recipient_;
  KeyEstablishmentData key_;
  pac::Validity validity_;
  std::optional<krb::Ticket> ticket_;
  std::string claimed_domain_;
};

// These derive scheme 2's key, and option 1's key for sealing PACs. Each differs for each target, so neither
// can be used at another.
krb::Key interdomain_key(const krb::Key& trust_key, const krb::Principal& target);
krb::Key sealing_key(const krb::Key& long_term_key, std::string_view for_whom);

}  // namespace sesame::ecma
