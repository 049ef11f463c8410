// How a process learns that the PVF has ended a session, and how it asks to be signalled then.
//
// The PVF keeps a table of 64-bit tokens in a file that everybody may read and only it may write. A session
// lasts while its slot holds its token.
#pragma once

#include <atomic>
#include <memory>

#include "libbase/settings/client_settings.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame::client {

// One slot of the table.
using SessionSlot = std::atomic<std::int64_t>;

// These return the paths of the table and of the socket of sesame-signald, which lie beside the PVF's socket.
std::string session_table_path(const ClientSettings& settings);
std::string signal_socket_path(const ClientSettings& settings);

// A view of one session's slot.
class SessionWatch {
 public:
  // Maps the part of the table that has the slot.
  static Result<SessionWatch> open(const ClientSettings& settings, const SessionHandle& handle);

  // Says whether the session has ended. It makes no system call.
  bool has_ended() const { return slot_->load(std::memory_order_acquire) != token_; }

 private:
  SessionWatch(std::shared_ptr<const SessionSlot> slot, std::int64_t token)
      : slot_(std::move(slot)), token_(token) {}

  std::shared_ptr<const SessionSlot> slot_;
  std::int64_t token_;
};

// Has sesame-signald send this process SIGTERM when the session ends. It sends one datagram, with the encoded
// handle and two descriptors: the process's pidfd, and a socket on which an `rpc::Reply` comes back.
Result<> register_for_signal(const ClientSettings& settings, const SessionHandle& handle);

}  // namespace sesame::client
