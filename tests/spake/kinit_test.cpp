// MIT's unmodified kinit and kpasswd, which use SPAKE when it is offered.
#include <poll.h>
#include <sys/socket.h>

#include <thread>

#include "libtoken/client/stream.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr std::string_view kSentResponse = "Sending SPAKE response";

// Passes each connection's request to the other server than the last, as a load balancer may.
void relay_in_turn(const runtime::Listener& listener, std::array<Endpoint, 2> servers,
                   const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    if (pollfd watched{listener.socket.get(), POLLIN, 0}; poll(&watched, 1, 10) != 1) continue;
    const client::Deadline deadline = client::deadline_in(Seconds(60));
    client::Stream caller{Descriptor(accept4(listener.socket.get(), nullptr, nullptr, SOCK_CLOEXEC))};
    client::Stream server = must(client::Stream::connect(servers[0], deadline));
    must(server.send_message(must(caller.receive_message(4096, deadline)).view(), deadline));
    must(caller.send_message(must(server.receive_message(4096, deadline)).view(), deadline));
    std::swap(servers[0], servers[1]);
  }
}

class SpakeKinit : public ::testing::Test {
 protected:
  SpakeKinit() { domain.set_password("alice"); }

  std::string trace() const { return domain.folder().read("trace"); }
  Shell traced() const {
    return domain.shell("alice").with("KRB5_TRACE", domain.folder().write("trace", ""));
  }
  void configure(std::string_view line) const { domain.edit("krb5.conf", "rdns", cat(line, "\nrdns")); }

  // Runs a command, and returns the verdict, method and reason of each login request that it made.
  std::string logged(const Shell::Arguments& command, std::string_view input, int status = 0) const {
    const std::size_t before = domain.audit(Daemon::as).size();
    const Outcome outcome = traced().run(command, input);
    EXPECT_EQ(outcome.status, status) << outcome.err << trace();
    std::string summary;
    std::vector<Fields> lines = domain.audit(Daemon::as);
    for (Fields& line : std::span(lines).subspan(before)) {
      if (line["event"] != "login" || line["client"].starts_with("pvf/")) continue;
      for (const char* field : {"verdict", "method", "reason"}) {
        if (line.contains(field)) summary += cat(summary.empty() ? "" : " ", line[field]);
      }
    }
    return summary;
  }

  static constexpr std::string_view kBySpake = "challenged challenged granted spake";
  const Shell::Arguments kinit{"kinit", "alice"};
  Domain domain;
};

TEST_F(SpakeKinit, UsesItWithNoSettingOverUdpAndInsideFast) {
  EXPECT_EQ(logged(kinit, kPassword), kBySpake);
  EXPECT_CONTAINS(trace(), "SPAKE challenge received with group 1");
  EXPECT_FALSE(contains(trace(), "stream"));
  domain.shell("alice").must_run({"kvno", kHost});

  domain.shell("armor").must_run({"kinit", "-n"});
  EXPECT_EQ(logged({"kinit", "-T", domain.cache("armor"), "alice"}, kPassword), kBySpake);
  EXPECT_CONTAINS(trace(), "FAST reply key");

  EXPECT_EQ(logged({"kpasswd", "alice"}, cat(kPassword, "\nanother one\nanother one\n")), kBySpake);
  EXPECT_EQ(logged(kinit, "another one"), kBySpake);
}

TEST_F(SpakeKinit, UsesP256AndOtherKeysOrElseTheTimestamp) {
  configure("spake_preauth_groups = P-384 P-256\npermitted_enctypes = aes256-sha2 aes128-cts");
  EXPECT_TRUE(logged(kinit, kPassword).ends_with(kBySpake));
  EXPECT_CONTAINS(trace(), "SPAKE challenge received with group 2");
  EXPECT_CONTAINS(trace(), "etype aes256-sha2");

  domain.edit("krb5.conf", " P-256", "");
  EXPECT_EQ(logged(kinit, kPassword), "challenged refused preauth_unsupported granted timestamp");
}

