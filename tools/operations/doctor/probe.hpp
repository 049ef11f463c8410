// Asking a daemon how it is.
#pragma once

#include "libbase/endpoint.hpp"

namespace sesame::operations {

// A daemon that does not answer is `unreachable`. The error of one that is unwell has its own words.
Result<> ask_health(const Endpoint& monitor);

// The value of a series that has no labels.
Result<std::uint64_t> ask_metric(const Endpoint& monitor, std::string_view name);

// That something listens there.
Result<> knock(const Endpoint& endpoint);

}  // namespace sesame::operations
