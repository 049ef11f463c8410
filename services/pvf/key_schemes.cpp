#include "services/pvf/key_schemes.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/rpc/key_messages.hpp"

namespace sesame::pvf {
namespace {

constexpr std::size_t kMaxKeyBlocks = 32768;

}  // namespace

using runtime::awaitable;

Result<OpenedBlock> KeySchemes::process_at_kds(const ecma::Mechanism& mechanism, ByteView block,
                                               const krb::Principal& target, const krb::Clock& clock) const {
  TRY_ASSIGN(reply, ask_kds_(der::encode(rpc::ProcessRequest{mechanism.oid, target.text(), block})));
  TRY_ASSIGN(processed, der::decode<rpc::ProcessedKey>(reply.view()));
  TRY_ASSIGN(sealed, der::decode<krb::Ticket>(processed.ticket));
  TRY_ASSIGN(ticket, krb::OpenTicket::open(sealed, krb::served_keys(*keys_, target), clock));
  TRY_ASSIGN(basic, ecma::BasicKey::of(ticket));
  return OpenedBlock{std::move(basic), Secret::copy_of(processed.sealing_key)};
}

awaitable<Result<KeySchemes::TrustState>> KeySchemes::trust_state(const runtime::Request& request,
                                                                  const client::KnownDomain& sender,
                                                                  const krb::Principal& target) const {
  CO_TRY_ASSIGN(own, co_await policy_->await_domain(request, target.realm));
  co_return TrustState{own->trust().stamp(), sender.trust().stamp(), sender.trust_filter()};
}

// The KDS does not have other domains' CRLs, so a signature is checked here too, and first.
awaitable<Result<KeySchemes::Entry>> KeySchemes::open_anew(const runtime::Request& request,
                                                           const ecma::Mechanism& mechanism,
                                                           const ecma::KeyBlock& block,
                                                           const krb::Principal& target,
                                                           const krb::Clock& clock) {
  std::optional<ecma::SignedBlock> signed_block;
  std::string realm;
  if (block.scheme == ecma::Scheme::interdomain) {
    CO_TRY_ASSIGN(ticket, der::decode<krb::Ticket>(block.part).with_cause(cause::bad_key_block));
    realm = ticket.realm;
  } else {
    CO_TRY_ASSIGN(read, ecma::SignedBlock::read(mechanism, block));
    realm = signed_block.emplace(std::move(read)).claimed_domain();
  }
  if (policy_->domain(realm, clock.now).failed_with(cause::untrusted_domain))
    co_await policy_->await_refresh(request);
  CO_TRY_ASSIGN(domain, co_await policy_->await_domain(request, realm));
  CO_TRY_ASSIGN(state, co_await trust_state(request, *domain, target));

  if (signed_block && !ecma::goes_to_kds(block.scheme)) {
    CO_TRY_ASSIGN(basic, signed_block->open(domain->trust(), target, own_, clock));
    co_return Entry{std::make_shared<const OpenedBlock>(OpenedBlock{std::move(basic)}), clock.now,
                    std::move(state)};
  }
  if (signed_block) CO_TRY(signed_block->verify(domain->trust(), target, clock));
  const auto ask = [&] { return process_at_kds(mechanism, block.part, target, clock); };
  CO_TRY_ASSIGN(opened, co_await request.run_blocking(ask));
  co_return Entry{std::make_shared<const OpenedBlock>(std::move(opened)), clock.now, std::move(state)};
}

std::optional<KeySchemes::Entry> KeySchemes::find_cached(const crypto::Sha256& key) {
  const std::scoped_lock lock(mutex_);
  const auto found = entries_.find(key);
  return found == entries_.end() ? std::nullopt : std::optional(found->second);
}

awaitable<Result<std::shared_ptr<const OpenedBlock>>> KeySchemes::open(const runtime::Request& request,
                                                                       const ecma::Mechanism& mechanism,
                                                                       const ecma::KeyBlock& block,
                                                                       const krb::Principal& target,
                                                                       const krb::Clock& clock) {
  const crypto::Sha256 key = crypto::sha256({mechanism.encoded_oid, block.part, bytes_of(target.text())});
  const std::optional<Entry> known = find_cached(key);
  if (known && clock.now < known->opened->basic.expires &&
      std::chrono::abs(clock.now - known->opened_at) < kMaxCachedAge) {
    CO_TRY_ASSIGN(domain, co_await policy_->await_domain(request, known->opened->basic.client.realm));
    CO_TRY_ASSIGN(state, co_await trust_state(request, *domain, target));
    if (state == known->judged_by) co_return known->opened;
  }
  CO_TRY_ASSIGN(entry, co_await open_anew(request, mechanism, block, target, clock));

  // Keys are hashes, so to drop a neighbour is to drop one at random.
  const std::scoped_lock lock(mutex_);
  if (entries_.size() >= kMaxKeyBlocks) {
    const auto neighbour = entries_.lower_bound(key);
    entries_.erase(neighbour == entries_.end() ? entries_.begin() : neighbour);
  }
  co_return entries_.insert_or_assign(key, std::move(entry)).first->second.opened;
}

}  // namespace sesame::pvf
