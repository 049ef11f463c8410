#include "services/store/features.hpp"

namespace sesame::store {
namespace {

// A feature's record holds the version of this format.
constexpr std::string_view kFeatureFormat = "1";

}  // namespace

Result<bool> is_enabled(Store& store, const Feature& feature) {
  TRY_ASSIGN(record, store.record(kFeatureTable, feature.name));
  return record.has_value();
}

Result<> enable(Store& store, const Feature& feature) {
  if (feature.needs_raised_format) TRY(store.raise_format());
  return store.put_record(kFeatureTable, {std::string(feature.name), to_bytes(bytes_of(kFeatureFormat))});
}

}  // namespace sesame::store
