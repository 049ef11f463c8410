// Whom the library takes for the PVF, and what it makes of the answers of one that knows no ServiceQuery.
#include "libtoken/client/pvf_socket.hpp"

#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <thread>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

// A listener that is not root, and settings that belong to root.
class PvfSocket : public ::testing::Test {
 protected:
  static constexpr uid_t kStranger = 54321;

  PvfSocket() {
    settings.path = "/dev/null";
    settings.pvf.socket = folder.path("socket");
    settings.pvf.state = folder.path("absent");
  }

  // The kernel notes who calls `listen`, each time that it is called.
  static runtime::Listener listen_as_stranger(const std::string& path) {
    runtime::Listener listener = must(runtime::listen_locally(path));
    if (geteuid() != 0) return listener;
    EXPECT_EQ(seteuid(kStranger), 0);
    EXPECT_EQ(listen(listener.socket.get(), SOMAXCONN), 0);
    EXPECT_EQ(seteuid(0), 0);
    return listener;
  }

  static std::string strangers(const std::string& path) {
    if (geteuid() == 0) {
      EXPECT_EQ(chown(path.c_str(), kStranger, kStranger), 0);
    }
    return path;
  }

  Result<client::Stream> reach_pvf() const {
    return client::connect_to_pvf(settings, client::deadline_in(Seconds(60)));
  }

  TemporaryFolder folder;
  Settings settings;
  runtime::Listener listener = listen_as_stranger(folder.path("socket"));
};

TEST_F(PvfSocket, OfAStrangerIsSentNothing) {
  EXPECT_FAILS(client::validate_at_pvf(settings, bytes_of("a token"), {}, {}), cause::forbidden);
  client::Stream accepted(Descriptor(accept(listener.socket.get(), nullptr, nullptr)));
  EXPECT_FAILS(accepted.receive(1, client::deadline_in(Seconds(60))), cause::unreachable,
               "closed the connection");
}

TEST_F(PvfSocket, MayBelongToTheOwnerOfTheSettings) {
  settings.path = strangers(folder.write("sesame.toml", ""));
  EXPECT_OK(reach_pvf());
}

TEST_F(PvfSocket, MayBelongToTheOwnerOfTheStateUnlessAnybodyCouldHaveMadeThat) {
  settings.pvf.state = folder.path("state");
  must(make_folder(settings.pvf.state, 0700));
  strangers(settings.pvf.state);
  if (geteuid() != 0)
    GTEST_SKIP() << "unless it is root's, the test's folder is one that anybody could have made";
  EXPECT_OK(reach_pvf());
  ASSERT_EQ(chmod(folder.path().c_str(), 01777), 0);
  EXPECT_FAILS(reach_pvf(), cause::forbidden);
}

TEST_F(PvfSocket, OfAStrangerIsReportedByDoctorAndRefusedByPrograms) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can listen as another user than the domain's owner";
  const Domain domain({.starts = false});
  must(make_folder(folder_of(domain.settings().pvf.socket), 0755));
  const runtime::Listener impostor = listen_as_stranger(domain.settings().pvf.socket);
  const Outcome doctor = domain.shell().run({"sesame", "doctor"});
  EXPECT_CONTAINS(doctor.out + doctor.err, cat("the process that listens there runs as uid ", kStranger));
  EXPECT_REFUSED(domain.shell().run({"/usr/bin/python3", in_source("tests/domain/stock_program.py"),
                                     "acquire", "ecma", "accept", "web"}),
                 "not trusting the PVF's socket");
}

// Answers as the first release's PVF does, which serves "web" alone.
void answer_as_first_release(const std::stop_token& stop, const runtime::Listener& listener) {
  while (!stop.stop_requested()) {
    client::Stream stream(Descriptor(accept(listener.socket.get(), nullptr, nullptr)));
    if (stream.socket().get() < 0) {
      std::this_thread::yield();
      continue;
    }
    const client::Deadline deadline = client::deadline_in(Seconds(60));
    const auto message = stream.receive_message(rpc::kMaxMessageSize, deadline);
    const rpc::Request request = must(rpc::decode_request(message.value().view()));
    Result<Secret> answer = Secret::copy_of(bytes_of("a credential cache"));
    if (request.operation != rpc::Operation::log_in) {
      answer = rpc::unknown_operation(request);
    } else if (text_of(request.body) != "web/h@R") {
      answer = fail(cause::not_served_here, "not served");
    }
    EXPECT_OK(stream.send_message(rpc::encode_reply(answer).view(), deadline));
  }
}

TEST(EarlierPvf, IsAskedAboutANamedServiceByLoggingIn) {
  const TemporaryFolder folder;
  Settings settings;
  settings.path = folder.write("sesame.toml", "");
  settings.pvf.socket = folder.path("socket");
  const runtime::Listener listener = must(runtime::listen_locally(settings.pvf.socket));
  const std::jthread pvf(answer_as_first_release, std::cref(listener));
  const krb::Principal web{{"web", "h"}, "R"};
  const krb::Principal batch{{"batch", "h"}, "R"};
  const std::string keytab = folder.path("absent");
  EXPECT_OK(client::check_served_initiator(settings, web));
  EXPECT_FAILS(client::check_served_initiator(settings, batch), cause::not_served_here);
  EXPECT_EQ(must(client::check_acceptor(settings, {web, keytab}, false)), web);
  EXPECT_FAILS(client::check_acceptor(settings, {batch, keytab}, false), cause::no_credentials);
  EXPECT_FALSE(must(client::check_acceptor(settings, {std::nullopt, keytab}, false)).has_value());

  // It cannot say for which hosts it serves "web", so an acceptor for any host is given its credential.
  const krb::Principal web_elsewhere{{"web", "elsewhere"}, "R"};
  EXPECT_FAILS(client::check_acceptor(settings, {web_elsewhere, keytab}, false), cause::no_credentials);
  EXPECT_OK(client::check_acceptor(settings, {web_elsewhere, keytab, client::NameMatch::any_host}, false));
}

}  // namespace
}  // namespace sesame::test
