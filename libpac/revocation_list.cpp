#include "libpac/revocation_list.hpp"

#include <algorithm>
#include <ranges>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"

namespace sesame::pac {
namespace {

std::uint64_t key_in(ByteView tag) {
  return ByteCursor(tag).big_endian<std::uint64_t>();
}

// A digest is the exclusive or of these, so adding and removing a revocation change it alike.
std::uint64_t hash_of(const Revocation& revocation) {
  return key_in(crypto::sha256({pack({&revocation, 1})}));
}

std::int64_t toggled(std::int64_t digest, std::uint64_t hash) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(digest) ^ hash);
}

}  // namespace

std::int64_t digest_of(std::span<const Revocation> revocations) {
  std::int64_t digest = 0;
  for (const Revocation& each : revocations) digest = toggled(digest, hash_of(each));
  return digest;
}

bool RevocationList::add(const Revocation& revocation) {
  const Held held{key_in(account_tag(revocation.subject)), revocation};
  const std::scoped_lock lock(mutex_);
  buckets_.resize(kBucketCount);
  Bucket& its_bucket = buckets_[held.key % kBucketCount];
  const auto place = std::ranges::lower_bound(its_bucket.sorted, held);
  if (place != its_bucket.sorted.end() && *place == held) return false;

  its_bucket.sorted.insert(place, held);
  if (revocation.is_of_role) roles_.push_back(revocation);
  ++size_;
  if (revocation.writer == 0) ++first_release_count_;
  const std::uint64_t hash = hash_of(revocation);
  its_bucket.digest ^= hash;
  const State before = changes_.back().state;
  record({{before.position + 1, toggled(before.digest, hash)}, revocation});
  return true;
}

void RevocationList::record(Change change) {
  changes_.push_back(change);
  if (changes_.size() > kMaxRecentChanges) changes_.pop_front();
}

std::size_t RevocationList::forget_expired(Instant time) {
  const std::scoped_lock lock(mutex_);
  State next = changes_.back().state;
  std::size_t count = 0;
  for (Bucket& each : buckets_) {
    count += std::erase_if(each.sorted, [&](const Held& held) {
      if (held.revocation.expires > time) return false;
      const std::uint64_t hash = hash_of(held.revocation);
      each.digest ^= hash;
      next.digest = toggled(next.digest, hash);
      if (held.revocation.writer == 0) --first_release_count_;
      return true;
    });
  }
  if (count == 0) return 0;
  std::erase_if(roles_, [time](const Revocation& each) { return each.expires <= time; });
  size_ -= count;
  record({next});
  return count;
}

std::size_t RevocationList::size() const {
  const std::shared_lock lock(mutex_);
  return size_;
}

std::size_t RevocationList::first_release_count() const {
  const std::shared_lock lock(mutex_);
  return first_release_count_;
}

RevocationList::State RevocationList::state() const {
  const std::shared_lock lock(mutex_);
  return changes_.back().state;
}

std::span<const RevocationList::Held> RevocationList::held_under(std::uint64_t key) const {
  if (buckets_.empty()) return {};
  const auto found = std::ranges::equal_range(buckets_[key % kBucketCount].sorted, key, {}, &Held::key);
  return {found.begin(), found.end()};
}

bool RevocationList::holds(const Revocation& revocation) const {
  const std::shared_lock lock(mutex_);
  return std::ranges::count(held_under(key_in(account_tag(revocation.subject))), revocation,
                            &Held::revocation) > 0;
}

std::optional<std::int64_t> RevocationList::find_position(std::int64_t digest) const {
  for (auto change = changes_.end(); change != changes_.begin();) {
    if ((--change)->state.digest == digest) return change->state.position;
  }
  return std::nullopt;
}

std::optional<std::int64_t> RevocationList::position_of(std::int64_t digest) const {
  const std::shared_lock lock(mutex_);
  return find_position(digest);
}

std::optional<std::vector<Revocation>> RevocationList::find_since(std::int64_t position,
                                                                  std::size_t limit) const {
  const std::int64_t last = changes_.back().state.position;
  if (position < changes_.front().state.position || position > last ||
      std::cmp_greater(last - position, limit))
    return std::nullopt;
  const auto position_after = [](const Change& change) { return change.state.position; };
  std::vector<Revocation> added;
  for (auto change = std::ranges::upper_bound(changes_, position, {}, position_after);
       change != changes_.end(); ++change) {
    if (const std::optional<Revocation>& revocation = change->added) added.push_back(*revocation);
  }
  return added;
}

