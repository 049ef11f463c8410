// What a Kerberos acceptor makes of frames, authorization data and keys that no stock client would send.
#include "libbase/causes/context.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace krb;

class KerberosFirstTokens : public ::testing::Test {
 protected:
  // An AP-REQ with no subkey, whose checksum has these flags.
  Bytes request_with(std::uint32_t flags, const AuthorizationData& entries = {}) const {
    Checksum checksum{0x8003, from_hex("10000000" + std::string(32, '0'))};
    append_little_endian(checksum.value, flags);
    const Authenticator authenticator{.client_realm = held.client.realm,
                                      .client = held.client.wire(),
                                      .checksum = checksum,
                                      .time = now,
                                      .authorization = entries};
    return der::encode(
        ApRequest{.ticket = {held.ticket},
                  .authenticator = seal(held.session_key, Usage::authenticator, authenticator)});
  }

  Result<GssAcceptance> verify(const Bytes& message, bool is_bare) const {
    const Clock clock{now, Seconds(300), "the service"};
    TRY_ASSIGN(request, ap_request_in(message, true));
    TRY_ASSIGN(opened, OpenTicket::open(request.ticket.value, keys, clock));
    return GssAcceptance::verify(request, std::move(opened), {}, clock, is_bare);
  }

  void put_in_ticket(const AuthorizationData& entries) {
    auto sealed = must(der::decode<Ticket>(held.ticket));
    auto part = must(unseal<EncTicketPart>(keys.front().key, Usage::ticket, sealed.encrypted));
    part.value.authorization = entries;
    sealed.encrypted = seal(keys.front().key, Usage::ticket, part.value);
    held.ticket = der::encode(sealed);
  }

  Instant now = whole_seconds(current_time());
  KeySet keys = random_keys(1);
  Credential held = sample_ticket("web/app", now, keys);
};

TEST_F(KerberosFirstTokens, LackAFrameInDceStyleAndOnlyThen) {
  EXPECT_FAILS(verify(request_with(kMutualFlag), true), cause::malformed, "no frame");
  EXPECT_FAILS(verify(request_with(kDceStyleFlag), false), cause::unsupported, "DCE");
  const GssAcceptance accepted = must(verify(request_with(kDceStyleFlag), true));
  const GssState state = accepted.state("web/app@R", false);
  EXPECT_NE(state.facts.flags & kMutualFlag, 0U);
  EXPECT_FALSE(state.facts.is_open || state.session_key || state.initiator_key);
}

TEST_F(KerberosFirstTokens, ShowNoForgedEntryAndBehindThePvfNoneOfOurOwn) {
  const Bytes genuine = to_bytes(bytes_of("genuine"));
  const Bytes forged = to_bytes(bytes_of("forged"));
  put_in_ticket({if_relevant(kAdEvidence, genuine),
                 {kAdPpid, genuine},
                 if_relevant(128, genuine),
                 if_relevant(700, genuine)});
  const GssAcceptance accepted = must(verify(
      request_with(kMutualFlag, {if_relevant(97, forged), {128, forged}, if_relevant(701, forged)}), false));
  for (const bool has_service_key : {true, false}) {
    const AuthorizationData shown = accepted.ticket_details(has_service_key).authorization;
    EXPECT_EQ(find_if_relevant(shown, 128), genuine);
    EXPECT_EQ(find_if_relevant(shown, 700), genuine);
    EXPECT_EQ(find_if_relevant(shown, 701), forged);
    EXPECT_EQ(find_if_relevant(shown, kAdEvidence).has_value(), has_service_key);
    EXPECT_EQ(shown.size(), has_service_key ? 5U : 3U);
  }
}

TEST_F(KerberosFirstTokens, WithNoKeyButTheTicketsGiveAContextThatProtectsNoBuffers) {
  const GssAcceptance accepted = must(verify(request_with(0), false));
  const auto context = must(GssContext::create(accepted.state("web/app@R", false)));
  auto& keyless = dynamic_cast<GssContext&>(*context);
  EXPECT_FAILS(keyless.wrap_layout(1, {}), cause::unsupported, "no key");
  EXPECT_FAILS(keyless.mic_size(), cause::unsupported, "no key");
  EXPECT_FAILS(keyless.wrap_iov({}, {}, {}, now), cause::unsupported, "no key");
  EXPECT_FAILS(keyless.unwrap_iov({}, {}, {}, now), cause::unsupported, "no key");
  EXPECT_FAILS(keyless.message_key(), cause::unsupported, "no key");
  EXPECT_EQ(keyless.ticket_key(), nullptr);
}

TEST_F(KerberosFirstTokens, LeaveTheTicketsKeyInAContextButNotInItsExport) {
  const Handshake begun = must(initiate_gss({.ticket = held, .flags = kDceStyleFlag, .now = now}));
  const GssAcceptance accepted = must(verify(begun.token, true));
  const auto acceptor = must(GssContext::create(accepted.state("web/app@R", true)));
  EXPECT_FAILS(begun.context->advance(must(unframe_handshake(gss_error_token(cause::replay))).message),
               cause::replay);
  EXPECT_FAILS(begun.context->advance(gss_error_token(cause::replay)), cause::replay);
  must(acceptor->advance(must(begun.context->advance(accepted.reply_token()))));
  for (const SecurityContext* context : {begun.context.get(), acceptor.get()}) {
    EXPECT_TRUE(*dynamic_cast<const GssContext&>(*context).ticket_key() == held.session_key);
    const Secret exported = must(context->export_state());
    EXPECT_EQ(text_of(exported.view()).find(text_of(held.session_key.bytes())), std::string_view::npos);
  }
}

}  // namespace
}  // namespace sesame::test
