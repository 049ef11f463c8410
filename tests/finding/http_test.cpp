// The HTTP that the KDC proxy and its client read.
#include "libbase/http.hpp"

#include "libtoken/client/proxy_client.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

TEST(HttpHead, IsReadOnceItIsWhole) {
  const std::string_view message = "POST /KdcProxy HTTP/1.1\r\nHost: a\r\ncontent-LENGTH: \t3 \r\n\r\nabc";
  const http::Head head = must(http::read_head(bytes_of(message))).value();
  EXPECT_EQ(cat(head.first_word, "|", head.second_word, "|", head.rest_of_line), "POST|/KdcProxy|HTTP/1.1");
  EXPECT_EQ(head.content_length, 3U);
  EXPECT_EQ(message.substr(head.size), "abc");
  for (std::size_t size = 0; size < head.size; ++size)
    EXPECT_FALSE(must(http::read_head(bytes_of(message.substr(0, size)))));
}

TEST(HttpHead, IsRefusedWhereTwoReadersCouldDiffer) {
  for (const std::string_view field :
       {"Content-Length: 1\r\nContent-Length: 1", "Content-Length: 1, 1", "Content-Length: -1",
        "Content-Length:", "Content-Length: 99999999999", "Content-Length : 1", "Transfer-Encoding: chunked",
        "A: b\r\n c: d", "A: b\nContent-Length: 1", "A: b\rc", "no colon", ": b"}) {
    EXPECT_FAILS(http::read_head(bytes_of(cat("POST / HTTP/1.1\r\n", field, "\r\n\r\n"))), cause::malformed)
        << field;
  }
  EXPECT_FAILS(http::read_head(bytes_of("POST /\n HTTP/1.1\r\n\r\n")), cause::malformed);
  const std::string endless = cat("POST / HTTP/1.1\r\nA: ", std::string(http::kMaxHeadSize, 'a'), "\r\n\r\n");
  EXPECT_FAILS(http::read_head(bytes_of(endless)), cause::limit_exceeded);
}

TEST(HttpUrl, HasAHostAndNothingThatCouldEndALine) {
  const auto parsed = [](std::string_view text) {
    const http::Url url = must(http::Url::parse(text));
    return url.address.text() + url.path;
  };
  EXPECT_EQ(parsed("https://kds.test"), "kds.test:443/");
  EXPECT_EQ(parsed("HTTPS://[::1]/a/b?c"), "[::1]:443/a/b?c");
  EXPECT_EQ(parsed("https://kds.test:8443/KdcProxy"), "kds.test:8443/KdcProxy");
  for (const char* text : {"http://kds.test/", "https://", "https:///a", "https://me@kds.test/",
                           "https://kds.test:0/", "https://kds.test/a\r\nHost:b", "https://kds.test/a b"}) {
    EXPECT_FAILS(http::Url::parse(text), cause::bad_settings, "is not a URL") << text;
  }
}

TEST(ProxyResponse, EndsWhereItsLengthOrItsBodySays) {
  const Bytes body = krb::encode_proxied({bytes_of("reply")});
  for (const std::string& length : {cat("Content-Length: ", body.size(), "\r\n"), std::string()}) {
    const std::string response = cat("HTTP/1.0 200 OK\r\n", length, "\r\n", text_of(body));
    EXPECT_EQ(text_of(must(client::read_proxy_response(bytes_of(response))).value()), "reply");
    EXPECT_FALSE(must(client::read_proxy_response(bytes_of(response).first(response.size() - 1))));
  }
  EXPECT_FAILS(client::read_proxy_response(bytes_of("HTTP/1.1 302 Found\r\nLocation: https://b/\r\n\r\n")),
               cause::refused_by_peer, "302 Found");
  EXPECT_FAILS(client::read_proxy_response(bytes_of("SSH-2.0 200\r\n\r\n")), cause::malformed);
  EXPECT_FAILS(krb::decode_proxied(der::encode(krb::ProxyMessage{.framed = Bytes{0, 0, 0, 2, 1}})),
               cause::malformed);
}

}  // namespace
}  // namespace sesame::test
