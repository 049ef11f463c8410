// What the two ends of a handshake do alike: signing its tokens, restarting it and giving it up (RFC 2025
// §3.1.4).
#pragma once

#include "libtoken/spkm/certification.hpp"
#include "libtoken/spkm/context.hpp"
#include "libtoken/spkm/outline.hpp"
#include "libtoken/spkm/spkm.hpp"

namespace sesame::spkm {

// How often one end lets a handshake start again or stand still.
inline constexpr int kMaxRestarts = 3;

// The base of the initiator's and the acceptor's contexts.
class Handshaker : public Context {
 public:
  Result<Bytes> advance(ByteView token) final;

 protected:
  Handshaker(der::Oid mechanism, Role role, std::shared_ptr<const LocalConfig> config,
             const Bindings& bindings, bool is_anonymous);

  const LocalConfig& config() const { return *config_; }
  // Returns this end's identity, or null if it is anonymous or has none.
  const crypto::Identity* identity() const {
    return is_anonymous_ || !config_->identity ? nullptr : &*config_->identity;
  }
  // Whether our certificate allows key transport.
  bool can_receive_a_key() const;
  bool uses_timestamps() const { return mechanism() == kSpkm2; }
  // Returns the hash of our channel bindings, if we have any.
  std::optional<ByteView> channel_id() const;

  // Counts one restart, and fails after kMaxRestarts.
  Result<> count_restart();
  // Makes an SPKM-ERROR, which asks the peer to send its token again.
  Bytes error_token() const;

  // Chooses the first algorithm of `list` that our key signs with, and says whether there is one.
  bool prefer_signature(const Algorithms& list);
  // Does the same, and fails if there is none.
  Result<> choose_signature(const Algorithms& list);
  const Algorithm& signature_algorithm() const { return *signature_; }
  // Signs with the chosen algorithm. The result is empty if this end has no identity.
  Bytes sign(ByteView contents) const;

  // Returns a context token's algorithm, and fails unless it is one that we take.
  Result<const Algorithm*> token_algorithm(AlgorithmId identifier);

  // Verifies a context token's signature. A name is believed only on a signature, never on a MAC.
  Result<> check_signed(AlgorithmId identifier, ByteView contents, ByteView signature,
                        const crypto::PublicKey& key);

  // Under SPKM-2, fails unless there is a timestamp within the clock skew.
  Result<> check_timestamp(const std::optional<Instant>& timestamp, Instant now) const;

  // Fails unless the list has its default, a signature and a MAC (§5.2).
  Result<> check_integrity_set(const Algorithms& list);

  // An acceptor with bindings requires the same of the initiator. One with none takes any.
  Result<> check_channel(const std::optional<ByteView>& peers) const;

  // Fills in the flags and the expiry, which is no later than that of our own certificate.
  void set_flags_and_expiry(const ContextData& peers, der::Flags<Option> options, Instant expires);

 private:
  // Takes any token but a deletion. After a failure it can take another.
  virtual Result<Bytes> step(const Outline& outline, ByteView token, Instant now) = 0;

  // Whether the peer would take an SPKM-ERROR in answer to the token that has just failed.
  virtual bool peer_is_waiting() const = 0;

  Bytes abort_token() const;

  std::shared_ptr<const LocalConfig> config_;
  bool is_anonymous_;
  std::optional<crypto::Sha256> channel_id_;
  const Algorithm* signature_;
  int restarts_ = 0;
};

// Fails unless a context token's algorithm is a signature. That refuses the re-establishment of §3.1.1.
Result<> check_proves_a_name(const Algorithm& algorithm);

// Converts SPKM's options to the context flags of RFC 2744.
std::uint32_t flags_of(der::Flags<Option> options);

// Returns a token's validity, or nothing if UTCTime cannot express it. Only its length counts, as the clocks
// may differ (§3.1.1).
std::optional<Validity> validity_of(Instant now, Instant expires);

// Returns the length of a validity, which is at most kMaxLifetime.
Result<Duration> span_of(const std::optional<Validity>& validity);

// Returns a list of confidentiality algorithms as a token carries it. An empty list becomes NULL.
ConfAlgs conf_algs_of(std::vector<AlgorithmId> identifiers);
// Compares names byte for byte: X.500 ignores case, and the Kerberos names that subjects are made from do
// not.
bool same_wire_name(const std::optional<der::Any>& a, const std::optional<der::Any>& b);

}  // namespace sesame::spkm
