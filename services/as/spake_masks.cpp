#include "services/as/spake_masks.hpp"

#include "libbase/text.hpp"

namespace sesame::as {

Secret SpakeMasks::get(std::int64_t account_id, const spake::Group& group, spake::Side side,
                       ByteView multiplier) {
  const std::string name = cat(account_id, side == spake::Side::as ? "M" : "N", group.number);
  {
    const std::scoped_lock lock(mutex_);
    const Entry* entry = entries_.find(name);
    if (entry != nullptr && same_secret(entry->multiplier.view(), multiplier))
      return Secret::copy_of(entry->mask.view());
  }
  Secret mask = group.mask(multiplier, side);
  const std::scoped_lock lock(mutex_);
  entries_.put(name, {Secret::copy_of(multiplier), Secret::copy_of(mask.view())});
  return mask;
}

}  // namespace sesame::as
