#include "libtoken/companion/storage.hpp"

#include <cstring>

namespace sesame::companion {
namespace {

template <class T>
const T* value_in(const gss_sec_attr& attribute) {
  return attribute.security_value == GSS_C_NO_BUFFER ? nullptr
                                                     : static_cast<const T*>(attribute.security_value->value);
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
    if (id.id_type == gss_string && id.id_value.string != nullptr) {
      texts.emplace_back(id.id_value.string);
    } else if (id.id_type == gss_buffer_en && id.id_value.buffer != nullptr) {
      texts.emplace_back(text_of(bytes_in(*id.id_value.buffer)));
    } else {
      return refuse(GSS_S_CALL_BAD_STRUCTURE);
    }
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
