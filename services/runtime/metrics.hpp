// This process's counters and gauges, in Prometheus's text format. Safe for any number of threads.
#pragma once

#include <initializer_list>

#include "libbase/time.hpp"

namespace sesame::runtime {

enum class Metric : std::uint8_t {
  decisions,
  audit_failures,
  connections,
  reloads,
  ldap_failures,
  directory_lookups,
  start_time,
  certificate_expiry,
  files_current,
  refusals,
  unwritten_login_counts,
  replay_tokens,
  replay_capacity,
};

// A value must come from a fixed set or from the settings, never from a request, or series have no bound.
using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

void add_to(Metric metric, Labels labels = {}, std::int64_t amount = 1);
void set_gauge(Metric metric, std::int64_t value);
void time_request(Duration taken);

std::string metrics_text();

}  // namespace sesame::runtime
