#include "services/admind/challenges.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/digest.hpp"

namespace sesame::admind {

Bytes Challenges::issue(SteadyTime now) const {
  Bytes challenge = id_;
  append_big_endian(challenge, static_cast<std::uint64_t>(now.time_since_epoch().count()));
  return challenge;
}

Result<> Challenges::use(ByteView challenge, ByteView proof, SteadyTime now) {
  if (challenge.size() != kIdSize + sizeof(std::uint64_t) || !same_bytes(challenge.first(kIdSize), id_))
    return fail(cause::replay, "the request was made for another server, or before this one started");
  const SteadyTime issued{SteadyTime::duration(
      static_cast<SteadyTime::rep>(ByteCursor(challenge.subspan(kIdSize)).big_endian<std::uint64_t>()))};

  const std::scoped_lock lock(mutex_);
  forgotten_ = std::max(forgotten_, now - kLifetime);
  used_.erase(used_.begin(), used_.lower_bound({forgotten_, ""}));
  if (issued < forgotten_ || issued > now)
    return fail(cause::replay, "the request is too old; send it again");
  if (used_.size() >= kMaxUses)
    return fail(cause::unreachable, "there are too many requests; try again in a minute");
  if (used_.emplace(issued, to_hex(crypto::sha256({proof}))).second) return {};
  return fail(cause::replay, "the request has been carried out before");
}

}  // namespace sesame::admind
