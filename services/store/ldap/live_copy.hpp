// A daemon's copy of its LDAP store, and the rules for when it may be read.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <thread>

#include "services/store/ldap/snapshot.hpp"

namespace sesame::store {

// Holds the latest snapshot, and the thread that runs its feed. It is safe for any number of threads.
class LiveCopy {
 public:
  using Clock = std::chrono::steady_clock;

  // Starts the feed.
  explicit LiveCopy(const Settings& settings);

  // Returns whether these settings name the same store, servers, reader and limits as the copy's.
  bool is_for(const Settings& settings) const;

  // Waits for at most `timeout` until the store has been read, or every server has failed once.
  void wait_for_first_load(Duration timeout) const;

  // Returns the latest snapshot. It returns null if no server has confirmed the copy within `max_staleness`,
  // or if the copy may lack one of this process's writes.
  std::shared_ptr<const EntrySnapshot> current() const;

  // Fails, with the reason, if the feed has been lost for longer than `max_staleness`.
  Result<> health() const;

  // Returns the URL of the server that feeds the copy, or an empty string if none does.
  std::string feeding_url() const;

  // Calls `commit`, which makes the writes through `client` and returns whether it did. After this returns,
  // `current` gives no snapshot that lacks writes which were made.
  Result<bool> commit_and_await(std::span<const ReversibleWrite> writes, const EntryClient& client,
                                const std::function<Result<bool>()>& commit);

  // The rest is for the feed.

  // An entry's id, and the revision that it was given. The revision of a deleted entry is empty.
  using Revision = std::pair<std::string, std::string>;

  // Notes that the server has begun to send the store.
  void note_connected(const std::string& url);

  // Replaces the snapshot with one that has these further revisions.
  void publish(std::shared_ptr<const EntrySnapshot> snapshot, const std::vector<Revision>& revisions);

  // Notes that the snapshot has every change that the server had at the time `asked`.
  void confirm(Clock::time_point asked);

  // Notes that the connection has ended.
  void note_disconnected(const std::string& reason);

  // Notes that every server has been tried. If `is_refused`, one of them answers but offers no feed.
  void note_no_server(const std::string& reasons, bool is_refused);

  // If the copy has missed a write, returns the URL of the server that took the write, once.
  std::optional<std::string> take_wanted_url();

  // Frees a snapshot that is too old to be used and no longer fed, and sets the gauge.
  void tidy();

 private:
  bool is_stale() const { return Clock::now() - confirmed_at_ > servers_.max_staleness; }

  const Settings::LdapStore servers_;
  const std::string realm_;

  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  std::shared_ptr<const EntrySnapshot> snapshot_;
  Clock::time_point confirmed_at_ = Clock::now();
  Clock::time_point missed_write_at_;
  std::string url_;
  bool is_fed_ = false;  // The snapshot came from the connection that is open now.
  bool has_settled_ = false;
  bool is_refused_ = false;
  std::string trouble_;
  std::set<Revision> awaited_;
  std::optional<std::string> wanted_url_;

  std::jthread feed_;  // It is last, so that it ends before the other members are destroyed.
};

// Returns the copy that this process keeps of the settings' store, or null if it keeps none.
std::shared_ptr<LiveCopy> find_live_copy(const Settings& settings);

// Returns that copy, and starts one if there is none.
std::shared_ptr<LiveCopy> start_live_copy(const Settings& settings);

}  // namespace sesame::store
