// The open sessions of this host, in the table that applications read and in files that outlast the PVF.
#pragma once

#include <map>
#include <mutex>
#include <set>

#include "libtoken/client/session_watch.hpp"
#include "services/pvf/session.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// Holds the sessions, and the connections of those who watch them end. It is safe for any number of threads.
class Sessions {
 public:
  // The table has this many slots.
  static constexpr std::uint32_t kCapacity = 1U << 18U;

  // Opens the table and reads the stored sessions. A slot whose session cannot be read is cleared, which ends
  // it.
  static Result<std::shared_ptr<Sessions>> open(const ClientSettings& settings,
                                                std::uint32_t capacity = kCapacity);

  // Callers use `open`.
  Sessions(std::string folder, std::shared_ptr<client::SessionSlot> table, std::uint32_t capacity)
      : folder_(std::move(folder)), table_(std::move(table)), capacity_(capacity) {}

  // Adds a context that `process` has accepted to its session, which begins if there is none. It fails if the
  // session cannot be recorded, as it could then not be ended.
  Result<SessionHandle> admit(Session session, pid_t process);

  // Returns all sessions, or those that have begun since the last call.
  std::vector<std::shared_ptr<const Session>> all();
  std::vector<std::shared_ptr<const Session>> take_new();

  // Notes that the PAS has let the session go on in spite of these revocations.
  void confirm(const SessionHandle& handle, const std::vector<pac::Revocation>& revocations);

  // Ends the session and tells the watchers. It returns nothing if the session was already over.
  std::optional<rpc::EndedSession> end(const SessionHandle& handle, const Error& reason, Instant now);

  // Forgets the sessions that have expired and have no process left.
  void forget_finished(Instant now);

  // Sends an `rpc::EndedSession` for each session that ends from now on: of any application if `user` is
  // empty, and otherwise of those that run as that user.
  void add_watcher(std::shared_ptr<runtime::PushChannel> channel, std::optional<uid_t> user);

 private:
  using SessionMap = std::map<std::uint32_t, std::shared_ptr<const Session>>;

  // The callers of these hold the lock, or have the only reference.
  Result<> load();
  Result<> store(Session session);
  Result<std::uint32_t> free_slot();
  SessionMap::iterator find(const SessionHandle& handle);
  SessionMap::iterator erase(SessionMap::iterator place);
  client::SessionSlot& slot(std::uint32_t number) const { return std::span(table_.get(), capacity_)[number]; }

  std::string folder_;
  std::shared_ptr<client::SessionSlot> table_;
  std::uint32_t capacity_;

  std::mutex mutex_;  // It guards the members below.
  SessionMap by_slot_;
  std::map<std::string, std::uint32_t, std::less<>> slots_by_key_;
  std::set<std::uint32_t> new_slots_;
  std::uint32_t next_slot_ = 0;
  std::map<std::shared_ptr<runtime::PushChannel>, std::optional<uid_t>> watchers_;
};

}  // namespace sesame::pvf
