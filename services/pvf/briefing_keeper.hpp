// Keeps the PVF's briefing current by asking the PAS each second, and keeps the last one across a restart.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "services/pvf/briefing.hpp"
#include "services/pvf/pas_link.hpp"

namespace sesame::pvf {

// Safe for any number of threads.
class BriefingSource {
 public:
  BriefingSource() = default;
  BriefingSource(const BriefingSource&) = delete;
  BriefingSource& operator=(const BriefingSource&) = delete;
  virtual ~BriefingSource() = default;

  virtual Result<std::shared_ptr<const Briefing>> current(Instant now) = 0;

  // Waits a moment for a newer one, as policy may have just changed.
  virtual void refresh() = 0;
};

// Format 1 of the file "briefing" in the PVF's state folder.
struct StoredBriefing {
  std::int32_t version = 1;
  Instant heard;
  der::Encoded<rpc::ServedList> list;

  static constexpr auto schema() {
    using T = StoredBriefing;
    using der::Field;
    return der::sequence("StoredBriefing", Field<0, &T::version>{"version"}, Field<1, &T::heard>{"heard"},
                         Field<2, &T::list>{"list"});
  }
};

class BriefingKeeper final : public BriefingSource {
 public:
  // Borrows the settings and the keys.
  BriefingKeeper(const Settings& settings, const krb::KeySet& keys, Ground ground);

  void start();

  // Fails once the PAS has been out of reach for longer than the settings allow.
  Result<std::shared_ptr<const Briefing>> current(Instant now) override;
  void refresh() override;

  // Fails at once while the PAS is known to be out of reach, so that no worker waits for it.
  Result<Secret> pull_attributes(ByteView request);

 private:
  void restore();
  void keep_asking(const std::stop_token& stop);

  Result<> adopt(ByteView list, Instant now);

  const Settings* settings_;
  PasLink pas_;
  Ground ground_;
  std::string path_;

  // The asking thread's own.

  Bytes adopted_list_;
  Instant adopted_;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::shared_ptr<const Briefing> briefing_;
  Instant heard_;
  std::optional<Error> trouble_;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_ended_ = 0;
  bool is_wanted_ = false;

  std::jthread thread_;
};

}  // namespace sesame::pvf
