// The address of a Unix socket, in the form that the system's calls take.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "libbase/endpoint.hpp"

namespace sesame {

// Returns the address for the name. It is valid only while `name` exists.
inline sockaddr_un local_address(const SocketName& name) {
  sockaddr_un address{.sun_family = AF_UNIX};
  name.path.copy(address.sun_path, sizeof address.sun_path - 1);
  return address;
}

}  // namespace sesame
