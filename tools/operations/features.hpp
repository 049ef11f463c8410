// `sesamectl feature`: showing and turning on the switches of services/store/features.hpp.
#pragma once

#include "libbase/report.hpp"
#include "services/store/store.hpp"

namespace sesame::operations {

// Reports each switch, whether it is on, and what it does.
Result<Report> list_features(const Settings& settings);

// Turns on the switch of that name. It is no error if it is on already.
Result<Report> enable_feature(const Settings& settings, const std::string& name);

// Returns the names of the switches that are off.
Result<store::Names> features_that_are_off(store::Store& store);

}  // namespace sesame::operations
