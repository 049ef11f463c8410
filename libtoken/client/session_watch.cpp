#include "libtoken/client/session_watch.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libbase/local_address.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

constexpr Seconds kSignallerTimeout(4);
constexpr std::size_t kMaxSignallerReply = 4096;

Result<> send_with_descriptors(const std::string& path, Bytes message,
                               const std::array<int, 2>& descriptors) {
  TRY_ASSIGN(name, SocketName::of(path));
  sockaddr_un address = local_address(name);
  iovec contents{message.data(), message.size()};
  alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof descriptors)> control{};
  const msghdr header{.msg_name = &address,
                      .msg_namelen = sizeof address,
                      .msg_iov = &contents,
                      .msg_iovlen = 1,
                      .msg_control = control.data(),
                      .msg_controllen = control.size()};
  auto* rights = reinterpret_cast<cmsghdr*>(control.data());
  rights->cmsg_len = CMSG_LEN(sizeof descriptors);
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  std::memcpy(CMSG_DATA(rights), descriptors.data(), sizeof descriptors);

  const Descriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (sender.get() < 0) return system_failure("cannot make a socket");
  const timeval timeout{.tv_sec = kSignallerTimeout.count()};
  if (setsockopt(sender.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0)
    return system_failure("");
  while (sendmsg(sender.get(), &header, MSG_NOSIGNAL) < 0) {
    if (errno != EINTR) return system_failure("");
  }
  return {};
}

Result<> ask_signaller(const std::string& path, const SessionHandle& handle) {
  const Descriptor process(static_cast<int>(syscall(SYS_pidfd_open, getpid(), 0)));
  if (process.get() < 0) return system_failure("cannot open this process's pidfd");
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return system_failure("cannot make a socket");
  Stream ours{Descriptor(ends[0])};
  {
    const Descriptor theirs(ends[1]);
    TRY(send_with_descriptors(path, der::encode(handle), {process.get(), theirs.get()}));
  }
  TRY_ASSIGN(reply, ours.receive_message(kMaxSignallerReply, deadline_in(kSignallerTimeout)));
  TRY(rpc::decode_reply(reply.view()));
  return {};
}

}  // namespace

std::string session_table_path(const ClientSettings& settings) {
  return cat(settings.pvf.socket, ".sessions-1");
}

std::string signal_socket_path(const ClientSettings& settings) {
  return cat(settings.pvf.socket, ".signal");
}

Result<SessionWatch> SessionWatch::open(const ClientSettings& settings, const SessionHandle& handle) {
  TRY_ASSIGN(
      file,
      open_file(session_table_path(settings), O_RDONLY).within("cannot read the PVF's table of sessions"));
  const auto page_size = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t offset = handle.slot * sizeof(SessionSlot);
  struct stat status {};
  if (fstat(file.get(), &status) != 0 || std::cmp_less(status.st_size, offset + sizeof(SessionSlot)) ||
      handle.token == 0)
    return fail(cause::malformed, "the PVF's table of sessions has no such session");
  void* page = mmap(nullptr, page_size, PROT_READ, MAP_SHARED, file.get(),
                    static_cast<off_t>(offset - offset % page_size));
  if (page == MAP_FAILED) return system_failure("cannot map the PVF's table of sessions");
  const std::span slots(static_cast<const SessionSlot*>(page), page_size / sizeof(SessionSlot));
  const SessionSlot* slot = &slots[handle.slot % slots.size()];
  return SessionWatch({slot, [page, page_size](const SessionSlot* /*slot*/) { munmap(page, page_size); }},
                      handle.token);
}

Result<> register_for_signal(const ClientSettings& settings, const SessionHandle& handle) {
  const std::string path = signal_socket_path(settings);
  return ask_signaller(path, handle)
      .within(R"(the service has on_revoke = "terminate", but cannot register with sesame-signald at )",
              printable(path))
      .with_cause(cause::unreachable);
}

}  // namespace sesame::client
