// Keeps the PVF's briefing current by asking the PAS each second, and keeps the last one across a restart.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "services/pvf/briefing.hpp"
#include "services/pvf/daemon_link.hpp"
#include "services/pvf/domain_watch.hpp"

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

  // The PVF's own domain, or one that it trusts.
  virtual Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm, Instant now) = 0;
  virtual void refresh_domain(std::string_view realm) = 0;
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
  void refresh() override { poller_.refresh(); }
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm, Instant now) override;
  void refresh_domain(std::string_view realm) override;

  // Fails at once while the PAS is known to be out of reach, so that no worker waits for it.
  Result<Secret> pull_attributes(ByteView request);

 private:
  // A watch, and the trust as it stood when the watch began.
  struct Watched {
    Bytes terms;
    std::shared_ptr<DomainWatch> watch;
  };

  void restore();
  Result<> poll(Instant now);
  Result<> adopt(const rpc::ServedList& list, Instant heard);
  Result<Watched> watch_for(const rpc::TrustedDomain& trusted);
  std::shared_ptr<DomainWatch> watch_of(std::string_view realm);

  const Settings* settings_;
  DaemonLink pas_;
  Ground ground_;
  std::string path_;
  std::shared_ptr<DomainWatch> own_domain_;

  // The polling thread's own.
  Secret adopted_list_;
  Instant adopted_;

  std::mutex mutex_;
  std::shared_ptr<const Briefing> briefing_;
  std::map<std::string, Watched, std::less<>> other_domains_;
  Instant heard_;
  Poller poller_;
};

}  // namespace sesame::pvf
