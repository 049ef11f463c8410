// Opening the key blocks that are more than a ticket (ECMA-235 §5.2.2 to §5.2.6), and remembering what they
// held.
#pragma once

#include "libtoken/ecma/key_block.hpp"
#include "services/pvf/policy_source.hpp"

namespace sesame::pvf {

// The keys that a key block held.
struct OpenedBlock {
  ecma::BasicKey basic;

  // This is set only for option 1, in a block from another domain.
  Secret sealing_key;
};

// Opens key blocks and caches the results. It is safe for any number of threads.
class KeySchemes {
 public:
  // Sends an encoded ProcessKI request to the KDS, and returns its reply. It is called on the
  // blocking pool.
  using AskKds = std::function<Result<Secret>(ByteView process_request)>;

  // Borrows the PVF's keys and the policy source.
  KeySchemes(crypto::Identity own, const krb::KeySet& keys, PolicySource& policy, AskKds ask_kds)
      : own_(std::move(own)), keys_(&keys), policy_(&policy), ask_kds_(std::move(ask_kds)) {}

  // The block's sender chooses when it expires, so the PVF sets its own limit on how long it is remembered.
  static constexpr Duration kMaxCachedAge = std::chrono::minutes(10);

  // Opens a key block for `target`. A block that was opened before costs no public-key work and no network,
  // until it reaches `kMaxCachedAge`, the trust with its domain or that trust's keys change, or either
  // domain's CRL does.
  runtime::awaitable<Result<std::shared_ptr<const OpenedBlock>>> open(const runtime::Request& request,
                                                                      const ecma::Mechanism& mechanism,
                                                                      const ecma::KeyBlock& block,
                                                                      const krb::Principal& target,
                                                                      const krb::Clock& clock);

 private:
  // What a block was judged by. Our own CRL counts too, as it may revoke the key that the block was encrypted
  // for.
  struct TrustState {
    crypto::Sha256 own_trust{};
    crypto::Sha256 senders_trust{};
    std::shared_ptr<const pac::TrustFilter> trust_filter;  // A new one stands for every change to the trust.

    bool operator==(const TrustState&) const = default;
  };

  struct Entry {
    std::shared_ptr<const OpenedBlock> opened;
    Instant opened_at;
    TrustState judged_by;
  };

  runtime::awaitable<Result<TrustState>> trust_state(const runtime::Request& request,
                                                     const client::KnownDomain& sender,
                                                     const krb::Principal& target) const;
  runtime::awaitable<Result<Entry>> open_anew(const runtime::Request& request,
                                              const ecma::Mechanism& mechanism, const ecma::KeyBlock& block,
                                              const krb::Principal& target, const krb::Clock& clock);
  Result<OpenedBlock> process_at_kds(const ecma::Mechanism& mechanism, ByteView block,
                                     const krb::Principal& target, const krb::Clock& clock) const;
  std::optional<Entry> find_cached(const crypto::Sha256& key);

  crypto::Identity own_;
  const krb::KeySet* keys_;
  PolicySource* policy_;
  AskKds ask_kds_;
  std::mutex mutex_;
  std::map<crypto::Sha256, Entry> entries_;
};

}  // namespace sesame::pvf
