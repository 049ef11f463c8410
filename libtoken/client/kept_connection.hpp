// Connections to the PVF, kept from one call to the next. The PVF knows a caller by who connected, so none
// passes to a child process, or is used again once the process has changed its user.
#pragma once

#include <memory>
#include <optional>

#include "libtoken/client/pvf_socket.hpp"

namespace sesame::client {

// One connection to the PVF, which can wait in a small pool between calls.
class KeptConnection {
 public:
  // Makes a new connection.
  static Result<std::unique_ptr<KeptConnection>> open(const ClientSettings& settings, Deadline deadline);

  // Takes an idle connection to that socket from the pool, or returns null. The PVF may have closed it
  // meanwhile.
  static std::unique_ptr<KeptConnection> take(const std::string& path);

  // Returns a connection to the pool after a whole exchange. If the pool is full, the connection is closed.
  static void keep(std::unique_ptr<KeptConnection> connection);

  KeptConnection(std::string path, Stream stream);
  KeptConnection(const KeptConnection&) = delete;
  KeptConnection& operator=(const KeptConnection&) = delete;
  ~KeptConnection();

  Stream& stream() { return stream_; }

  // Returns what the connection has learnt about spinning for the PVF's replies.
  SpinWait& spin() { return spin_; }

 private:
  using Identity = std::pair<dev_t, ino_t>;

  std::optional<Identity> identity();

  std::string path_;
  Stream stream_;
  SpinWait spin_;
  std::optional<Identity> identity_;  // A program may close descriptors that it does not own, and reuse them.
  pid_t process_;
  uid_t user_;
};

}  // namespace sesame::client