TEST_F(SpakeKinit, AWrongPasswordIsOneGuessAndIsNotFollowedByATimestamp) {
  domain.shell("armor").must_run({"kinit", "-n"});
  for (const Shell::Arguments& command : {kinit, {"kinit", "-T", domain.cache("armor"), "alice"}}) {
    EXPECT_EQ(logged(command, "a guess", 1), "challenged challenged refused spake wrong_password");
    EXPECT_FALSE(contains(trace(), "Encrypted timestamp"));
  }
  EXPECT_REFUSED(traced().run(kinit, "a guess"), "Password incorrect");
  EXPECT_EQ(fields_of(domain.shell().must_run({"sesamectl", "user", "show", "alice", "--json"}))
                .at("wrong_passwords"),
            "3");
}

TEST_F(SpakeKinit, AKeytabWorksAtEachStageOfARotation) {
  const auto export_to = [&](std::string_view file) {
    domain.shell().must_run({"sesamectl", "keytab", kHost, domain.folder().path(file)});
  };
  const auto with = [&](std::string_view file) {
    return logged({"kinit", "-k", "-t", domain.folder().path(file), kHost}, "");
  };
  export_to("old");
  EXPECT_EQ(with("old"), kBySpake);
  for (const char* stage : {"prepare", "activate"}) {
    domain.shell().must_run({"sesamectl", "key", stage, kHost});
    export_to("new");
    EXPECT_EQ(with("old"), "challenged granted timestamp") << stage;
    EXPECT_EQ(with("new"), "challenged granted timestamp") << stage;
  }
  domain.shell().must_run({"sesamectl", "key", "retire", kHost, "--force"});
  EXPECT_EQ(with("new"), kBySpake);
}

TEST_F(SpakeKinit, RepeatsItsResponseOverTcpWhenTheTicketIsTooLongForUdp) {
  const std::string name(120, 'a');
  domain.apply(cat("users.", name, " = {}"));
  domain.set_password(name);
  domain.shell("armor").must_run({"kinit", "-n"});
  configure("udp_preference_limit = 30000");
  EXPECT_EQ(logged({"kinit", "-T", domain.cache("armor"), name}, kPassword), cat(kBySpake, " granted spake"));
  EXPECT_CONTAINS(trace(), "too big for UDP; retrying with TCP");
}

TEST_F(SpakeKinit, FinishesAtOneServerWhatItBeganAtAnother) {
  const Endpoint first = domain.settings().servers.kds.at(0);
  const Endpoint second{"127.0.0.1", domain.spare_port()};
  const auto on = [](std::uint16_t port) { return cat(" = ['127.0.0.1:", port, "']\n"); };
  const std::string other_as = on(domain.spare_port());
  const std::string other =
      domain.folder().write("other.toml", cat("version = 1\nrealm = 'EXAMPLE.TEST'\nservers.as", other_as,
                                              "servers.kds", on(second.port), "kds.listen", on(second.port),
                                              "as.listen", other_as, "as.audit_log = 'log/other.jsonl'\n"));
  std::vector<std::unique_ptr<Process>> daemons;
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) {
    daemons.push_back(
        domain.shell().start({program_of(daemon), "--config", other, "--one-user", "--ready-fd", "1"}));
    daemons.back()->wait_for_out("\n");
  }
  const Endpoint relay{"127.0.0.1", domain.spare_port()};
  const runtime::Listener listener = must(runtime::listen_on(relay, false));
  const std::jthread relaying([&](const std::stop_token& stop) {
    EXPECT_NO_THROW(relay_in_turn(listener, {first, second}, stop));
  });
  domain.edit("krb5.conf", cat("kdc = 127.0.0.1:", first.port), cat("kdc = 127.0.0.1:", relay.port));
  configure("udp_preference_limit = 1");

  // A login has three requests, so each server opens a cookie of the other's.
  EXPECT_EQ(logged(kinit, kPassword), "challenged granted spake");
  EXPECT_EQ(logged(kinit, kPassword), "challenged");
  EXPECT_CONTAINS(trace(), kSentResponse);
  EXPECT_CONTAINS(domain.folder().read("log/other.jsonl"), R"("method":"spake")");
}

}  // namespace
}  // namespace sesame::test
