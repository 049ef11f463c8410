// The Kerberos port of a running domain: awkward streams, and guesses that arrive together.
#include <poll.h>

#include <thread>

#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/stream.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

TEST(KerberosPort, AnswersATrickleAndClosesOnALengthWithItsHighBitSet) {
  const Domain domain;
  const client::Deadline deadline = client::deadline_in(Seconds(60));
  const auto connect = [&] {
    return must(client::Stream::connect(domain.settings().servers.kds.at(0), deadline));
  };
  const auto code_from = [&](client::Stream& stream) {
    return must(der::decode<krb::KrbError>(must(stream.receive_message(4096, deadline)).view())).code;
  };

  const Bytes body =
      der::encode(krb::KdcRequestBody{.client = krb::PrincipalName{1, {"host", "app.example.test"}},
                                      .realm = "EXAMPLE.TEST",
                                      .server = krb::PrincipalName{2, {"krbtgt", "EXAMPLE.TEST"}},
                                      .enctypes = {18}});
  Secret message;
  message.append_counted<std::uint32_t>(
      krb::encode_message(krb::KdcRequest{.type = krb::kAsReq, .body = {body}}));
  client::Stream slow = connect();
  for (const std::uint8_t& byte : message.view()) {
    must(slow.send({&byte, 1}, deadline));
    poll(nullptr, 0, 1);
  }
  EXPECT_EQ(code_from(slow), 25);

  client::Stream extended = connect();
  must(extended.send("80000010"_hex, deadline));
  EXPECT_EQ(code_from(extended), 61);
  EXPECT_FAILS(extended.receive(1, deadline), cause::unreachable, "closed");
}

TEST(KerberosPort, JudgesNoMoreGuessesThanPolicyAllowsHoweverManyComeTogether) {
  const Domain domain;
  domain.set_password("alice");
  const auto guess = [&] {
    krb::KeySet keys;
    keys.push_back({1, krb::Key::random(krb::kEnctypes.front())});
    for (int tries = 0; tries < 3; ++tries) {
      EXPECT_FALSE(client::request_initial_ticket(domain.settings(), {{"alice"}, "EXAMPLE.TEST"},
                                                  krb::Principal::ticket_granting("EXAMPLE.TEST"),
                                                  client::KeySource::keytab(keys)));
    }
  };
  const auto guess_together = [&] {
    std::vector<std::jthread> guessers(16);
    for (std::jthread& each : guessers) each = std::jthread(guess);
    guessers.clear();
    std::map<std::string, int> reasons;
    for (Fields& line : domain.audit(Daemon::as)) ++reasons[line["reason"]];
    return reasons;
  };
  EXPECT_EQ(guess_together()["wrong_password"], 5);

  // An address from which she has logged in gets all of the attempts.
  domain.shell().must_run({"sesamectl", "user", "unlock", "alice"});
  domain.kinit("alice");
  std::map<std::string, int> reasons = guess_together();
  EXPECT_EQ(reasons["wrong_password"], 5 + 10);
  EXPECT_GT(reasons["locked_out"], 0);
}

}  // namespace
}  // namespace sesame::test
