#include "services/signal/registration.hpp"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libbase/endpoint.hpp"
#include "libbase/local_address.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::signalling {
namespace {

constexpr std::size_t kMaxDatagramSize = 64;
constexpr std::size_t kMaxFdinfoSize = 4096;
constexpr mode_t kOpenToAll = 0666;

// What the kernel has attached to a datagram.
struct Attachments {
  std::optional<ucred> sender;
  std::vector<Descriptor> descriptors;
};

Attachments attachments_of(msghdr& header) {
  Attachments found;
  for (cmsghdr* each = CMSG_FIRSTHDR(&header); each != nullptr; each = CMSG_NXTHDR(&header, each)) {
    if (each->cmsg_level != SOL_SOCKET) continue;
    const ByteView data(CMSG_DATA(each), each->cmsg_len - CMSG_LEN(0));
    if (each->cmsg_type == SCM_CREDENTIALS && data.size() == sizeof(ucred))
      std::memcpy(&found.sender.emplace(), data.data(), data.size());
    for (ByteCursor in(data); each->cmsg_type == SCM_RIGHTS && in.rest().size() >= sizeof(int);) {
      int descriptor = -1;
      std::memcpy(&descriptor, in.take(sizeof descriptor).data(), sizeof descriptor);
      found.descriptors.emplace_back(descriptor);
    }
  }
  return found;
}

// The pidfd was opened before the datagram was sent, and its process still has the id that the sender had
// then. No two processes have one id at one time, so it is the sender's own.
Result<> check_is_senders(const Descriptor& pidfd, pid_t sender) {
  const std::string number = cat(pidfd.get());
  std::array<char, kMaxDatagramSize> target{};
  const ssize_t size = readlink(cat("/proc/self/fd/", number).c_str(), target.data(), target.size() - 1);
  const std::string_view kind(target.data());
  TRY_ASSIGN(info, read_file(cat("/proc/self/fdinfo/", number), kMaxFdinfoSize));
  if (size > 0 && (kind == "anon_inode:[pidfd]" || kind.starts_with("pidfd:")) && sender > 0 &&
      text_of(info.view()).find(cat("\nPid:\t", sender, "\n")) != std::string_view::npos) {
    return {};
  }
  return fail(cause::forbidden, "a process can register only itself");
}

Result<Registration> registration_in(ByteView message, Attachments& attached) {
  if (!attached.sender || attached.descriptors.size() != 2)
    return fail(cause::malformed, "a registration has two descriptors");
  TRY_ASSIGN(handle, der::decode<SessionHandle>(message));
  TRY(check_is_senders(attached.descriptors.front(), attached.sender->pid));
  return Registration{handle, attached.sender->pid, attached.sender->uid,
                      std::move(attached.descriptors.front())};
}

}  // namespace

Result<Descriptor> open_socket(const std::string& path) {
  TRY_ASSIGN(name, SocketName::of(path));
  const sockaddr_un address = local_address(name);
  const auto* general = reinterpret_cast<const sockaddr*>(&address);
  const Descriptor probe(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  Descriptor listener(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (probe.get() < 0 || listener.get() < 0) return system_failure("cannot make a socket");
  if (connect(probe.get(), general, sizeof address) == 0)
    return fail(cause::already_exists, "another process listens at ", quote(path));

  const int on = 1;
  unlink(path.c_str());
  if (setsockopt(listener.get(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on) != 0 ||
      bind(listener.get(), general, sizeof address) != 0 || chmod(path.c_str(), kOpenToAll) != 0) {
    return system_failure(cat("cannot listen at ", quote(path)));
  }
  return listener;
}

std::optional<Received> receive_registration(const Descriptor& socket) {
  std::array<std::uint8_t, kMaxDatagramSize> message{};
  iovec contents{message.data(), message.size()};
  alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(ucred)) + CMSG_SPACE(2 * sizeof(int))>
      control{};
  msghdr header{
      .msg_iov = &contents, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
  const ssize_t size = recvmsg(socket.get(), &header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (size < 0) return std::nullopt;
  Attachments attached = attachments_of(header);
  Received received{registration_in(ByteView(message).first(static_cast<std::size_t>(size)), attached),
                    Descriptor()};
  if (attached.descriptors.size() == 2) received.reply_socket = std::move(attached.descriptors.back());
  return received;
}

void send_reply(const Received& received, const Result<>& outcome) {
  Secret framed;
  framed.append_counted<std::uint32_t>(
      rpc::encode_reply(outcome ? Result<Secret>() : Failure(outcome.error())).view());
  if (received.reply_socket.get() >= 0)
    send(received.reply_socket.get(), framed.view().data(), framed.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
}

}  // namespace sesame::signalling