std::optional<RevocationList::Additions> RevocationList::since(std::int64_t position,
                                                               std::size_t limit) const {
  const std::shared_lock lock(mutex_);
  auto added = find_since(position, limit);
  if (!added) return std::nullopt;
  return Additions{changes_.back().state, std::move(*added)};
}

std::vector<Revocation> RevocationList::bucket(std::size_t number) const {
  const std::shared_lock lock(mutex_);
  std::vector<Revocation> all;
  if (!buckets_.empty())
    std::ranges::transform(buckets_.at(number).sorted, std::back_inserter(all), &Held::revocation);
  return all;
}

std::int64_t RevocationList::bucket_digest(std::size_t number) const {
  const std::shared_lock lock(mutex_);
  return buckets_.empty() ? 0 : static_cast<std::int64_t>(buckets_.at(number).digest);
}

std::vector<Revocation> RevocationList::of_roles() const {
  const std::shared_lock lock(mutex_);
  return roles_;
}

std::vector<Revocation> RevocationList::of_account_and_roles(std::int64_t account_id) const {
  const std::shared_lock lock(mutex_);
  if (size_ == 0) return {};
  std::vector<Revocation> all = roles_;
  for (const Held& held : held_under(key_in(account_tag(account_id)))) {
    if (!held.revocation.is_of_role) all.push_back(held.revocation);
  }
  return all;
}

// A masked tag has to be tried against each account. That is done once for each PAC and revocation, and not
// at all for the revocations that the PAC's issuer has tried, if this list has held exactly those.
std::optional<std::int64_t> RevocationList::unmask(const PacStanding& pac) const {
  const std::string name = cat(pac.mask.value_or(0), " ", text_of(pac.tag));
  std::optional<Search> search;
  if (const std::scoped_lock lock(searches_mutex_); const Search* known = searches_.find(name))
    search = *known;
  const std::int64_t last = changes_.back().state.position;
  if (search && (search->account_id || search->position == last)) return search->account_id;

  const std::optional<std::int64_t> tried = search ? search->position : find_position(pac.seen.list_digest);
  const auto recent = tried ? find_since(*tried, kMaxRecentChanges) : std::nullopt;
  Search next{last};
  const auto attempt = [&](const Revocation& each) {
    if (!each.is_of_role && account_tag(each.subject, pac.mask) == pac.tag) next.account_id = each.subject;
  };
  if (recent) {
    std::ranges::for_each(*recent, attempt);
  } else {
    for (const Bucket& each : buckets_) std::ranges::for_each(each.sorted, attempt, &Held::revocation);
  }
  const std::scoped_lock lock(searches_mutex_);
  return searches_.put(name, next).account_id;
}

std::vector<Revocation> RevocationList::find_ending(const PacStanding& pac) const {
  std::vector<Revocation> found;
  if (size_ == 0) return found;
  const auto look_under = [&](ByteView tag, bool is_of_role) {
    for (const Held& held : held_under(key_in(tag))) {
      if (held.revocation.is_of_role == is_of_role && pac.is_ended_by(held.revocation))
        found.push_back(held.revocation);
    }
  };
  if (!pac.mask) {
    look_under(pac.tag, false);
  } else if (const std::optional<std::int64_t> account_id = unmask(pac)) {
    look_under(account_tag(*account_id), false);
  }
  if (pac.seen.role == RevocationsSeen::kAnyRole) {
    std::ranges::copy_if(roles_, std::back_inserter(found),
                         [&](const Revocation& each) { return pac.is_ended_by(each); });
  } else if (!roles_.empty()) {
    look_under(account_tag(pac.seen.role), true);
  }
  return found;
}

std::vector<Revocation> RevocationList::ending(const PacStanding& pac) const {
  const std::shared_lock lock(mutex_);
  return find_ending(pac);
}

std::int64_t RevocationList::digest_if_clear(const PacStanding& pac) const {
  const std::shared_lock lock(mutex_);
  return find_ending(pac).empty() ? changes_.back().state.digest : 0;
}

// The message names nobody, as the application may not be meant to know who called.
Result<> RevocationList::check_pac(const PacStanding& pac) const {
  if (ending(pac).empty()) return {};
  return fail(cause::pac_revoked, "the PAC has been revoked");
}

Result<> RevocationList::check_login(std::int64_t account_id, const LoginStanding& login) const {
  const std::shared_lock lock(mutex_);
  if (size_ == 0) return {};
  const auto ends_it = [&](const Held& held) { return login.is_ended_by(held.revocation); };
  if (std::ranges::none_of(held_under(key_in(account_tag(account_id))), ends_it)) return {};
  return fail(cause::login_revoked, "the login has been revoked");
}

}  // namespace sesame::pac
