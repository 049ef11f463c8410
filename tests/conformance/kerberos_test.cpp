// What RFC 4121 requires of the bytes of tokens. A peer that is lenient would not show these.
#include "libtoken/kerberos/forwarding.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test::rfc_4121 {
namespace {

using namespace krb;

// Returns the length of the Bnd field, and the field itself with no bindings, followed by `rest`.
Bytes unbound_checksum(std::string_view rest) {
  return from_hex(cat("10000000", std::string(32, '0'), rest));
}

Bytes joined(ByteView first, ByteView second) {
  Bytes both = to_bytes(first);
  append(both, second);
  return both;
}

class KerberosTokens : public ::testing::Test {
 protected:
  Handshake initiate(std::uint32_t flags, const Credential* delegated = nullptr,
                     Bindings bindings = {}) const {
    return must(initiate_gss(
        {.ticket = held, .delegated = delegated, .flags = flags, .bindings = bindings, .now = now}));
  }

  Opened<Authenticator> authenticator_in(ByteView token) const {
    return must(unseal<Authenticator>(held.session_key, Usage{11}, must(ap_request_in(token)).authenticator));
  }

  Bytes checksum_in(ByteView token) const { return authenticator_in(token)->checksum.value().value; }

  Result<GssAcceptance> verify(ByteView token) const {
    const Clock clock{now, Seconds(300), "the service"};
    TRY_ASSIGN(request, ap_request_in(token));
    TRY_ASSIGN(opened, OpenTicket::open(request.ticket.value, keys, clock));
    return GssAcceptance::verify(request, std::move(opened), {}, clock);
  }

  // Verifies a token that has this checksum and no sequence number.
  Result<GssAcceptance> verify_checksum(Bytes value, std::optional<EncryptionKey> subkey = {}) const {
    const ApContents contents{.checksum = Checksum{0x8003, std::move(value)}, .subkey = subkey};
    return verify(frame_handshake(TokenId::request, make_ap_request(held, contents, now)));
  }

  // Returns a checksum that delegates the TGT, encrypted under `key`.
  Bytes delegating_checksum(const Key& key) const {
    const Bytes message = forward_credential(tgt, key);
    Bytes value = unbound_checksum("01000000 0100");
    append_little_endian(value, static_cast<std::uint16_t>(message.size()));
    return joined(value, message);
  }

  // Expects the next three tokens from `sender` to be made as §4.2.4 and §4.2.6 say. Its usage numbers are
  // `seal_usage` and the one after it (§2).
  void expect_tokens(SecurityContext& sender, const Key& key, std::uint16_t seal_usage, std::uint8_t flags,
                     std::uint64_t number) const {
    const ByteView message = bytes_of("a message");
    const auto header = [&](std::string_view id, unsigned with_flags, std::string_view counts) {
      Bytes bytes = from_hex(cat(id, "00 ff", counts));
      bytes.at(2) = static_cast<std::uint8_t>(with_flags);
      append_big_endian(bytes, number);
      return bytes;
    };
    const auto checksum = [&](int usage, const Bytes& covered) {
      return make_checksum(key, static_cast<Usage>(usage), joined(message, covered)).value;
    };
    const Bytes of_mic = header("0404", flags, "ffff ffff");
    EXPECT_EQ(must(sender.get_mic(message, now)), joined(of_mic, checksum(seal_usage + 1, of_mic)));

    ++number;
    const Bytes trailer = checksum(seal_usage, header("0504", flags, "0000 0000"));
    Bytes in_clear = header("0504", flags, "0000 0000");
    in_clear.at(5) = static_cast<std::uint8_t>(trailer.size());
    EXPECT_EQ(must(sender.wrap(message, false, now)), joined(joined(in_clear, message), trailer));

    ++number;
    const Bytes of_sealed = header("0504", flags | 2U, "0000 0000");
    const Bytes sealed = must(sender.wrap(message, true, now));
    EXPECT_EQ(to_bytes(ByteView(sealed).first(16)), of_sealed);
    const Secret plain = must(Cipher(key, Usage{seal_usage}).decrypt(ByteView(sealed).subspan(16)));
    EXPECT_EQ(to_bytes(plain.view()), joined(message, of_sealed));
  }

