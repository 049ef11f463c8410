#include "services/admin/policy/features.hpp"

#include "services/revocation/marks.hpp"

namespace sesame::admin {

Result<std::vector<FeatureState>> list_features(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  std::vector<FeatureState> states;
  for (const store::Feature& feature : store::kFeatures) {
    TRY_ASSIGN(is_on, opened->with_cached_reads([&] { return store::is_enabled(*opened, feature); }));
    states.push_back({feature, is_on});
  }
  return states;
}

Result<> enable_feature(AdminSession& session, const std::string& name) {
  const auto* feature = std::ranges::find(store::kFeatures, name, &store::Feature::name);
  if (feature == store::kFeatures.end()) {
    return fail(cause::not_found, "there is no feature ", quote(name),
                "; `sesamectl feature list` shows them");
  }
  TRY_ASSIGN(opened, session.store_for_action("feature enable"));
  return opened->transaction(store::Access::write, [&]() -> Result<> {
    if (feature->needs_raised_format)
      TRY(check_format_may_be_raised(*opened, session.settings(), cat("the feature ", name)));
    TRY(store::enable(*opened, *feature));
    return store::mark_policy_changed(*opened);
  });
}

Result<> check_format_may_be_raised(store::Store& store, const Settings& settings, std::string_view what) {
  if (settings.store.kind != Settings::StoreKind::ldap) return {};
  TRY_ASSIGN(is_raised, store.has_raised_format());
  if (is_raised) return {};
  return fail(
      cause::unsupported, "a server of an earlier release would ignore ", what,
      "; upgrade every server that shares the store, and then run `sesamectl store migrate --raise-format`");
}

}  // namespace sesame::admin
