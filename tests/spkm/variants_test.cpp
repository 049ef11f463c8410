// The shorter forms of DES-MAC (RFC 2025 §2.1), and re-establishing a context (§3.1.1).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/spkm/context.hpp"
#include "tests/spkm/exchange.hpp"

namespace sesame::test {
namespace {

using namespace spkm;

TEST_F(Spkm, DesMacOfEachLengthIsTheStartOfTheFullOne) {
  use_rsa(true);
  for (std::size_t size = 2; size < 8; ++size) {
    const std::string name = cat("DES-MAC-", 8 * size);
    SCOPED_TRACE(name);
    use(alice, cat(name, ",rfc2025"), true);
    use(web, cat("rfc2025,", name), true);
    ASSERT_OK(handshake(kSpkm2));
    const Token request = decoded(tokens[0]);
    const ReqContents& offer = request.req.value().token.contents.value;
    EXPECT_EQ(to_hex(offer.data.integrity.at(0)),
              cat("06052b0e03020a0201", to_hex(Bytes(1, std::uint8_t(8 * size)))));
    expect_messages_to_cross();

    const Secret key = crypto::legacy::rsa_decrypt(web.identity.value().key, offer.key_part.value(), 32);
    const Secret subkey = derive_subkey(*Algorithm::named("MD5"), key.view(), 'I', 0, 8);
    const Bytes token = must(client->get_mic(bytes_of("message"), now));
    const Mic mic = decoded(token).mic.value();
    const auto full = crypto::legacy::des_cbc_mac(subkey.view(), {mic.header.bytes, bytes_of("message")});
    EXPECT_EQ(to_hex(mic.checksum), to_hex(ByteView(full).first(size)));

    // The length that was agreed holds, whatever the token's is.
    server = must(Context::import_state(must(server->export_state()).view(), web.identity, true));
    for (const std::size_t other : {size - 1, size + 1}) {
      const Bytes resized =
          edited(token, [&](Token& each) { each.mic.value().checksum = ByteView(full).first(other); });
      EXPECT_FAILS(server->verify_mic(bytes_of("message"), resized, now), cause::bad_integrity);
    }
    EXPECT_OK(server->verify_mic(bytes_of("message"), token, now));
    EXPECT_EQ(server->take_details().qop, Algorithm::named(name)->qop);
    EXPECT_FAILS(Context::import_state(must(server->export_state()).view(), web.identity, false),
                 cause::legacy_algorithm);
  }
}

TEST_F(Spkm, AShortDesMacIsTakenOnlyWhereItIsNamed) {
  EXPECT_FAILS(Suite::parse("DES-MAC-32", false), cause::legacy_algorithm);
  use_rsa(true);
  use(alice, "DES-MAC-16,rfc2025", true);
  for (const std::string_view targets : {"", "rfc2025", "rfc2025,DES-MAC-24"}) {
    SCOPED_TRACE(targets);
    use(web, targets, true);
    ASSERT_OK(handshake(kSpkm2));
    const Bytes mic = must(client->get_mic(bytes_of("message"), now));
    EXPECT_EQ(decoded(mic).mic.value().checksum.size(), 8U);
    EXPECT_FAILS(client->get_mic_with(0x00b0, bytes_of("message"), now), cause::bad_qop);
    // With no reply, the target cannot strike the initiator's default out, and so refuses the context.
    EXPECT_FAILS(handshake(kSpkm2, kUnilateral), cause::no_common_algorithm);
  }
}

TEST_F(Spkm, AnEarlierContextIsNotReestablishedUnderItsOwnKey) {
  use_rsa(true);
  use(alice, "RSA-OAEP");
  for (const der::Oid each : {der::Oid(kSpkm1), der::Oid(kSpkm2)}) {
    ASSERT_OK(handshake(each));
    const std::unique_ptr<SecurityContext> earlier = std::move(server);
    const Bytes first_request = tokens[0];
    const Token first = decoded(first_request);
    const ByteView sent = first.req.value().token.contents->key_part.value();
    Protection cached({alice.suite.integrity, alice.suite.confidentiality, alice.suite.one_way[0]},
                      must(crypto::rsa_oaep_decrypt(web.identity.value().key, sent)));
    const Algorithm& hmac = *Algorithm::named("HMAC-SHA256");
    const Bytes genuine = must(client->get_mic(bytes_of("m"), now));
    const Mic mic = decoded(genuine).mic.value();
    ASSERT_TRUE(cached.verify(hmac, mic.header.bytes, bytes_of("m"), mic.checksum));

    Bytes mac;
    const Bytes again = edited(begin(each), [&](Token& token) {
      auto& request = token.req.value().token;
      request.contents.value.context_id = earlier->identifier();
      request.contents.value.key_part.reset();
      request.contents.value.key_source_binding.reset();
      request.algorithm = hmac.identifier;
      request.integrity = mac = cached.checksum(hmac, der::encode(request.contents.value), {});
    });
    EXPECT_FAILS(server->advance(again), cause::bad_signature, "cannot be re-established");
    EXPECT_FALSE(server->facts().is_open);
    EXPECT_OK(earlier->verify_mic(bytes_of("m"), genuine, now));
  }
}

}  // namespace
}  // namespace sesame::test
