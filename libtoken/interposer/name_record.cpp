#include "libtoken/interposer/name_record.hpp"

#include <cstddef>

namespace sesame::interposer {
namespace {

// The library's local variables are within this distance of the interposer's on the stack.
constexpr std::uintptr_t kMaxFrameDistance = 16384;

NameRecord* record_holding(void* field, std::size_t offset) {
  return reinterpret_cast<NameRecord*>(static_cast<std::byte*>(field) - offset);
}

}  // namespace

NameRecord* NameRecord::being_canonicalized(gss_name_t* inner_slot) {
  const auto frame = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (reinterpret_cast<std::uintptr_t>(inner_slot) - frame < kMaxFrameDistance) return nullptr;
  NameRecord* record = record_holding(static_cast<void*>(inner_slot), offsetof(NameRecord, inner));
  const bool is_found =
      record->self == record && gss::oid_in(record->mechanism) == gss::oid_in(mechanism_of(Side::mit));
  return is_found ? record : nullptr;
}

NameRecord* NameRecord::being_displayed(gss_name_t name, gss_buffer_t output, gss_OID* type_slot) {
  if (type_slot == nullptr) return nullptr;
  NameRecord* record = record_holding(static_cast<void*>(type_slot), offsetof(NameRecord, type));
  return record->text == output && record->inner == name ? record : nullptr;
}

// After the exchange the other record holds the interposer's name, so releasing it destroys that.
void NameRecord::replace_with(Held<gss_name_t> mits) {
  auto* other = reinterpret_cast<NameRecord*>(mits.get());
  std::swap(mechanism, other->mechanism);
  std::swap(inner, other->inner);
}

}  // namespace sesame::interposer
