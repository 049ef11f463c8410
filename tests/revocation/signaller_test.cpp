// sesame-signald signals only a process that has registered itself, and only when its session ends.

#include "services/signal/signaller.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

// It sends a registration for slot 0 and the token 7, with its own pidfd, its parent's or a file, and prints
// the reply.
constexpr const char* kRegister = R"(
import os, socket, sys, time
ours, theirs = socket.socketpair()
descriptor = {"own": lambda: os.pidfd_open(os.getpid()), "parent": lambda: os.pidfd_open(os.getppid()),
              "file": lambda: os.open("/dev/null", os.O_RDONLY)}[sys.argv[2]]()
sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
sender.connect(sys.argv[1])
socket.send_fds(sender, [bytes.fromhex("300fa003020100a103020107a2030101ff")], [descriptor, theirs.fileno()])
print("reply", ours.recv(4096), flush=True)
time.sleep(100)
)";

// It sends the only descriptor of a socket whose close would wait ten minutes for data that nobody reads.
constexpr const char* kLinger = R"(
import contextlib, socket, struct, sys, time
listener = socket.create_server(("127.0.0.1", 0))
full = socket.create_connection(listener.getsockname())
full.setblocking(False)
with contextlib.suppress(BlockingIOError):
    while full.send(bytes(1 << 20)): pass
full.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 600))
sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
sender.connect(sys.argv[1])
socket.send_fds(sender, [b"x"], [full.fileno()])
full.close()
print("sent", flush=True)
time.sleep(100)
)";

// It plays the service manager: it keeps the descriptor that the first signaller stores, and starts a second
// with it.
constexpr const char* kManage = R"(
import os, socket, subprocess, sys
notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
notices.bind(sys.argv[1])
first = subprocess.Popen(["sesame-signald", "--ready-fd", "1"], env=os.environ | {"NOTIFY_SOCKET": sys.argv[1]})
descriptors = []
while not descriptors:
    notice, descriptors, _, _ = socket.recv_fds(notices, 4096, 1)
first.terminate()
first.wait()
os.dup2(descriptors[0], 3)
os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS="1", LISTEN_FDNAMES=notice.decode().split("FDNAME=")[1])
os.execvp("sesame-signald", ["sesame-signald", "--ready-fd", "1"])
)";

class Signaller : public ::testing::Test {
 protected:
  Signaller() {
    std::filesystem::create_directories(folder_of(table));
    set_token(7);
  }

  void set_token(std::int64_t token) const {
    const Descriptor file = must(open_file(table, O_WRONLY | O_CREAT));
    ASSERT_EQ(pwrite(file.get(), &token, sizeof token, 0), 8);
  }

  std::unique_ptr<Process> registering(const std::string& descriptor) const {
    auto process = domain.shell().start(
        {"python3", "-c", kRegister, client::signal_socket_path(domain.settings()), descriptor});
    process->wait_for_out("reply");
    return process;
  }

  Domain domain{{.starts = false}};
  std::string table = client::session_table_path(domain.settings());
};

TEST_F(Signaller, SignalsAProcessThatRegisteredItselfAndNoOther) {
  const auto signaller = domain.shell().start({"sesame-signald", "--ready-fd", "1"});
  signaller->wait_for_out("\n");
  const auto for_parent = registering("parent");
  EXPECT_CONTAINS(for_parent->out(), "a process can register only itself");
  EXPECT_CONTAINS(registering("file")->out(), "a process can register only itself");
  EXPECT_REFUSED(domain.shell().run({"sesame-signald"}), "another process listens");
  const auto own = registering("own");
  EXPECT_TRUE(own->is_running());
  set_token(0);
  EXPECT_EQ(own->wait().status, 128 + SIGTERM);
  EXPECT_TRUE(for_parent->is_running());
}

TEST_F(Signaller, IsNotHeldUpByASocketThatLingers) {
  const auto signaller = domain.shell().start({"sesame-signald", "--ready-fd", "1"});
  signaller->wait_for_out("\n");
  const auto own = registering("own");
  signaller->signal(SIGSTOP);
  const auto sender =
      domain.shell().start({"python3", "-c", kLinger, client::signal_socket_path(domain.settings())});
  sender->wait_for_out("sent");
  signaller->signal(SIGCONT);
  registering("file");
  set_token(0);
  EXPECT_EQ(own->wait().status, 128 + SIGTERM);
}

TEST_F(Signaller, GetsItsRegistrationsBackFromTheServiceManager) {
  const auto manager = domain.shell().start({"python3", "-c", kManage, domain.folder().path("notify")});
  manager->wait_for_out("\n");
  const auto own = registering("own");
  manager->wait_for_out("\n\n");
  set_token(0);
  EXPECT_EQ(own->wait().status, 128 + SIGTERM);
}

TEST_F(Signaller, LimitsWhatOneUserRegistersAndChecksTheSlot) {
  signalling::Signaller signaller(domain.settings(), 1, 4);
  const auto add = [&](SessionHandle handle, uid_t user) {
    return signaller.add({handle, 1, user, Descriptor()});
  };
  EXPECT_OK(add({0, 7}, 1000));
  EXPECT_OK(add({0, 7}, 1000));
  EXPECT_FAILS(add({0, 8}, 1000), cause::limit_exceeded);
  EXPECT_OK(add({0, 8}, 1001));
  EXPECT_FAILS(add({1, 7}, 1002), cause::malformed);
  EXPECT_FAILS(add({0, 0}, 1002), cause::malformed);
  EXPECT_OK(add({0, 7}, 1002));
  EXPECT_FAILS(add({0, 7}, 1003), cause::limit_exceeded);
  EXPECT_OK(add({0, 7}, 0));
  EXPECT_FAILS(add({0, 8}, 0), cause::limit_exceeded);
}

}  // namespace
}  // namespace sesame::test
