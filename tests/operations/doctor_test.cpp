// `sesame doctor` finds each kind of fault, and says how to mend it.
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/socket.h>

#include <filesystem>

#include "libbase/crypto/authority.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/kerberos/messages.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

class Doctor : public ::testing::Test {
 protected:
  void expect_found(const std::string& problem, std::string_view remedy) const {
    const Outcome outcome = shell.run({"sesame", "doctor"});
    EXPECT_REFUSED(outcome, problem);
    EXPECT_CONTAINS(outcome.out, remedy);
  }

  Domain domain;
  Shell shell = domain.shell();
};

TEST_F(Doctor, PassesASoundDomainAndFindsEachFaultOfAHost) {
  Fields sound = fields_of(shell.must_run({"sesame", "doctor", "--json"}));
  for (const char* check : {"configuration", "reachability", "clocks", "key versions", "certificates",
                            "permissions", "plug-in"}) {
    EXPECT_NE(sound[cat(check, ".0.ok")], "") << check;
  }
  for (const auto& [field, value] : sound) EXPECT_FALSE(field.ends_with(".mend")) << field << ": " << value;

  domain.edit("gss-mech.conf", "libsesame_gss", "moved");
  expect_found("names a plug-in that does not load", "install sesame-client");
  domain.folder().write("gss-mech.conf", "");
  expect_found("mechanism is not in", "GSS_MECH_CONFIG");
  std::filesystem::permissions(domain.folder().path("keys/authority.key"),
                               std::filesystem::perms::others_read, std::filesystem::perm_options::add);
  expect_found("authority.key' holds secrets", "chmod");
  domain.stop(Daemon::pvf);
  domain.stop(Daemon::pas);
  expect_found("cannot reach the PAS at", "start sesame-pvfd");

  const Instant now = current_time();
  domain.folder().write(
      "pas.pem",
      crypto::Authority::create({"old", now - Seconds(90), now - Seconds(9)}).certificate.to_pem());
  expect_found("pas.pem' expired at", "sesamectl maintain");
  domain.folder().write(
      "pas.pem",
      crypto::Authority::create({"other", now - Seconds(90), now + Seconds(900)}).certificate.to_pem());
  expect_found("pas.pem': ", "restore it");
  domain.edit("sesame.toml", "realm", "relm");
  expect_found("did you mean 'realm'", "correct the file");
}

TEST_F(Doctor, GivesBothVersionsOfAStaleKeytab) {
  shell = shell.with("KRB5_KTNAME", "FILE:" + domain.folder().path("host.keytab"));
  shell.must_run({"sesamectl", "keytab", kHost, domain.folder().path("host.keytab")});
  for (const char* stage : {"prepare", "activate"}) shell.must_run({"sesamectl", "key", stage, kHost});
  expect_found("the KDS uses version 2, and 'host/app.example.test@EXAMPLE.TEST' in", "has version 1");
  shell.must_run({"sesamectl", "key", "retire", kHost, "--force"});
  expect_found("the KDS does not take version 1", "sesamectl keytab host/app.example.test FILE");
}

TEST_F(Doctor, MeasuresTheClockAgainstTheServers) {
  const Endpoint slow{"127.0.0.1", domain.spare_port()};
  const runtime::Listener listener = must(runtime::listen_on(slow, false));
  const std::jthread kdc([&](const std::stop_token& stop) {
    for (pollfd watched{listener.socket.get(), POLLIN, 0}; !stop.stop_requested(); poll(&watched, 1, 20)) {
      client::Stream caller(Descriptor(accept4(watched.fd, nullptr, nullptr, SOCK_CLOEXEC)));
      const client::Deadline deadline = client::deadline_in(Seconds(5));
      const krb::KrbError error{
          .server_time = current_time() - std::chrono::minutes(20), .code = 61, .realm = "R"};
      if (caller.receive(4, deadline)) std::ignore = caller.send_message(der::encode(error), deadline);
    }
  });
  shell = shell.with(
      "SESAME_CONFIG",
      domain.folder().write("client.toml", cat("realm = \"R\"\nservers.kds = [\"", slow.text(), "\"]")));
  expect_found(cat("20 min ahead of ", slow.text()), "NTP");
}

}  // namespace
}  // namespace sesame::test
