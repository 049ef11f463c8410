// Calls between our programs, and the AP exchange that authenticates them.
#include "libtoken/rpc/envelope.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/wrap_token.hpp"
#include "tests/libtoken/samples.hpp"

namespace sesame::test {
namespace {

using namespace rpc;
using namespace std::chrono_literals;

const Instant kCalled = from_unix(1'900'000'000);

Secret secret(std::string_view text) {
  return Secret::copy_of(bytes_of(text));
}

TEST(Envelope, RefusalKeepsItsCauseAndIsMadeHarmless) {
  EXPECT_FAILS(decode_reply(encode_reply(fail(cause::no_pac, "a\x1b[2J")).view()), cause::no_pac,
               "a\\x1b[2J");
  EXPECT_FAILS(decode_reply(der::encode(Reply{.refusal = Refusal{"newer", "why"}, .body = bytes_of("x")})),
               cause::refused_by_peer, "why");
}

TEST(Envelope, EmptyReplyOrLaterVersionIsRefused) {
  EXPECT_FAILS(decode_reply(der::encode(Reply{})), cause::malformed);
  EXPECT_FAILS(decode_reply(der::encode(Reply{.version = 2, .body = bytes_of("x")})), cause::unsupported);
  EXPECT_FAILS(decode_request(der::encode(Request{.version = 2})), cause::unsupported);
}

class Calls : public ::testing::Test {
 protected:
  Call call(Instant made = kCalled) const {
    return {ticket, Operation::get_pac, bytes_of("the question"), made};
  }

  Result<AuthenticCall> open(ByteView message, Instant now = kCalled) const {
    return AuthenticCall::open(message, named("pas/R"), keys, {now, 5min, "the PAS"});
  }

  Result<AuthenticCall> open_changed(const std::function<void(krb::ApRequest&)>& change) const {
    const Call genuine = call();
    Request request = must(decode_request(genuine.message()));
    auto ap_request = must(der::decode<krb::ApRequest>(*request.ap_request));
    change(ap_request);
    const Bytes encoded_ticket = der::encode(ap_request.ticket.value);
    ap_request.ticket.bytes = encoded_ticket;
    const Bytes encoded = der::encode(ap_request);
    request.ap_request = encoded;
    return open(der::encode(request));
  }

  krb::KeySet keys = random_keys(2);
  krb::Credential ticket = sample_ticket("pas/R", kCalled, keys);
};

TEST_F(Calls, CarryQuestionAndAnswerUnseen) {
  const Call asked = call();
  const AuthenticCall heard = must(open(asked.message()));
  EXPECT_EQ(heard.ticket.client().text(), "alice@R");
  EXPECT_EQ(heard.request->operation, Operation::get_pac);
  EXPECT_EQ(text_of(heard.request->body), "the question");
  const Secret reply = heard.reply(secret("the answer"));
  EXPECT_EQ(text_of(must(asked.open_reply(reply.view())).view()), "the answer");
  EXPECT_EQ(text_of(asked.message()).find("the question"), std::string::npos);
  EXPECT_EQ(text_of(reply.view()).find("the answer"), std::string::npos);
  EXPECT_FAILS(asked.open_reply(heard.reply(fail(cause::role_not_held, "no")).view()), cause::role_not_held);
}

TEST_F(Calls, TakeOnlyTheServersReplyToThemselves) {
  const Call asked = call();
  const Secret reply = must(open(asked.message())).reply(secret("the answer"));
  EXPECT_TRUE(
      is_tamper_proof(to_bytes(reply.view()), [&](ByteView bytes) { return asked.open_reply(bytes); }));
  EXPECT_FAILS(call().open_reply(reply.view()), cause::bad_integrity);
  EXPECT_FAILS(asked.open_reply(encode_reply(secret("in the clear")).view()), cause::malformed);
  const Secret reflected = encode_reply(Secret::copy_of(must(decode_request(asked.message())).body));
  EXPECT_FAILS(asked.open_reply(reflected.view()), cause::reflected);
}

TEST_F(Calls, NeedATicketAndASubkeyThatWrapsTheBody) {
  EXPECT_FAILS(open(encode_request(Operation::authenticated, {})), cause::forbidden, "not authenticated");
  const Call genuine = call();
  Request request = must(decode_request(genuine.message()));
  request.operation = Operation::get_pac;
  EXPECT_FAILS(open(der::encode(request)), cause::forbidden, "not authenticated");

  request.operation = Operation::authenticated;
  const Bytes body =
      krb::wrap(ticket.session_key, krb::Sender::initiator, 0, encode_request(Operation::get_pac, {}));
  request.body = body;
  EXPECT_FAILS(open(der::encode(request)), cause::bad_integrity);
  const Bytes without_subkey = krb::make_ap_request(ticket, {}, kCalled);
  request.ap_request = without_subkey;
  EXPECT_FAILS(open(der::encode(request)), cause::forbidden, "no subkey");
}

TEST_F(Calls, NeedATicketForThisServerUnderItsKey) {
  ticket = sample_ticket("web/app", kCalled, keys);
  EXPECT_FAILS(open(call().message()), cause::wrong_ticket);
  ticket = sample_ticket("pas/R", kCalled, random_keys(2));
  EXPECT_FAILS(open(call().message()), cause::bad_integrity, "the ticket");
  ticket = sample_ticket("pas/R", kCalled, random_keys(3));
  EXPECT_FAILS(open(call().message()), cause::wrong_key_version);
}

TEST_F(Calls, NeedAnAuthenticatorFromTheTicketsClient) {
  ticket.client = named("alice@OTHER");
  EXPECT_FAILS(open(call().message()), cause::name_mismatch);
  ticket.session_key = random_key();
  EXPECT_FAILS(open(call().message()), cause::bad_integrity, "the authenticator");
}

TEST_F(Calls, NeedKerberos5) {
  EXPECT_OK(open_changed([](auto&) {}));
  EXPECT_FAILS(open_changed([](auto& request) { request.version = 4; }), cause::malformed);
  EXPECT_FAILS(open_changed([](auto& request) { request.type = krb::kAsReq; }), cause::malformed);
  EXPECT_FAILS(open_changed([](auto& request) { request.ticket.value.version = 4; }), cause::malformed);
}

TEST_F(Calls, NeedAClockWithinTheSkew) {
  EXPECT_OK(open(call(kCalled + 5min).message()));
  EXPECT_OK(open(call(kCalled - 5min).message()));
  EXPECT_FAILS(open(call(kCalled + 7min).message()), cause::clock_ahead,
               "7 min ahead of the PAS (limit 5 min)");
  EXPECT_FAILS(open(call(kCalled - 301s).message()), cause::clock_behind);
}

TEST_F(Calls, NeedATicketThatIsValidNow) {
  const auto at = [&](Instant now) { return open(call(now).message(), now); };
  EXPECT_OK(at(kCalled - 5min));
  EXPECT_FAILS(at(kCalled - 301s), cause::ticket_not_yet_valid);
  EXPECT_OK(at(kCalled + 1h - 1s));
  EXPECT_FAILS(at(kCalled + 1h), cause::ticket_expired);
  ticket = sample_ticket("pas/R", kCalled, keys, {krb::TicketFlag::invalid});
  EXPECT_FAILS(at(kCalled), cause::ticket_not_yet_valid);
}

}  // namespace
}  // namespace sesame::test