  Instant now = whole_seconds(current_time());
  KeySet keys = random_keys(1);
  Credential held = sample_ticket("web/app", now, keys);
  Credential tgt = sample_ticket("krbtgt/R", now);
};

// §4.1
TEST_F(KerberosTokens, EachOfAHandshakeIsFramedAndSaysItsKind) {
  const Bytes request = initiate(kMutualFlag).token;
  for (const auto& [token, start] : {std::pair(request, "01006e"),
                                     {must(verify(request)).reply_token(), "02006f"},
                                     {gss_error_token(cause::malformed), "03007e"}}) {
    der::Diagnosis diagnosis;
    ByteView contents;
    ASSERT_TRUE(der::Reader(token, diagnosis).take(0x60, contents));
    EXPECT_EQ(to_hex(contents.first(14)), cat("06092a864886f712010202", start));
  }
}

// §4.1.1 and §4.1.1.1
TEST_F(KerberosTokens, AuthenticatorHasANumberAndAChecksumOfTheActiveFlagsAlone) {
  for (const auto& [asked, sent] : {std::pair<std::uint32_t, const char*>{0, "30000000"},
                                    {kMutualFlag, "32000000"},
                                    {kReplayFlag, "34000000"},
                                    {kSequenceFlag, "38000000"},
                                    {~kDceStyleFlag, "3e000000"}}) {
    const Handshake begun = initiate(asked);
    const auto authenticator = authenticator_in(begun.token);
    EXPECT_TRUE(authenticator->sequence_number);
    EXPECT_EQ(authenticator->checksum.value().type, 0x8003);
    EXPECT_EQ(checksum_in(begun.token), unbound_checksum(sent));
    EXPECT_EQ(begun.context->facts().flags & 0x3fU, from_hex(sent).front());
  }
}

TEST_F(KerberosTokens, DelegationFollowsTheFlagsUnderTheSessionKeyAndEndsTheChecksum) {
  const Bytes checksum = checksum_in(initiate(0, &tgt).token);
  ByteCursor in(checksum);
  EXPECT_EQ(to_bytes(in.take(26)), unbound_checksum("31000000 0100"));
  const ByteView message = in.take(in.little_endian<std::uint16_t>());
  EXPECT_TRUE(!in.overran() && in.rest().empty());
  const EncryptedData encrypted = must(der::decode<CredentialMessage>(message)).encrypted;
  const auto part = must(unseal<EncCredentialPart>(held.session_key, Usage{14}, encrypted));
  EXPECT_TRUE(must(Key::of(part->tickets.at(0).key)) == tgt.session_key);
}

TEST_F(KerberosTokens, AcceptorIgnoresExtensionsAndUnknownFlags) {
  const auto flags_after = [&](Bytes checksum) {
    const GssAcceptance accepted = must(verify_checksum(std::move(checksum)));
    return accepted.state("web/app@R", true).facts.flags;
  };
  const std::uint32_t plain = flags_after(unbound_checksum("00000000"));
  EXPECT_EQ(flags_after(unbound_checksum("c0efffff")), plain);
  EXPECT_EQ(flags_after(unbound_checksum("00000000 0100 ffff 07")), plain);
  EXPECT_EQ(flags_after(joined(delegating_checksum(held.session_key), "0100 ffff 07"_hex)),
            plain | kDelegationFlag);
}

TEST_F(KerberosTokens, AcceptorTakesADelegationUnderTheSubkeyAndUnderNoOtherKey) {
  const Key subkey = random_key();
  EXPECT_GT(must(verify_checksum(delegating_checksum(subkey), subkey.wire())).delegated().size(), 0U);
  EXPECT_FAILS(verify_checksum(delegating_checksum(random_key()), subkey.wire()), cause::bad_integrity);
}

// §4.1.1.2. The hash is that of "abc" in RFC 1321's test suite.
TEST_F(KerberosTokens, BindingsTravelAsTheirMd5) {
  EXPECT_EQ(checksum_in(initiate(0, nullptr, bytes_of("abc")).token),
            "10000000 900150983cd24fb0d6963f7d28e17f72 30000000"_hex);
}

// §2 and §4.2
TEST_F(KerberosTokens, MessagesAreLaidOutNumberedAndKeyedAsTheRfcSays) {
  for (const Enctype& type : kEnctypes) {
    SCOPED_TRACE(type.name);
    const Key subkey = Key::random(type);
    const auto end = [&](bool is_initiator) {
      return must(GssContext::create(
          {.facts = {.flags = kIntegrityFlag, .initiated_here = is_initiator, .is_open = true},
           .initiator_key = subkey.wire(),
           .next_to_send = 0xffff'ffff}));
    };
    expect_tokens(*end(true), subkey, 24, 0, 0xffff'ffff);
    expect_tokens(*end(false), subkey, 22, 1, 0xffff'ffff);
  }
}

TEST_F(KerberosTokens, BothEndsUseAndFlagTheAcceptorsSubkey) {
  const Handshake begun = initiate(kMutualFlag);
  const GssAcceptance accepted = must(verify(begun.token));
  const Bytes reply = accepted.reply_token();
  must(begun.context->advance(reply));
  const EncryptedData encrypted =
      must(der::decode<ApReply>(must(unframe_handshake(reply)).message)).encrypted;
  const auto part = must(unseal<EncApReplyPart>(held.session_key, Usage{12}, encrypted));
  const Key subkey = must(Key::of(part->subkey.value()));
  expect_tokens(*begun.context, subkey, 24, 4, authenticator_in(begun.token)->sequence_number.value());
  expect_tokens(*must(GssContext::create(accepted.state("web/app@R", true))), subkey, 22, 5,
                part->sequence_number.value());
}

// §4.2.2
TEST_F(KerberosTokens, ReceiverIgnoresUnknownFlagsOfAMessage) {
  const Key key = random_key();
  const ByteView message = bytes_of("a message");
  TokenStream stream(key, Sender::initiator, false);
  const Bytes of_mic = "0404 f8 ff ffff ffff 0000000000000007"_hex;
  const Bytes mic = joined(of_mic, make_checksum(key, Usage{25}, joined(message, of_mic)).value);
  EXPECT_EQ(must(stream.verify_mic(message, mic)), 7U);
  const Bytes of_sealed = "0504 fa ff 0000 0000 0000000000000007"_hex;
  const Bytes sealed = Cipher(key, Usage{24}).encrypt({message, of_sealed}, of_sealed);
  EXPECT_EQ(text_of(must(stream.unwrap(sealed)).bytes.view()), "a message");
}

// §4.4 and §6
TEST_F(KerberosTokens, AMessageInAFrameIsRefused) {
  TokenStream stream(random_key(), Sender::initiator, false);
  const auto framed = [](const Bytes& token) {
    return frame_handshake(TokenId{ByteCursor(token).big_endian<std::uint16_t>()},
                           ByteView(token).subspan(2));
  };
  EXPECT_FAILS(stream.verify_mic({}, framed(stream.mic(0, {}))), cause::malformed);
  EXPECT_FAILS(stream.unwrap(framed(stream.wrap(0, {}, true))), cause::malformed);
}

}  // namespace
}  // namespace sesame::test::rfc_4121
