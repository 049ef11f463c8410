#include "libtoken/companion/storage.hpp"

#include <cstring>

namespace sesame::companion {
namespace {

template <class T>
const T* value_in(const gss_sec_attr& attribute) {
  return attribute.security_value == GSS_C_NO_BUFFER ? nullptr
                                                     : static_cast<const T*>(attribute.security_value->value);
}

// Writes a UUID as RFC 4122 §3 does.
std::string uuid_text(ByteView uuid) {
  const std::string digits = to_hex(uuid);
  return join({digits.substr(0, 8), digits.substr(8, 4), digits.substr(12, 4), digits.substr(16, 4),
               digits.substr(20)},
              "-");
}

// Policy is text, so an identifier of any type stands for the text by which policy would name it (§9.4.1.1).
std::optional<std::string> text_of_id(const gss_id& id) {
  const gss_value& value = id.id_value;
  if (id.id_type == gss_string && value.string != nullptr) return value.string;
  if (id.id_type == gss_buffer_en && value.buffer != nullptr)
    return std::string(text_of(bytes_in(*value.buffer)));
  if (id.id_type == gss_integer && value.integer != nullptr) return cat(*value.integer);
  if (id.id_type == gss_uuid && value.uuid != nullptr) return uuid_text(*value.uuid);
  if (id.id_type == gss_oid_t && der::decode<der::Oid>(der::encode(oid_in(value.OID))))
    return oid_in(value.OID).text();
  return std::nullopt;
}

}  // namespace

char* Storage::text(const std::string& value) {
  return keep(std::vector<char>(value.c_str(), value.c_str() + value.size() + 1));
}

gss_sec_attr Storage::attribute(der::Oid type, void* value, std::size_t size) {
  gss_OID oid = keep(std::vector{as_gss_oid({{keep(to_bytes(type.contents)), type.contents.size()}})});
  return {oid, authority_, buffer(value, size)};
}

gss_sec_attr Storage::one(der::Oid type, const std::string& text) {
  return attribute(type, keep(std::vector<gss_id>{{gss_string, {.string = this->text(text)}}}),
                   sizeof(gss_id));
}

gss_sec_attr Storage::many(der::Oid type, const pac::Names& texts) {
  std::vector<gss_id> ids;
  for (const std::string& each : texts) ids.push_back({gss_string, {.string = text(each)}});
  const gss_id_set set{static_cast<OM_uint32>(texts.size()), keep(std::move(ids))};
  return attribute(type, keep(std::vector{set}), sizeof set);
}

gss_sec_attr Storage::periods(const std::vector<pac::TimePeriod>& periods) {
  std::vector<gss_time_period> times(periods.size());
  std::ranges::transform(periods, times.begin(), [](const pac::TimePeriod& period) {
    return gss_time_period{to_unix(period.start.value_or(Instant())),
                           to_unix(period.end.value_or(Instant()))};
  });
  const gss_period_list list{static_cast<OM_uint32>(periods.size()), keep(std::move(times))};
  return attribute(pac::kValidityPeriods, keep(std::vector{list}), sizeof list);
}

void* Storage::hide_before(const void* items, std::size_t size) && {
  auto owner = std::make_unique<Storage>(std::move(*this));
  Storage** block = owner->keep(std::vector<Storage*>(2 + size / sizeof(Storage*)));
  if (size > 0) std::memcpy(static_cast<void*>(block + 1), items, size);
  *block = owner.release();
  return static_cast<void*>(block + 1);
}

void Storage::release(void* finished) {
  if (finished != nullptr) delete *(static_cast<Storage**>(finished) - 1);
}

Outcome<pac::Names> texts_in(const gss_sec_attr& attribute, bool is_set) {
  std::span<const gss_id> ids;
  if (const auto* set = value_in<gss_id_set>(attribute); is_set && set != nullptr) {
    // An empty set is refused, as treating it as no value would ask for everything.
    if (set->ids == nullptr || set->id_count == 0) return refuse(GSS_S_CALL_BAD_STRUCTURE);
    ids = {set->ids, set->id_count};
  } else if (const auto* id = value_in<gss_id>(attribute)) {
    ids = {id, 1};
  }

  pac::Names texts;
  for (const gss_id& id : ids) {
    std::optional<std::string> text = text_of_id(id);
    if (!text) return refuse(GSS_S_CALL_BAD_STRUCTURE);
    texts.push_back(std::move(*text));
  }
  return texts;
}

Outcome<std::vector<pac::TimePeriod>> periods_in(const gss_sec_attr& attribute) {
  std::vector<pac::TimePeriod> periods;
  const auto* list = value_in<gss_period_list>(attribute);
  if (list == nullptr) return periods;
  if (list->periods == nullptr || list->period_count == 0) return refuse(GSS_S_CALL_BAD_STRUCTURE);

  constexpr time_t kLastUtcTime = 2'524'607'999;
  const auto instant = [](time_t time) {
    return time == 0 ? std::nullopt
                     : std::optional(from_unix(std::clamp(time, time_t{0}, time_t{kLastUtcTime})));
  };
  for (const gss_time_period& period : std::span(list->periods, list->period_count)) {
    periods.push_back({instant(period.start_time), instant(period.end_time)});
  }
  return periods;
}

}  // namespace sesame::companion
