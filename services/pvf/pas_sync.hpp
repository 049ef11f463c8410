// Keeps the PVF's served applications and trusted domains current by asking the PAS when they may have
// changed, and stores the last answer for use after a restart.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "services/pvf/daemon_link.hpp"
#include "services/pvf/domain_watch.hpp"
#include "services/pvf/policy_source.hpp"

namespace sesame::pvf {

// Format 1 of the file "briefing" in the PVF's state folder. Its names are those of the ASN.1 module.
struct StoredBriefing {
  std::int32_t version = 1;
  Instant fetched_at;  // This is when the list was received.
  der::Encoded<rpc::ServedList> list;

  static constexpr auto schema() {
    using T = StoredBriefing;
    using der::Field;
    return der::sequence("StoredBriefing", Field<0, &T::version>{"version"},
                         Field<1, &T::fetched_at>{"heard"}, Field<2, &T::list>{"list"});
  }
};

// Format 2 of that file, which is the one that a PVF writes.
struct StoredServedPolicy {
  std::int32_t version = 2;
  Instant fetched_at;
  der::Encoded<rpc::ServedPolicy> policy;

  static constexpr auto schema() {
    using T = StoredServedPolicy;
    using der::Field;
    return der::sequence("StoredServedPolicy", Field<0, &T::version>{"version"},
                         Field<1, &T::fetched_at>{"heard"}, Field<2, &T::policy>{"policy"});
  }
};

// The `PolicySource` that polls the PAS, and watches each trusted domain.
class PasSync final : public PolicySource {
 public:
  // Borrows the settings and the keys.
  PasSync(const Settings& settings, const krb::KeySet& keys, HostContext host_context);

  // Loads the stored list and starts polling. It must be called before the functions below.
  void start(OnFeedGap on_gap = nullptr);

  // Fails once the PAS has been out of reach for longer than the settings allow.
  Result<std::shared_ptr<const ServedApplications>> current(Instant now) override;
  void refresh() override;
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm, Instant now) override;
  void refresh_domain(std::string_view realm) override;
  Result<std::shared_ptr<const pac::RevocationList>> revocations_heard(std::string_view realm,
                                                                       Instant now) override;

  // Asks the PAS for a client's attributes. It blocks, but fails quickly while the PAS is known to be
  // unreachable.
  Result<Secret> pull_attributes(ByteView request);

  // Sends the PAS an encoded `rpc::SessionQuery`. It blocks.
  Result<Secret> check_session(ByteView query) { return pas_.call(rpc::Operation::check_session, query); }

 private:
  // A watch, and the trust as it stood when the watch began.
  struct Watched {
    Bytes encoded_trust;
    std::shared_ptr<DomainWatch> watch;
  };

  void restore();
  Result<> poll(Instant now);
  bool is_fetch_due(Instant now);
  Result<Secret> call_if_known(rpc::Operation operation, ByteView body);
  Result<Secret> fetch_served_policy();
  Result<> adopt(const rpc::ServedPolicy& policy, Instant received_at);
  Result<Watched> watch_for(const rpc::TrustedDomain& trusted);
  std::shared_ptr<DomainWatch> watch_of(std::string_view realm);

  const Settings* settings_;
  DaemonLink pas_;
  HostContext host_context_;
  std::string path_;
  OnFeedGap on_gap_;
  std::shared_ptr<DomainWatch> own_domain_;
  // Until this time, the PAS is taken to be of the first release.
  std::atomic<std::chrono::steady_clock::time_point> pas_is_old_until_;

  // Somebody has asked for the policy to be fetched, whatever the PAS's notice says.
  std::atomic<bool> is_fetch_wanted_ = false;

  // Only the polling thread uses these members.
  std::optional<std::int64_t> noticed_edition_;
  std::int64_t clock_setting_ = 0;
  std::chrono::steady_clock::time_point noticed_at_;
  std::chrono::steady_clock::time_point fetched_at_;
  std::optional<Instant> changes_at_;
  Secret adopted_list_;
  Instant adopted_;

  std::mutex mutex_;
  std::shared_ptr<const ServedApplications> served_applications_;
  std::map<std::string, Watched, std::less<>> other_domains_;
  Instant received_at_;
  Poller poller_;
};

}  // namespace sesame::pvf
