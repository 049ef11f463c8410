#include "services/kadmin/context_table.hpp"

#include "libbase/crypto/random.hpp"

namespace sesame::kadmin {
namespace {

constexpr std::size_t kHandleSize = 16;

}  // namespace

Bytes ContextTable::add(std::shared_ptr<RpcContext> context, const std::string& client, SteadyTime now) {
  Bytes handle = crypto::random_bytes(kHandleSize);
  const std::scoped_lock lock(mutex_);
  for (auto entry = entries_.begin(); entry != entries_.end();)
    entry = now >= entry->second.ends ? drop(entry) : std::next(entry);
  if (entries_.size() >= kMaxContexts) drop(choose_one_to_drop());
  entries_.emplace(text_of(handle), Entry{std::move(context), client, now + kLifetime});
  return handle;
}

std::shared_ptr<RpcContext> ContextTable::find(ByteView handle, SteadyTime now) const {
  const std::scoped_lock lock(mutex_);
  const auto entry = entries_.find(text_of(handle));
  return entry != entries_.end() && now < entry->second.ends ? entry->second.context : nullptr;
}

bool ContextTable::mark_used(ByteView handle) {
  const std::scoped_lock lock(mutex_);
  const auto entry = entries_.find(text_of(handle));
  return entry != entries_.end() && !std::exchange(entry->second.is_used, true);
}

void ContextTable::close_with(ByteView handle, std::function<void()> close) {
  const std::scoped_lock lock(mutex_);
  if (const auto entry = entries_.find(text_of(handle)); entry != entries_.end()) {
    entry->second.close = std::move(close);
  } else {
    close();
  }
}

// The entry stays until the next `add`, so that its connection is not closed before the reply has left.
void ContextTable::end(ByteView handle) {
  const std::scoped_lock lock(mutex_);
  if (const auto entry = entries_.find(text_of(handle)); entry != entries_.end()) {
    entry->second.context.reset();
    entry->second.ends = SteadyTime::min();
  }
}

ContextTable::Entries::iterator ContextTable::drop(Entries::iterator entry) {
  if (entry->second.close) entry->second.close();
  return entries_.erase(entry);
}

// The contexts that replayed tokens make are never used, so they displace each other and not their client's.
ContextTable::Entries::iterator ContextTable::choose_one_to_drop() {
  std::map<std::string_view, int> counts;
  for (const auto& [handle, entry] : entries_) ++counts[entry.client];
  return std::ranges::min_element(entries_, {}, [&](const Entries::value_type& each) {
    return std::tuple(-counts[each.second.client], each.second.is_used, each.second.ends);
  });
}

}  // namespace sesame::kadmin
