// MIC, WRAP and DEL tokens, and the quality of their protection (RFC 2025 §3.2, §5.2).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/spkm/context.hpp"
#include "libtoken/spkm/signed_mic.hpp"
#include "tests/spkm/exchange.hpp"

namespace sesame::test {
namespace {

using namespace spkm;
using namespace std::chrono_literals;

TEST_F(Spkm, AQopSelectsByMechanismThenImplementationThenType) {
  use_rsa(false);
  use(alice, "", true);
  use(web, "", true);
  ASSERT_OK(handshake(kSpkm2));
  const std::map<Qop, Qop> reported{
      {0, 0x0810'1010},           {0x0800'0800, 0x0810'0830}, {0x1000'1000, 0x1001'1010},
      {0x0001'0001, 0x1001'0801}, {0x0000'0002, 0x0810'1002}, {0x0010'0040, 0x0810'1040},
      {0x0801'0812, 0x1001'1002}, {0x0000'1030, 0x0810'0830}, {0x0001'0050, 0x1001'1050}};
  for (const auto& [asked, told] : reported) {
    EXPECT_OK(server->unwrap(must(client->wrap_with(asked, bytes_of("message"), true, now)), now));
    EXPECT_EQ(server->take_details().qop, told) << std::hex << asked;
  }
  EXPECT_OK(server->verify_mic({}, must(client->get_mic_with(0xffff'0001, {}, now)), now));
  EXPECT_EQ(server->take_details().qop, 0x0801U);
  // Weak, unknown, unspecified, a signature that our key cannot make, and sum64 without DES-CBC.
  for (const Qop qop : {0x1800'0000U, 0x0002'0000U, 0x0003U, 0x1800U, 0x0100U, 0x0020U, 0x0050U}) {
    EXPECT_FAILS(client->wrap_with(qop, {}, true, now), cause::bad_qop) << std::hex << qop;
  }
  EXPECT_FAILS(client->wrap_with(0x0001'0050, {}, false, now), cause::bad_qop);
  EXPECT_EQ(status_for(cause::bad_qop), Status::unavail_qop);
}

TEST_F(Spkm, EveryPairOfAlgorithmsDetectsEveryChangeAndKeepsToItsSize) {
  use_rsa(false);
  web.identity = enroll("web/host@R");
  use(alice, "", true);
  use(web, "", true);
  ASSERT_OK(handshake(kSpkm2));
  for (const Algorithm* integrity : alice.suite.integrity) {
    SecurityContext& from = integrity->name == "ECDSA-SHA256" ? *server : *client;
    SecurityContext& to = &from == server.get() ? *client : *server;
    for (const Qop cipher : {0x0000U, 0x0810U, 0x1001U}) {
      if (integrity->name == "sum64-DES-CBC" && cipher != 0x1001) continue;
      SCOPED_TRACE(cat(integrity->name, " with ", cipher));
      const Qop qop = cipher << 16U | integrity->qop;
      for (const std::size_t size : {0U, 7U, 8U, 70000U}) {
        const Bytes token = must(from.wrap_with(qop, Bytes(size, 8), cipher != 0, now));
        EXPECT_LE(token.size(), size + must(from.wrap_overhead_with(qop, cipher != 0)));
        EXPECT_EQ(to_bytes(must(to.unwrap(token, now)).message.view()), Bytes(size, 8));
      }
      Bytes token = must(from.wrap_with(qop, bytes_of("sixteen bytes..."), cipher != 0, now));
      for (std::uint8_t& byte : token) {
        byte ^= 0x10U;
        EXPECT_FALSE(to.unwrap(token, now).has_value()) << &byte - token.data();
        byte ^= 0x10U;
      }
      if (cipher != 0) continue;
      const Bytes mic = must(from.get_mic_with(qop, bytes_of("message"), now));
      EXPECT_FAILS(to.verify_mic(bytes_of("massage"), mic, now), cause::bad_integrity);
      EXPECT_FAILS(to.verify_mic(bytes_of("message"),
                                 edited(mic, [](Token& each) { each.mic.value().checksum = {}; }), now),
                   cause::bad_integrity);
      EXPECT_OK(to.verify_mic(bytes_of("message"), mic, now));
    }
  }
}

TEST_F(Spkm, ASignatureBesideCiphertextConfirmsNoGuess) {
  ASSERT_OK(handshake(kSpkm2));
  const Bytes token = must(client->wrap_with(kSigned, bytes_of("yes"), true, now));
  const Wrap wrapped = decoded(token).wrap.value();
  EXPECT_FALSE(verify_signature(*Algorithm::named("ECDSA-SHA256"), alice.identity.value().key.public_key(),
                                wrapped.header.bytes, bytes_of("yes"), wrapped.body.checksum));
  EXPECT_OK(server->unwrap(token, now));
}

TEST_F(Spkm, AReflectedOrForeignMessageIsRefused) {
  ASSERT_OK(handshake(kSpkm1, kMutualFlag));
  const Bytes wrapped = must(client->wrap(bytes_of("message"), true, now));
  const Bytes mic = must(server->get_mic({}, now));
  EXPECT_FAILS(client->unwrap(wrapped, now), cause::reflected);
  EXPECT_FAILS(server->verify_mic({}, mic, now), cause::reflected);
  EXPECT_FAILS(client->process_token(client->delete_token(now)), cause::reflected);
  EXPECT_FAILS(
      server->verify_mic(
          {},
          edited(mic,
                 [](Token& token) { token.mic.value().header.value.sequence.value().from_acceptor = false; }),
          now),
      cause::bad_integrity);
  EXPECT_FAILS(
      server->verify_mic(
          {}, edited(mic, [](Token& token) { token.mic.value().header.value.sequence.reset(); }), now),
      cause::bad_integrity);
  EXPECT_FAILS(client->unwrap(mic, now), cause::malformed);
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_FAILS(server->unwrap(wrapped, now), cause::wrong_association);
  const Bytes numberless = edited(must(client->get_mic({}, now)),
                                  [](Token& token) { token.mic.value().header.value.sequence.reset(); });
  EXPECT_FAILS(server->verify_mic({}, numberless, now), cause::malformed, "no sequence number");
}

TEST_F(Spkm, SequenceNumbersShowGapsDelaysAndReplays) {
  ASSERT_OK(handshake(kSpkm2));
  std::vector<Bytes> mics(70);
  for (Bytes& each : mics) each = must(client->get_mic({}, now));
  using Step = std::pair<std::size_t, Arrival>;
  for (const auto& [index, arrival] : {Step{0, Arrival::in_order},
                                       {2, Arrival::after_gap},
                                       {1, Arrival::late},
                                       {2, Arrival::duplicate},
                                       {3, Arrival::in_order},
                                       {69, Arrival::after_gap},
                                       {4, Arrival::too_old}}) {
    EXPECT_EQ(must(server->verify_mic({}, mics[index], now)), arrival) << index;
  }

  // A peer may start anywhere, and its four bytes then wrap around.
  const auto starting_last = [](Token& token) {
    token.req.value().token.contents.value.data.first_number = 0xffffffff;
  };
  ASSERT_OK(finish(edited(begin(kSpkm2), starting_last, &alice)));
  EXPECT_EQ(must(server->verify_mic({}, must(client->get_mic({}, now)), now)), Arrival::after_gap);
  EXPECT_EQ(must(server->verify_mic({}, must(client->get_mic({}, now)), now)), Arrival::in_order);
}

TEST_F(Spkm, OnlyAValidDeleteTokenEndsTheContext) {
  ASSERT_OK(handshake(kSpkm1));
  Bytes token = client->delete_token(now);
  token.back() ^= 1U;
  EXPECT_FAILS(server->process_token(token), cause::bad_integrity);
  EXPECT_EQ(minor_of(*server), Status::bad_delete_token_recd);
  EXPECT_OK(server->get_mic({}, now));
  token.back() ^= 1U;
  EXPECT_OK(server->process_token(token));
  EXPECT_EQ(minor_of(*server), Status::context_deleted);
  EXPECT_FAILS(server->get_mic({}, now), cause::context_deleted);
  EXPECT_FAILS(server->export_state(), cause::context_deleted);
}

TEST_F(Spkm, AnExportedContextGoesOnAndHoldsNoPrivateKey) {
  use(alice, "", true);
  use(web, "", true);
  ASSERT_OK(handshake(kSpkm1));
  const Bytes first = must(client->get_mic({}, now));
  must(server->verify_mic({}, first, now));
  const Secret exported = must(server->export_state());
  server = must(spkm::Context::import_state(exported.view(), alice.identity, false));
  EXPECT_EQ(server->facts().initiator, "alice@R");
  EXPECT_EQ(must(server->verify_mic({}, first, now)), Arrival::duplicate);
  EXPECT_FAILS(server->get_mic_with(kSigned, {}, now), cause::bad_qop);
  EXPECT_FAILS(server->get_mic_with(2, {}, now), cause::bad_qop);
  server = must(spkm::Context::import_state(exported.view(), web.identity, true));
  expect_messages_to_cross(kSigned);
  expect_messages_to_cross(0x0001'0002);
  EXPECT_FAILS(spkm::Context::import_state(exported.view().first(exported.size() - 1), {}, true),
               cause::malformed);
}

// An exported context with another value in one of its fields.
Bytes with_field(ByteView exported, std::size_t number, const std::function<Bytes(ByteView)>& change) {
  const Framed framed = must(unframe(exported));
  auto fields = must(der::decode<std::vector<der::Any>>(framed.inner));
  const der::Tag tag = fields.at(number).element.front();
  const Bytes changed = der::encode_tagged(
      tag, der::Any{change(must(der::decode_tagged<der::Any>(tag, fields.at(number).element)).element)});
  fields.at(number) = {changed};
  return frame(framed.mechanism, fields);
}

TEST_F(Spkm, AnImportedContextIsHeldToTheSameLimits) {
  ASSERT_OK(handshake(kSpkm1));
  const Secret exported = must(server->export_state());
  const auto sending_from = [&](std::int64_t number) {
    const auto renumbered = [number](ByteView encoded) {
      auto state = must(der::decode<spkm::Context::State>(encoded));
      state.next_to_send = number;
      return der::encode(state);
    };
    return spkm::Context::import_state(with_field(exported.view(), 1, renumbered), {}, false);
  };
  EXPECT_FALSE(sending_from(-1));
  server = must(sending_from((1 << 30) - 1));
  EXPECT_OK(server->get_mic({}, now));
  EXPECT_FAILS(server->get_mic({}, now), cause::context_expired);

  const Bytes weak =
      with_field(exported.view(), 5, [](ByteView) { return der::encode(std::string_view("MD5")); });
  EXPECT_OK(spkm::Context::import_state(weak, {}, true));
  EXPECT_FAILS(spkm::Context::import_state(weak, {}, false), cause::legacy_algorithm);
}

TEST_F(Spkm, AContextThatIsNotYetOpenOffersNothing) {
  begin(kSpkm1);
  EXPECT_FAILS(client->export_state(), cause::context_incomplete);
  EXPECT_FAILS(client->wrap_overhead_with(0, true), cause::context_incomplete);
  ASSERT_OK(handshake(kSpkm1));
  const Bytes deletion = client->delete_token(now);
  EXPECT_OK(server->process_token(deletion));
  EXPECT_FAILS(server->process_token(deletion), cause::context_deleted);
}

TEST_F(Spkm, AThirdPartyVerifiesASignedMic) {
  use(alice, "ECDSA-SHA256,HMAC-SHA256");
  ASSERT_OK(handshake(kSpkm1));
  const Bytes mic = must(client->get_mic(bytes_of("I owe 5"), now));
  const auto verify = [&](ByteView token, std::string_view message, ByteView signers, Duration later = 0h) {
    return verify_signed_mic(token, bytes_of(message), must(signers_chain(signers)), web.trust, false,
                             now + later);
  };
  EXPECT_EQ(must(verify(mic, "I owe 5", tokens[0])).signer.text(), "alice@R");
  EXPECT_OK(verify(mic, "I owe 5", bytes_of(alice.identity.value().certificate().to_pem())));
  EXPECT_FAILS(verify(mic, "I owe 50", tokens[0]), cause::bad_integrity);
  EXPECT_FAILS(
      verify(mic, "I owe 5", bytes_of(enroll("pas/R@R", alice.identity.value().key).certificate().to_pem())),
      cause::wrong_certificate, "a daemon's");
  EXPECT_FAILS(verify(mic, "I owe 5", tokens[1]), cause::bad_integrity, "web/host@R");
  EXPECT_FAILS(verify(mic, "I owe 5", tokens[0], 49h), cause::certificate_expired);
  EXPECT_FAILS(verify(must(client->get_mic_with(2U << 11U, {}, now)), "", tokens[0]), cause::bad_qop);
  EXPECT_FAILS(
      verify(
          edited(mic, [](Token& token) { token.mic.value().header.value.integrity = id_of("md5WithRSA"); }),
          "", tokens[0]),
      cause::legacy_algorithm);
  EXPECT_FAILS(verify(tokens[2], "", tokens[0]), cause::malformed);
}

}  // namespace
}  // namespace sesame::test
