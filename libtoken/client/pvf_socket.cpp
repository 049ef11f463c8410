#include "libtoken/client/pvf_socket.hpp"

#include <sys/socket.h>
#include <sys/stat.h>

#include <filesystem>

#include "libbase/local_system.hpp"

namespace sesame::client {
namespace {

// systemd/sesame.sysusers creates this user.
constexpr const char* kDeployedPvfUser = "sesame-pvf";

std::optional<uid_t> owner_of_path(const std::string& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 ? std::optional(status.st_uid) : std::nullopt;
}

// Whether any user could have made some part of the path, as in /tmp. A part that belongs to root or to the
// administrator was made by them.
bool anybody_could_have_made(const std::string& path, std::optional<uid_t> administrator) {
  std::error_code error;
  std::filesystem::path part = std::filesystem::absolute(path, error);
  for (; part.has_relative_path(); part = part.parent_path()) {
    struct stat own {};
    struct stat above {};
    if (lstat(part.c_str(), &own) != 0 || stat(part.parent_path().c_str(), &above) != 0) return true;
    if ((above.st_mode & S_IWOTH) != 0 && own.st_uid != 0 && own.st_uid != administrator) return true;
  }
  return static_cast<bool>(error);
}

// Returns whether `user` is trusted to run the PVF. The owner of sesame.toml is, as that file names the
// socket in any case. So is the owner of the PVF's state folder, which only the PVF may own.
bool may_run_pvf(uid_t user, const ClientSettings& settings) {
  if (user == 0) return true;
  const std::optional<uid_t> administrator = owner_of_path(settings.path);
  if (user == administrator) return true;
  if (user == owner_of_path(settings.pvf.state) &&
      !anybody_could_have_made(settings.pvf.state, administrator))
    return true;
  return user == find_user_id(kDeployedPvfUser);
}

}  // namespace

Result<Stream> connect_to_pvf(const ClientSettings& settings, Deadline deadline) {
  TRY_ASSIGN(stream, Stream::connect_local(settings.pvf.socket, deadline));
  ucred listener{};
  socklen_t size = sizeof listener;
  if (getsockopt(stream.socket().get(), SOL_SOCKET, SO_PEERCRED, &listener, &size) != 0)
    return system_failure("cannot learn who listens there");
  if (may_run_pvf(listener.uid, settings)) return std::move(stream);
  return fail(cause::forbidden, "the process that listens there runs as uid ", listener.uid,
              ", which is not root, ", kDeployedPvfUser, " or the owner of ", quote(settings.path),
              ", nor the owner of ", quote(settings.pvf.state), " in a place that others cannot write");
}

}  // namespace sesame::client
