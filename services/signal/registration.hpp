// Receives the datagram by which a process asks to be signalled, and checks that it asks for itself.
#pragma once

#include <sys/types.h>

#include "libbase/file.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame::signalling {

// A process, and the session whose end is to end it.
struct Registration {
  SessionHandle handle;
  pid_t process = 0;
  uid_t user = 0;
  Descriptor pidfd;
};

// One datagram.
struct Received {
  Result<Registration> registration;
  // The reply goes to this socket, if the sender gave one.
  Descriptor reply_socket;
};

// Makes the socket on which registrations arrive, in place of any that is at `path`. Everybody may send to
// it.
Result<Descriptor> open_socket(const std::string& path);

// Returns the next datagram, or nothing if none is waiting. The socket must have SO_PASSCRED set.
std::optional<Received> receive_registration(const Descriptor& socket);

// Tells the sender the outcome, without waiting for it.
void send_reply(const Received& received, const Result<>& outcome);

}  // namespace sesame::signalling
