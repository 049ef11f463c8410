#include "services/pas/bulletin.hpp"

#include <algorithm>

#include "libbase/crypto/digest.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::pas {
namespace {

// The first release keeps one revocation for each account, with the later of each stamp and time.
void merge_into(pac::Revocation& merged, const pac::Revocation& more) {
  merged.stamp = std::max(merged.stamp, more.stamp);
  merged.logins_before = std::max(merged.logins_before, more.logins_before);
  merged.expires = std::max(merged.expires, more.expires);
}

// The first release drops a revocation when it expires, and knows no horizon. So one that is still in the
// list is shown to expire later than the next bulletin, which is made within an hour.
void append_accounts(Bytes& packed, const store::Revocations& grouped, Instant now) {
  const Instant least_expiry = std::chrono::floor<std::chrono::hours>(now) + std::chrono::hours(3);
  store::Revocations merged;
  for (const pac::Revocation& each : grouped) {
    if (each.is_of_role) continue;
    if (merged.empty() || merged.back().subject != each.subject)
      merged.push_back({.subject = each.subject, .expires = least_expiry});
    merge_into(merged.back(), each);
  }
  for (const pac::Revocation& each : merged) each.append_for_first_release(packed);
}

}  // namespace

// An account that gains or loses a role in the store has a revocation of its own, so the holders are looked
// for only when a role is revoked. Any user may hold a role through the directory, so beside one all are
// listed.
Result<> Bulletin::list_holders(const store::Revocations& of_roles) {
  store::Revocations holders;
  const auto look = [&](store::Store& store) -> Result<> {
    holders.clear();
    TRY_ASSIGN(accounts, store.accounts());
    for (const store::Account& account : accounts) {
      TRY_ASSIGN(profile, store.profile(account));
      std::set<std::int64_t> held;
      for (const std::string& role : profile.roles) held.insert(pac::role_id(role));
      for (const std::string& item : profile.temporary_roles)
        held.insert(pac::role_id(store::TemporaryRole::parse(item).name));
      const bool may_hold_any = account.kind == store::Kind::user && !settings_->directory.urls.empty();
      pac::Revocation merged{account.id};
      for (const pac::Revocation& each : of_roles) {
        if (may_hold_any || held.contains(each.subject)) merge_into(merged, each);
      }
      if (merged.stamp != 0) holders.push_back(merged);
    }
    return {};
  };
  if (!of_roles.empty()) {
    // This takes a while in a large domain, so it must not hold up the connection that hears of revocations.
    TRY_ASSIGN(opened, store::Store::open(*settings_, store::Access::read));
    TRY(opened->transaction(store::Access::read, [&] { return look(*opened); }));
  }
  listed_roles_ = of_roles;
  holders_ = std::move(holders);
  return {};
}

Result<std::shared_ptr<const Bulletin::Contents>> Bulletin::current_contents(Instant now) {
  const std::scoped_lock lock(mutex_);
  const pac::RevocationList& list = state_->list();
  Contents next{list.state().digest, state_->edition(), now};
  if (contents_ && contents_->digest == next.digest && contents_->edition == next.edition &&
      std::chrono::abs(now - contents_->made_at) < std::chrono::hours(1)) {
    return contents_;
  }
  if (const store::Revocations of_roles = list.of_roles(); of_roles != listed_roles_)
    TRY(list_holders(of_roles));
  for (std::size_t number = 0; number < pac::RevocationList::kBucketCount; ++number)
    append_accounts(next.revocations, list.bucket(number), now);
  append_accounts(next.revocations, holders_, now);
  next.hash = to_bytes(crypto::sha256({next.revocations, next.edition->crl}));
  return contents_ = std::make_shared<const Contents>(std::move(next));
}

Result<Secret> Bulletin::page(ByteView request, Instant now) {
  constexpr std::size_t kPageBytes = rpc::RevocationFeedPage::kPageSize * pac::Revocation::kFirstReleaseSize;
  constexpr std::size_t kMaxNonceSize = 32;
  TRY_ASSIGN(asked, der::decode<rpc::RevocationFeedRequest>(request));
  if (asked.nonce.size() > kMaxNonceSize) return fail(cause::malformed, "the nonce is too long");

  TRY_ASSIGN(held, asked.page >= 0
                       ? current_contents(now)
                       : std::make_shared<const Contents>(Contents{.edition = state_->edition()}));
  const Edition& edition = *held->edition;
  const Bytes own_certificate = own_->certificate().to_der();
  rpc::RevocationFeedPage page{.domain = settings_->realm,
                               .issued = now,
                               .nonce = asked.nonce,
                               .edition = asked.page >= 0 ? held->hash : edition.trust_edition,
                               .page = asked.page,
                               .signer_certificates = {own_certificate}};
  for (const Bytes& signer : edition.signers) {
    if (signer != own_certificate) page.signer_certificates.emplace_back(signer);
  }
  if (!same_bytes(asked.edition, page.edition)) {
    page.pages = static_cast<std::int32_t>((held->revocations.size() + kPageBytes - 1) / kPageBytes);
    if (asked.page <= 0 && !edition.crl.empty()) page.crl = edition.crl;
  }
  if (asked.page >= 0 && asked.page < page.pages) {
    const ByteView rest =
        ByteView(held->revocations).subspan(static_cast<std::size_t>(asked.page) * kPageBytes);
    page.revocations = rest.first(std::min(rest.size(), kPageBytes));
  }

  // A PAC's signed part starts with another tag, so neither can pass for the other.
  const Bytes encoded = der::encode(page);
  return der::encode<Secret>(rpc::SignedRevocationFeedPage{{encoded}, own_->key.sign(encoded)});
}

}  // namespace sesame::pas
