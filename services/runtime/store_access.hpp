// Decides on which thread a handler uses the store.
#pragma once

#include "libbase/object_pool.hpp"
#include "libbase/settings/settings.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::runtime {

// One handler's way to the store. A `Session` is a connection to the store with the caches that go with it,
// which only one thread may use at a time.
//
// An SQLite store is read on the event loop, with the handler's own session, as such a read never waits for a
// lock. So is the copy of an LDAP store, while it is current. Otherwise an LDAP store is read on the blocking
// pool, and both kinds are written there, with sessions that all handlers share.
template <class Session>
class StoreAccess {
 public:
  // The sessions for the blocking pool's threads.
  using SharedSessions = std::shared_ptr<ObjectPool<Session>>;

  // Opens a session, so it fails if the store or the master keys cannot be used.
  static Result<StoreAccess> open(const Settings& settings, SharedSessions shared) {
    TRY_ASSIGN(session, shared->make());
    if (settings.store.kind != Settings::StoreKind::ldap)
      return StoreAccess(std::move(session), std::move(shared));
    std::unique_ptr<Session> own;
    if (store_of(*session).has_copy()) {
      TRY_ASSIGN(second, shared->make());
      own = std::move(second);
    }
    shared->seed(std::move(session));
    return StoreAccess(std::move(own), std::move(shared));
  }

  // Says whether `read` always runs its call on the blocking pool, so that the call may block.
  bool reads_on_pool() const { return own_ == nullptr; }

  // Calls `call`, which only reads, with a session, and returns its `Result`.
  template <class Call, class Outcome = std::invoke_result_t<Call, Session&>>
  awaitable<Outcome> read(const Request& request, Call call) {
    if (!own_) return run_blocking(request, std::move(call));
    return store_of(*own_).has_copy() ? read_copy(request, std::move(call)) : read_on_loop(std::move(call));
  }

  // Calls `call` with a session on the blocking pool, and fails if that is overloaded. This is for a call
  // that writes, or that reads a whole table.
  template <class Call, class Outcome = std::invoke_result_t<Call, Session&>>
  awaitable<Outcome> run_blocking(const Request& request, Call call) {
    const auto with_session = [&] { return shared_->use(call); };
    co_return co_await request.run_blocking(with_session);
  }

 private:
  StoreAccess(std::unique_ptr<Session> own, SharedSessions shared)
      : own_(std::move(own)), shared_(std::move(shared)) {}

  template <class Call, class Outcome = std::invoke_result_t<Call, Session&>>
  awaitable<Outcome> read_on_loop(Call call) {
    co_return call(*own_);
  }

  template <class Call, class Outcome = std::invoke_result_t<Call, Session&>>
  awaitable<Outcome> read_copy(const Request& request, Call call) {
    if (!store_of(*own_).hold_copy()) co_return co_await run_blocking(request, std::move(call));
    Outcome outcome = call(*own_);
    store_of(*own_).release_copy();
    co_return outcome;
  }

  // A session's `store` is either a function or a pointer.
  static auto& store_of(Session& session) {
    if constexpr (requires { session.store(); }) {
      return session.store();
    } else {
      return *session.store;
    }
  }

  std::unique_ptr<Session> own_;  // It is null if the store is in LDAP and the process keeps no copy.
  SharedSessions shared_;
};

}  // namespace sesame::runtime
