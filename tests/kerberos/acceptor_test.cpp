// Tokens of RFC 4121 that no honest peer sends, and the replay file of an acceptor with a keytab.
#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/replay_file.hpp"
#include "libtoken/kerberos/forwarding.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "tests/kerberos/requests.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class KerberosAcceptor : public ::testing::Test {
 protected:
  Result<GssAcceptance> verify(const Bytes& token, const Bindings& bindings = std::nullopt) const {
    const Clock clock{now, 5min, "the service"};
    TRY_ASSIGN(request, ap_request_in(token));
    TRY_ASSIGN(opened, OpenTicket::open(request.ticket.value, keys, clock));
    return GssAcceptance::verify(request, std::move(opened), bindings, clock);
  }

  Handshake initiate(const Credential* delegated = nullptr) const {
    return must(initiate_gss({.ticket = held, .delegated = delegated, .flags = kMutualFlag, .now = now}));
  }

  // With no bindings, and `rest` from the flags on.
  Result<GssAcceptance> verify_sum(const Bytes& rest, std::int32_t type = 0x8003) const {
    Checksum checksum{type, from_hex("10000000" + std::string(32, '0'))};
    append(checksum.value, rest);
    return verify(frame_handshake(TokenId::request, make_ap_request(held, {.checksum = checksum}, now)));
  }

  Result<GssAcceptance> verify_ticket(const std::function<void(EncTicketPart&)>& change) {
    held = sample_ticket("web/app", now, keys);
    auto sealed = must(der::decode<Ticket>(held.ticket));
    auto part = must(unseal<EncTicketPart>(keys.front().key, Usage::ticket, sealed.encrypted));
    change(part.value);
    sealed.encrypted = seal(keys.front().key, Usage::ticket, part.value);
    held.ticket = der::encode(sealed);
    return verify(initiate().token);
  }

  Instant now = whole_seconds(current_time());
  KeySet keys = random_keys(1);
  Credential held = sample_ticket("web/app", now, keys);
};

TEST_F(KerberosAcceptor, RememberedTicketStillNeedsItsKeyAndItsTime) {
  RecentTickets recent;
  auto sealed = must(der::decode<Ticket>(held.ticket));
  const auto open = [&](const KeySet& with, Instant time) { return recent.open(sealed, with, {time, 5min}); };
  const OpenTicket first = must(open(keys, now));
  EXPECT_EQ(&must(open(keys, now)).part(), &first.part());
  EXPECT_FAILS(open(keys, now + 1h), cause::ticket_expired);
  EXPECT_FAILS(open(keys, now - 1h), cause::ticket_not_yet_valid);
  EXPECT_FAILS(open(random_keys(1), now), cause::bad_integrity);
  EXPECT_FAILS(open(random_keys(2), now), cause::wrong_key_version);
  sealed.version = 4;
  EXPECT_FAILS(open(keys, now), cause::malformed);
  sealed.version = kVersion;
  sealed.encrypted.cipher.back() ^= 1U;
  EXPECT_FAILS(open(keys, now), cause::bad_integrity);
}

TEST_F(KerberosAcceptor, ChecksumMustBeLaidOutAsTheStandardSays) {
  EXPECT_OK(verify_sum("02000000"_hex));
  EXPECT_OK(verify_sum("02000000 00000009 00000001 ff"_hex));  // An extension.
  EXPECT_EQ(must(verify_sum("01000000"_hex)).delegated().size(), 0U);
  EXPECT_FAILS(verify_sum("02000000"_hex, 16), cause::bad_integrity, "neither that of RFC 4121");
  EXPECT_FAILS(verify_sum("0200"_hex), cause::malformed);
  EXPECT_FAILS(verify_sum("01000000 0100 ffff 00"_hex), cause::malformed);
  EXPECT_FAILS(verify_sum("01000000 0200 0000"_hex), cause::malformed);
  EXPECT_FAILS(verify_sum("02100000"_hex), cause::unsupported, "DCE");
}

TEST_F(KerberosAcceptor, TicketMustBeNamedUnrestrictedAndByACheckedPath) {
  EXPECT_OK(verify_ticket([](auto&) {}));
  EXPECT_FAILS(verify_ticket([](auto& part) { part.flags.set(TicketFlag::anonymous); }),
               cause::anonymous_ticket);
  EXPECT_FAILS(verify_ticket([](auto& part) { part.flags.set(TicketFlag::invalid); }),
               cause::ticket_not_yet_valid);
  EXPECT_FAILS(verify_ticket([](auto& part) { part.transited.contents = bytes_of("O"); }),
               cause::untrusted_path);
  EXPECT_FAILS(verify_ticket([](auto& part) {
                 part.authorization = AuthorizationData{{777, {}}};
               }),
               cause::forbidden);
  EXPECT_FAILS(verify_ticket([](auto& part) { part.client.components = {"bob"}; }), cause::name_mismatch);
}

TEST_F(KerberosAcceptor, TicketThatNamesNoKeyVersionMayBeUnderAny) {
  must(verify_ticket([](auto&) {}));
  keys.insert(keys.begin(), {2, random_key()});
  EXPECT_OK(verify(initiate().token));
  keys.erase(keys.begin() + 1);
  EXPECT_FAILS(verify(initiate().token), cause::bad_integrity);
}

TEST_F(KerberosAcceptor, DelegatedTicketMustBeTheInitiatorsOwn) {
  Credential tgt = sample_ticket("krbtgt/R", now);
  EXPECT_GT(must(verify(initiate(&tgt).token)).delegated().size(), 0U);
  tgt.client = named("bob");
  EXPECT_FAILS(verify(initiate(&tgt).token), cause::name_mismatch);
}

