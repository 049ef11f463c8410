// Decides which of many similar log lines are written, and counts the rest for summaries, so that a log grows
// at a bounded rate whatever a daemon is sent.
#pragma once

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "libbase/time.hpp"

namespace sesame::telemetry {

// The limits of a `RepeatLimiter`. Each kind of line has them anew in each period.
struct RepeatLimits {
  static constexpr Duration kPeriod = Seconds(60);
  static constexpr std::size_t kMaxLinesOfSource = 32;
  static constexpr std::size_t kMaxLinesOfKind = 512;
  static constexpr std::size_t kMaxSources = 256;  // Any more are counted together.
  static constexpr std::size_t kLineSize = 512;    // A longer line counts as several.

  // A source's first summary comes this long after its first line was left out, and its second when the
  // period ends.
  static constexpr Duration kFirstSummaryDelay = Seconds(2);
};

// Limits lines by their kind and their source. `Kind` must come from a fixed set. A source, such as a peer,
// can be anything. The class is safe for any number of threads.
template <class Kind>
class RepeatLimiter : public RepeatLimits {
 public:
  // The lines of one kind and source that were left out.
  struct Summary {
    Kind kind;
    std::optional<std::string> source;  // None stands for all the sources beyond `kMaxSources`.
    std::int64_t count = 0;
    Instant first;
    Instant last;
  };

  // Returns whether to write a line of `size` bytes. A line that is left out is counted for a summary.
  bool admit(const Kind& kind, const std::string& source, std::size_t size, Instant now) {
    const std::scoped_lock lock(mutex_);
    if (kinds_.empty()) period_start_ = now;
    KindUsage& all = kinds_[kind];
    const bool is_tracked = all.sources.size() < kMaxSources || all.sources.contains(source);
    SourceUsage& own = is_tracked ? all.sources[source] : all.untracked;
    if (is_tracked && own.lines < kMaxLinesOfSource && all.lines < kMaxLinesOfKind) {
      const std::size_t lines = 1 + size / kLineSize;
      own.lines += lines;
      all.lines += lines;
      return true;
    }
    if (own.left_out++ == 0) own.first = now;
    own.last = now;
    return false;
  }

  // Returns the summaries that are due. Only this ends a period, so it has to be called often.
  std::vector<Summary> take_due(Instant now) {
    const std::scoped_lock lock(mutex_);
    // A clock that is set back must not hold a period open.
    return take(std::chrono::abs(now - period_start_) >= kPeriod, now);
  }

  // Ends the period, and returns all that has been counted.
  std::vector<Summary> take_all() {
    const std::scoped_lock lock(mutex_);
    return take(true, {});
  }

 private:
  struct SourceUsage {
    std::size_t lines = 0;
    std::int64_t left_out = 0;  // Since its last summary.
    Instant first;
    Instant last;
    bool has_had_summary = false;
  };

  struct KindUsage {
    std::size_t lines = 0;
    std::map<std::string, SourceUsage> sources;
    SourceUsage untracked;
  };

  std::vector<Summary> take(bool ends_period, Instant now) {
    std::vector<Summary> summaries;
    const auto take_if_due = [&](const Kind& kind, const std::string* source, SourceUsage& usage) {
      if (usage.left_out == 0) return;
      if (!ends_period && (usage.has_had_summary || now < usage.first + kFirstSummaryDelay)) return;
      usage.has_had_summary = true;
      summaries.push_back({kind, source != nullptr ? std::optional(*source) : std::nullopt,
                           std::exchange(usage.left_out, 0), usage.first, usage.last});
    };
    for (auto& [kind, all] : kinds_) {
      for (auto& [source, usage] : all.sources) take_if_due(kind, &source, usage);
      take_if_due(kind, nullptr, all.untracked);
    }
    if (ends_period) kinds_.clear();
    return summaries;
  }

  std::mutex mutex_;
  std::map<Kind, KindUsage> kinds_;
  Instant period_start_;
};

}  // namespace sesame::telemetry
