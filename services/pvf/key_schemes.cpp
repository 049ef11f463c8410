#include "services/pvf/key_schemes.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/rpc/key_messages.hpp"

namespace sesame::pvf {
namespace {

constexpr std::size_t kMaxKeyBlocks = 32768;

}  // namespace

Result<OpenedBlock> KeySchemes::process_at_kds(const ecma::Mechanism& mechanism, ByteView block,
                                               const krb::Principal& target, const krb::Clock& clock) const {
  TRY_ASSIGN(reply, ask_kds_(der::encode(rpc::ProcessRequest{mechanism.oid, target.text(), block})));
  TRY_ASSIGN(processed, der::decode<rpc::ProcessedKey>(reply.view()));
  TRY_ASSIGN(sealed, der::decode<krb::Ticket>(processed.ticket));
  TRY_ASSIGN(ticket, krb::OpenTicket::open(sealed, krb::served_keys(*keys_, target), clock));
  TRY_ASSIGN(basic, ecma::BasicKey::of(ticket));
  return OpenedBlock{std::move(basic), Secret::copy_of(processed.sealing_key)};
}

Result<KeySchemes::TrustState> KeySchemes::trust_state(const client::KnownDomain& sender,
                                                       const krb::Principal& target, Instant now) const {
  TRY_ASSIGN(own, policy_->domain(target.realm, now));
  return TrustState{own->trust().stamp(), sender.trust().stamp(), sender.admission()};
}

// The KDS does not have other domains' CRLs, so a signature is checked here too, and first.
Result<KeySchemes::Entry> KeySchemes::open_anew(const ecma::Mechanism& mechanism, const ecma::KeyBlock& block,
                                                const krb::Principal& target, const krb::Clock& clock) {
  std::optional<ecma::SignedBlock> signed_block;
  std::string realm;
  if (block.scheme == ecma::Scheme::interdomain) {
    TRY_ASSIGN(ticket, der::decode<krb::Ticket>(block.part).with_cause(cause::bad_key_block));
    realm = ticket.realm;
  } else {
    TRY_ASSIGN(read, ecma::SignedBlock::read(mechanism, block));
    realm = signed_block.emplace(std::move(read)).claimed_domain();
  }
  if (policy_->domain(realm, clock.now).failed_with(cause::untrusted_domain)) policy_->refresh();
  TRY_ASSIGN(domain, policy_->domain(realm, clock.now));
  TRY_ASSIGN(state, trust_state(*domain, target, clock.now));

  const auto open_block = [&]() -> Result<OpenedBlock> {
    if (signed_block && !ecma::goes_to_kds(block.scheme)) {
      TRY_ASSIGN(basic, signed_block->open(domain->trust(), target, own_, clock));
      return OpenedBlock{std::move(basic)};
    }
    if (signed_block) TRY(signed_block->verify(domain->trust(), target, clock));
    return process_at_kds(mechanism, block.part, target, clock);
  };
  TRY_ASSIGN(opened, open_block());
  return Entry{std::make_shared<const OpenedBlock>(std::move(opened)), clock.now, std::move(state)};
}

std::optional<KeySchemes::Entry> KeySchemes::find_cached(const crypto::Sha256& key) {
  const std::scoped_lock lock(mutex_);
  const auto found = entries_.find(key);
  return found == entries_.end() ? std::nullopt : std::optional(found->second);
}

Result<std::shared_ptr<const OpenedBlock>> KeySchemes::open(const ecma::Mechanism& mechanism,
                                                            const ecma::KeyBlock& block,
                                                            const krb::Principal& target,
                                                            const krb::Clock& clock) {
  const crypto::Sha256 key = crypto::sha256({mechanism.encoded_oid, block.part, bytes_of(target.text())});
  if (const auto known = find_cached(key); known && clock.now < known->opened->basic.expires &&
                                           std::chrono::abs(clock.now - known->opened_at) < kMaxCachedAge) {
    TRY_ASSIGN(domain, policy_->domain(known->opened->basic.client.realm, clock.now));
    TRY_ASSIGN(state, trust_state(*domain, target, clock.now));
    if (state == known->judged_by) return known->opened;
  }
  TRY_ASSIGN(entry, open_anew(mechanism, block, target, clock));

  // Keys are hashes, so to drop a neighbour is to drop one at random.
  const std::scoped_lock lock(mutex_);
  if (entries_.size() >= kMaxKeyBlocks) {
    const auto neighbour = entries_.lower_bound(key);
    entries_.erase(neighbour == entries_.end() ? entries_.begin() : neighbour);
  }
  return entries_.insert_or_assign(key, std::move(entry)).first->second.opened;
}

}  // namespace sesame::pvf
