// TLS sessions, against each other and against OpenSSL's client as an application sets it up.
#include "libbase/crypto/tls.hpp"

#include <openssl/ssl.h>

#include "libbase/causes/context.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/openssl.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using namespace crypto;
using namespace std::chrono_literals;

class Tls : public ::testing::Test {
 protected:
  Identity enroll(const char* name) const {
    const auto key = PrivateKey::generate();
    return {key, authority.chain_of(
                     authority.issue(key.public_key(), std::vector<Bytes>(), {name, now, now + 1h}))};
  }

  Result<> serve_stock_client(int newest_version, bool has_certificate) const {
    const auto context = hold<SSL_CTX_free>(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_max_proto_version(context.get(), newest_version);
    if (has_certificate) {
      SSL_CTX_use_certificate(context.get(), alice.certificate().get());
      SSL_CTX_use_PrivateKey(context.get(), alice.key.public_key().get());
    }
    const auto stock = hold<SSL_free>(SSL_new(context.get()));
    SSL_set_bio(stock.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    TlsSession session(must(TlsEndpoint::server(pas)));
    for (int flight = 0; flight < 2; ++flight) {
      SSL_connect(stock.get());
      TRY(session.receive(written_to(*SSL_get_wbio(stock.get()))));
      EXPECT_EQ(BIO_reset(SSL_get_wbio(stock.get())), 1);
      const Bytes reply = session.take_output();
      BIO_write(SSL_get_rbio(stock.get()), reply.data(), int_size(reply));
    }
    return session.send(bytes_of("hello"));
  }

  Instant now = current_time();
  Authority authority = Authority::create({"root", now, now + 1h});
  Identity alice = enroll("alice");
  Identity pas = enroll("pas");
};

TEST_F(Tls, CarriesDataAndShowsBothChains) {
  TlsSession client(must(TlsEndpoint::client(alice)));
  TlsSession server(must(TlsEndpoint::server(pas)));
  EXPECT_FAILS(client.send(bytes_of("early")), cause::context_incomplete);
  for (const std::uint8_t byte : client.take_output()) must(server.receive({&byte, 1}));
  EXPECT_TRUE(server.peer_chain().empty());
  must(client.receive(server.take_output()));
  EXPECT_TRUE(client.peer_chain() == pas.chain);
  const std::string large(40000, 'x');
  must(client.send(bytes_of(large)));
  EXPECT_EQ(text_of(must(server.receive(client.take_output())).view()), large);
  EXPECT_TRUE(server.peer_chain() == alice.chain);

  must(server.send(bytes_of("reply")));
  server.close();
  EXPECT_EQ(text_of(must(client.receive(server.take_output())).view()), "reply");
  EXPECT_TRUE(client.is_closed_by_peer());
  EXPECT_FALSE(server.is_closed_by_peer());
}

TEST_F(Tls, AnAlteredRecordEndsTheSession) {
  TlsSession client(must(TlsEndpoint::client(alice)));
  TlsSession server(must(TlsEndpoint::server(pas)));
  must(server.receive(client.take_output()));
  must(client.receive(server.take_output()));
  must(client.send(bytes_of("data")));
  Bytes altered = client.take_output();
  altered.back() ^= 1U;
  EXPECT_FAILS(server.receive(altered), cause::bad_integrity);
  EXPECT_FALSE(server.is_established());
  EXPECT_FAILS(server.receive({}), cause::bad_usage);
  EXPECT_FAILS(client.receive(server.take_output()), cause::refused_by_peer);
}

TEST_F(Tls, TakesOnlyVersion13WithACertificate) {
  EXPECT_OK(serve_stock_client(TLS1_3_VERSION, true));
  EXPECT_FAILS(serve_stock_client(TLS1_2_VERSION, true), cause::bad_integrity, "protocol");
  EXPECT_FAILS(serve_stock_client(TLS1_3_VERSION, false), cause::bad_integrity, "certificate");
  EXPECT_FAILS(TlsEndpoint::server({alice.key, pas.chain}), cause::bad_settings);
}

}  // namespace
}  // namespace sesame::test
