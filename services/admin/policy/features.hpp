// The operations that show and turn on the switches of services/store/features.hpp.
#pragma once

#include "services/admin/session.hpp"
#include "services/store/features.hpp"

namespace sesame::admin {

// A switch, and whether it is on in this domain.
struct FeatureState {
  store::Feature feature;
  bool is_enabled = false;
};

// Returns every switch that this release knows.
Result<std::vector<FeatureState>> list_features(AdminSession& session);

// Turns on the switch of that name. It is no error if it is on already.
Result<> enable_feature(AdminSession& session, const std::string& name);

// Fails if servers of the first release may still share the store, as they would ignore `what`. Only an LDAP
// store can be shared, and `sesamectl store migrate --raise-format` says that they are gone.
Result<> check_format_may_be_raised(store::Store& store, const Settings& settings, std::string_view what);

}  // namespace sesame::admin
