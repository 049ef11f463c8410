#include "services/revocation/marks.hpp"

#include "libbase/crypto/random.hpp"

namespace sesame::store {
namespace {

constexpr std::string_view kMarks = "marks";
constexpr std::string_view kFeedMark = "revocations";
constexpr std::string_view kPolicyMark = "policy";
constexpr std::size_t kMarkSize = 16;

Result<Bytes> read_mark(Store& store, std::string_view name) {
  TRY_ASSIGN(mark, store.record(kMarks, name));
  return mark.value_or(Bytes());
}

Result<> replace_mark(Store& store, std::string_view name) {
  return store.put_record(kMarks, {std::string(name), crypto::random_bytes(kMarkSize)});
}

}  // namespace

Result<Bytes> revocation_feed_marker(Store& store) {
  return read_mark(store, kFeedMark);
}

Result<> mark_revocation_feed_changed(Store& store) {
  return replace_mark(store, kFeedMark);
}

Result<Bytes> policy_marker(Store& store) {
  return read_mark(store, kPolicyMark);
}

Result<> mark_policy_changed(Store& store) {
  return replace_mark(store, kPolicyMark);
}

}  // namespace sesame::store
