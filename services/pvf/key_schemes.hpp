// Opening the key blocks that are more than a ticket (ECMA-235 §5.2.2 to §5.2.6), and remembering what they
// held.
#pragma once

#include "libtoken/ecma/key_block.hpp"
#include "services/pvf/briefing_keeper.hpp"

namespace sesame::pvf {

struct OpenedBlock {
  ecma::BasicKey basic;
  Secret sealing_key;  // For option 1, from another domain.
};

// Safe for any number of threads.
class KeySchemes {
 public:
  using AskKds = std::function<Result<Secret>(ByteView process_request)>;

  // Borrows the PVF's keys and the briefings.
  KeySchemes(crypto::Identity own, const krb::KeySet& keys, BriefingSource& briefings, AskKds ask_kds)
      : own_(std::move(own)), keys_(&keys), briefings_(&briefings), ask_kds_(std::move(ask_kds)) {}

  // The block's sender chooses when it expires, so the PVF sets its own limit on how long it is remembered.
  static constexpr Duration kMaxCachedAge = std::chrono::minutes(10);

  // A block that was opened before costs no public-key work and no network, until it reaches that age, the
  // trust with its domain or that trust's keys change, or either domain's CRL does.
  Result<std::shared_ptr<const OpenedBlock>> open(const ecma::Mechanism& mechanism,
                                                  const ecma::KeyBlock& block, const krb::Principal& target,
                                                  const krb::Clock& clock);

 private:
  // What a block was judged by. Our own CRL counts too, as it may revoke the key that the block was encrypted
  // for.
  struct TrustState {
    crypto::Sha256 own_trust{};
    crypto::Sha256 senders_trust{};
    std::shared_ptr<const pac::Admission> admission;  // A new one stands for every change to the trust.

    bool operator==(const TrustState&) const = default;
  };

  struct Entry {
    std::shared_ptr<const OpenedBlock> opened;
    Instant opened_at;
    TrustState judged_by;
  };

  Result<TrustState> trust_state(const client::KnownDomain& sender, const krb::Principal& target,
                                 Instant now) const;
  Result<Entry> open_anew(const ecma::Mechanism& mechanism, const ecma::KeyBlock& block,
                          const krb::Principal& target, const krb::Clock& clock);
  Result<OpenedBlock> process_at_kds(const ecma::Mechanism& mechanism, ByteView block,
                                     const krb::Principal& target, const krb::Clock& clock) const;
  std::optional<Entry> recall(const crypto::Sha256& key);

  crypto::Identity own_;
  const krb::KeySet* keys_;
  BriefingSource* briefings_;
  AskKds ask_kds_;
  std::mutex mutex_;
  std::map<crypto::Sha256, Entry> entries_;
};

}  // namespace sesame::pvf
