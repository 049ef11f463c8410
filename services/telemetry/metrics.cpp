#include "services/telemetry/metrics.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <map>
#include <mutex>

#include "libbase/text.hpp"

namespace sesame::telemetry {
namespace {

struct Family {
  std::string_view name;
  std::string_view help;
};

// The rows are in the order of `Metric`. By Prometheus's convention only a counter's name ends in "_total".
constexpr std::array kFamilies{
    Family{"sesame_decisions_total", "Decisions, whether the audit log has them in full or in a summary."},
    Family{"sesame_audit_failures_total", "Decisions that could not be written to the audit log."},
    Family{"sesame_open_connections", "Connections from clients."},
    Family{"sesame_reloads_total", "Attempts to take up changed settings, keys and certificates."},
    Family{"sesame_ldap_failures_total", "Times that an LDAP server failed to answer."},
    Family{"sesame_store_copy_in_use", "Whether the LDAP store is being read from the copy in memory."},
    Family{"sesame_store_copy_loads_total", "Times that the whole LDAP store was read into memory."},
    Family{"sesame_directory_lookups_total", "Lookups of a user's groups in the directory."},
    Family{"sesame_start_time_seconds", "When the daemon started, in Unix time."},
    Family{"sesame_certificate_expiry_seconds", "When the daemon's certificate expires, in Unix time."},
    Family{"sesame_files_current", "1 if the settings, keys and certificates in use are those on disk."},
    Family{"sesame_refusals_total", "Refusals of any event, for any reason."},
    Family{"sesame_unwritten_login_counts",
           "Accounts whose count of wrong passwords the store does not have yet."},
    Family{"sesame_replay_memory_tokens", "Tokens in the PVF's replay memory."},
    Family{"sesame_replay_memory_capacity", "How many tokens the PVF's replay memory can hold."},
    Family{"sesame_dropped_requests_total", "Requests that were read but not handled."},
    Family{"sesame_proxy_requests_total", "Requests to the KDC proxy, by where they went."},
    Family{"sesame_proxy_certificate_expiry_seconds",
           "When the KDC proxy's certificate expires, in Unix time."},
};

constexpr auto kBucketMicroseconds =
    std::to_array<std::int64_t>({100, 250, 500, 1000, 2500, 10'000, 50'000, 250'000, 1'000'000});

struct Registry {
  std::mutex mutex;
  std::array<std::map<std::string, std::int64_t>, kFamilies.size()> series;
  std::array<std::atomic<std::int64_t>, kBucketMicroseconds.size() + 1> buckets{};
  std::atomic<std::int64_t> microseconds = 0;
};

Registry& registry() {
  static Registry instance;
  return instance;
}

std::string label_text(Labels labels) {
  constexpr std::size_t kUsualLabels = 64;
  std::string text;
  if (labels.size() > 0) text.reserve(kUsualLabels);
  for (const auto& [name, value] : labels) {
    text += text.empty() ? '{' : ',';
    text.append(name).append("=\"");
    for (const char c : value) {
      if (c == '\\' || c == '"' || c == '\n') text += '\\';
      text += c == '\n' ? 'n' : c;
    }
    text += '"';
  }
  if (!text.empty()) text += '}';
  return text;
}

std::string as_seconds(std::int64_t microseconds) {
  return cat(microseconds / 1'000'000, ".", cat(1'000'000 + microseconds % 1'000'000).substr(1));
}

std::string histogram_text() {
  constexpr std::string_view kName = "sesame_request_seconds";
  std::string text = cat("# HELP ", kName, " Time spent on a request.\n# TYPE ", kName, " histogram\n");
  std::int64_t count = 0;
  for (std::size_t i = 0; i < registry().buckets.size(); ++i) {
    count += registry().buckets.at(i);
    const std::string bound = i < kBucketMicroseconds.size() ? as_seconds(kBucketMicroseconds.at(i)) : "+Inf";
    text += cat(kName, "_bucket{le=\"", bound, "\"} ", count, "\n");
  }
  return cat(text, kName, "_sum ", as_seconds(registry().microseconds), "\n", kName, "_count ", count, "\n");
}

}  // namespace

void add_to(Metric metric, Labels labels, std::int64_t amount) {
  const std::string key = label_text(labels);
  const std::scoped_lock lock(registry().mutex);
  registry().series.at(static_cast<std::size_t>(metric))[key] += amount;
}

void set_gauge(Metric metric, std::int64_t value) {
  const std::scoped_lock lock(registry().mutex);
  registry().series.at(static_cast<std::size_t>(metric))[""] = value;
}

void time_request(Duration taken) {
  const auto bucket =
      std::ranges::lower_bound(kBucketMicroseconds, taken.count()) - kBucketMicroseconds.begin();
  ++registry().buckets.at(static_cast<std::size_t>(bucket));
  registry().microseconds += taken.count();
}

std::string metrics_text() {
  std::string text;
  const std::scoped_lock lock(registry().mutex);
  for (std::size_t i = 0; i < kFamilies.size(); ++i) {
    const auto& [name, help] = kFamilies.at(i);
    text += cat("# HELP ", name, " ", help, "\n# TYPE ", name,
                name.ends_with("_total") ? " counter\n" : " gauge\n");
    for (const auto& [labels, value] : registry().series.at(i)) text += cat(name, labels, " ", value, "\n");
  }
  return text + histogram_text();
}

}  // namespace sesame::telemetry