TEST_F(KerberosAcceptor, ReplyOpensOnlyTheContextThatItAnswers) {
  const Handshake first = initiate();
  now += 1us;
  const Handshake second = initiate();
  const Bytes reply = must(verify(first.token)).reply_token();
  EXPECT_FAILS(second.context->advance(reply), cause::wrong_association);
  EXPECT_FAILS(second.context->wrap({}, true, now), cause::context_incomplete);
  EXPECT_FAILS(second.context->advance(gss_error_token(cause::replay)), cause::replay);
  EXPECT_OK(first.context->advance(reply));
}

TEST_F(KerberosAcceptor, ContextKeepsItsNumbersAndLengthsWithinBounds) {
  const Handshake begun = initiate();
  EXPECT_FAILS(begun.context->pseudo_random(true, {}, 16), cause::context_incomplete);
  must(begun.context->advance(must(verify(begun.token)).reply_token()));
  EXPECT_FAILS(begun.context->pseudo_random(true, {}, (16U << 20U) + 1), cause::limit_exceeded);

  const Key key = random_key();
  GssState state{.facts = {.flags = kIntegrityFlag, .expires = now + 1h, .is_open = true},
                 .initiator_key = key.wire()};
  const auto acceptor = must(GssContext::create(state));
  TokenStream initiator(key, Sender::initiator, false);
  EXPECT_OK(acceptor->verify_mic({}, initiator.mic(0, {}), now));
  EXPECT_FALSE(acceptor->verify_mic({}, initiator.mic(UINT64_MAX, {}), now));
  state.next_to_send = INT64_MAX;
  EXPECT_FALSE(GssContext::create(state));

  Credential huge = sample_ticket("krbtgt/R", now);
  auto padded = must(der::decode<Ticket>(huge.ticket));
  padded.encrypted.cipher.resize(UINT16_MAX);
  huge.ticket = der::encode(padded);
  EXPECT_FAILS(initiate_gss({.ticket = held, .delegated = &huge, .flags = kMutualFlag, .now = now}),
               cause::limit_exceeded);
}

TEST(KerberosMessages, AreTamperProofAndComeOnlyFromTheOtherSide) {
  for (const Enctype& type : kEnctypes) {
    const Key key = Key::random(type);
    TokenStream stream(key, Sender::initiator, true);
    const ByteView message = bytes_of("a message");
    for (const bool encrypt : {true, false}) {
      const Bytes token = stream.wrap(7, message, encrypt);
      EXPECT_TRUE(is_tamper_proof(token, [&](ByteView sent) { return stream.unwrap(sent).has_value(); }));
      EXPECT_FAILS(TokenStream(key, Sender::acceptor, true).unwrap(token), cause::reflected);
      EXPECT_FAILS(TokenStream(key, Sender::acceptor, true).verify_mic({}, stream.mic(0, {})),
                   cause::reflected);
      EXPECT_FAILS(TokenStream(key, Sender::initiator, false).unwrap(token), cause::bad_integrity);
    }
    EXPECT_TRUE(is_tamper_proof(stream.mic(7, message),
                                [&](ByteView sent) { return stream.verify_mic(message, sent).has_value(); }));
  }
}

TEST(KerberosMessages, MayHaveAnyAmountOfFillerIfTheHeaderInsideAgrees) {
  const Key key = random_key();
  TokenStream stream(key, Sender::initiator, false);
  const auto unwrap_with = [&](std::uint16_t stated, std::size_t filler) {
    Bytes header = "0504 02 ff"_hex;
    append_big_endian(header, stated);
    append(header, "0000 0000000000000007"_hex);
    Bytes token = header;
    append(token, Cipher(key, Usage{24}).encrypt({bytes_of("a message"), Bytes(filler, 0xff), header}));
    return stream.unwrap(token);
  };
  for (const std::uint16_t count : std::array<std::uint16_t, 3>{1, 16, 65'535}) {
    EXPECT_EQ(text_of(must(unwrap_with(count, count)).bytes.view()), "a message");
  }
  EXPECT_FAILS(unwrap_with(100, 0), cause::bad_integrity);
}

TEST(ReplayFile, ForgetsNothingEarlyReusesStaleRoomAndFollowsNoLink) {
  const TemporaryFolder folder;
  const std::string path = folder.path("replays");
  const Instant now = current_time();
  std::vector<Bytes> tokens(3000);  // More than its first table holds.
  std::ranges::generate(tokens, [] { return crypto::random_bytes(32); });
  for (const Bytes& token : tokens) ASSERT_OK(client::admit_once(path, token, now + 5min, now));
  for (const Bytes& token : tokens)
    ASSERT_FAILS(client::admit_once(path, token, now + 5min, now + 5min), cause::replay);

  const std::size_t size = folder.read("replays").size();
  for (Bytes& token : tokens) {
    token.front() ^= 1U;
    ASSERT_OK(client::admit_once(path, token, now + 15min, now + 10min));
  }
  EXPECT_LT(folder.read("replays").size(), size + 256);  // Only its last bucket may have filled up.

  // The clock is set back. The first tokens stay refused, though their slots are taken, and later ones get
  // in.
  for (Bytes& token : tokens) {
    token.front() ^= 1U;
    ASSERT_FAILS(client::admit_once(path, token, now + 5min, now), cause::replay);
  }
  EXPECT_OK(client::admit_once(path, crypto::random_bytes(32), now + 6min, now + 1min));

  const Bytes fresh = crypto::random_bytes(32);
  ASSERT_EQ(symlink(path.c_str(), folder.path("link").c_str()), 0);
  EXPECT_FALSE(client::admit_once(folder.path("link"), fresh, now, now));
  EXPECT_FAILS(client::admit_once(folder.write("letter", "a letter"), fresh, now, now), cause::io_failure);
}

}  // namespace
}  // namespace sesame::test
