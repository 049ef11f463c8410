#include "libtoken/client/kept_connection.hpp"

#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>

namespace sesame::client {
namespace {

// The pool takes no lock, as a fork could leave one held.
std::array<std::atomic<KeptConnection*>, 8> idle_connections{};

void close_idle_connections() {
  for (auto& slot : idle_connections) delete slot.exchange(nullptr);
}

}  // namespace

KeptConnection::KeptConnection(std::string path, Stream stream)
    : path_(std::move(path)),
      stream_(std::move(stream)),
      identity_(identity()),
      process_(getpid()),
      user_(geteuid()) {}

KeptConnection::~KeptConnection() {
  if (identity() != identity_) stream_.socket().release();
}

std::optional<KeptConnection::Identity> KeptConnection::identity() {
  struct stat status {};
  if (fstat(stream_.socket().get(), &status) != 0) return std::nullopt;
  return Identity(status.st_dev, status.st_ino);
}

Result<std::unique_ptr<KeptConnection>> KeptConnection::open(const ClientSettings& settings,
                                                             Deadline deadline) {
  TRY_ASSIGN(connected, connect_to_pvf(settings, deadline));
  return std::make_unique<KeptConnection>(settings.pvf.socket, std::move(connected));
}

std::unique_ptr<KeptConnection> KeptConnection::take(const std::string& path) {
  for (auto& slot : idle_connections) {
    std::unique_ptr<KeptConnection> idle(slot.exchange(nullptr));
    if (idle && idle->path_ == path && idle->process_ == getpid() && idle->user_ == geteuid() &&
        idle->identity() == idle->identity_) {
      return idle;
    }
  }
  return nullptr;
}

void KeptConnection::keep(std::unique_ptr<KeptConnection> connection) {
  static const bool kClosesInChildren = pthread_atfork(nullptr, nullptr, close_idle_connections) == 0;
  for (auto& slot : idle_connections) {
    if (kClosesInChildren && connection) connection.reset(slot.exchange(connection.release()));
  }
}

}  // namespace sesame::client
