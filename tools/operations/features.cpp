#include "tools/operations/features.hpp"

#include "services/store/features.hpp"

namespace sesame::operations {

Result<Report> list_features(const Settings& settings) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
  Report report = Report::list();
  for (const store::Feature& feature : store::kFeatures) {
    TRY_ASSIGN(is_on, opened->with_cached_reads([&] { return store::is_enabled(*opened, feature); }));
    report.add(
        Report().set("name", feature.name).set("enabled", is_on).set("description", feature.description));
  }
  return report;
}

Result<Report> enable_feature(const Settings& settings, const std::string& name) {
  const auto* feature = std::ranges::find(store::kFeatures, name, &store::Feature::name);
  if (feature == store::kFeatures.end()) {
    return fail(cause::not_found, "there is no feature ", quote(name),
                "; `sesamectl feature list` shows them");
  }
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write));
  TRY(opened->transaction(store::Access::write, [&] { return store::enable(*opened, *feature); }));
  return Report().set("enabled", name);
}

Result<store::Names> features_that_are_off(store::Store& store) {
  store::Names names;
  for (const store::Feature& feature : store::kFeatures) {
    TRY_ASSIGN(is_on, store.with_cached_reads([&] { return store::is_enabled(store, feature); }));
    if (!is_on) names.emplace_back(feature.name);
  }
  return names;
}

}  // namespace sesame::operations
