// This process's counters and gauges, in Prometheus's text format. The functions are safe for any number of
// threads.
#pragma once

#include <initializer_list>

#include "libbase/time.hpp"

namespace sesame::telemetry {

// The counters and gauges. metrics.cpp gives each one's name and help text, in this order.
enum class Metric : std::uint8_t {
  decisions,
  audit_failures,
  connections,
  reloads,
  ldap_failures,
  store_copy_in_use,
  store_copy_loads,
  directory_lookups,
  start_time,
  certificate_expiry,
  files_current,
  refusals,
  unwritten_login_counts,
  replay_tokens,
  replay_capacity,
  dropped_requests,
  proxy_requests,
  proxy_certificate_expiry,
};

// The names and values of a series' labels. A value must come from a fixed set or from the settings, never
// from a request, or the number of series has no bound.
using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

// Adds `amount` to a series, which starts at zero if it is new.
void add_to(Metric metric, Labels labels = {}, std::int64_t amount = 1);

// Sets a gauge that has no labels.
void set_gauge(Metric metric, std::int64_t value);

// Adds the time that a handler took to the histogram of request times.
void time_request(Duration taken);

// Returns the body of the /metrics page.
std::string metrics_text();

}  // namespace sesame::telemetry
