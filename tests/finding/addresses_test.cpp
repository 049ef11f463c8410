// Which servers the two files give, and how DNS's records are read. Nothing here asks DNS.
#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/client/dns.hpp"
#include "libtoken/client/locator.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using client::DnsRecord;
using client::ServerKind;

class ServersInFiles : public ::testing::Test {
 protected:
  Result<std::string> found(ServerKind kind, std::string_view toml, std::string_view entries,
                            std::string_view realm = "R") const {
    const std::string conf = folder.write(
        "host.conf",
        cat("[libdefaults]\ndns_lookup_kdc = false\n[realms]\n", realm, " = {\n", entries, "\n}\n"));
    TRY_ASSIGN(settings, Settings::load(folder.write("sesame.toml", cat("realm = 'R'\n", toml))));
    settings.krb5_conf = std::make_shared<Krb5Conf>(Krb5Conf::read(conf));
    TRY_ASSIGN(servers, client::find_servers(settings, realm, kind));
    std::vector<std::string> texts;
    for (const auto& server : servers) texts.push_back(cat(server.text(), " in ", server.source_text()));
    return join(texts);
  }

  TemporaryFolder folder;
};

TEST_F(ServersInFiles, SesameTomlWinsAndItsProxiesComeLast) {
  const std::string proxies = "servers.proxies = ['https://p/KdcProxy']\n";
  EXPECT_EQ(must(found(ServerKind::kdc, proxies + "servers.kds = ['a:1']", "kdc = b")),
            "a:1 in sesame.toml, https://p:443/KdcProxy in sesame.toml");
  EXPECT_EQ(must(found(ServerKind::pas, proxies, "sesame_pas = b:2")),
            "https://p:443/KdcProxy in sesame.toml");
  EXPECT_EQ(must(found(ServerKind::password, proxies, "kpasswd_server = b")),
            "b:464 in krb5.conf, https://p:443/KdcProxy in sesame.toml");
  EXPECT_EQ(must(found(ServerKind::kdc, proxies + "realms.S.kdc = ['a:1']", "kdc = b", "S")),
            "a:1 in sesame.toml");
  EXPECT_EQ(must(found(ServerKind::kdc, proxies, "kdc = b", "S")), "b:88 in krb5.conf");
  EXPECT_FAILS(found(ServerKind::admind, proxies, ""), cause::bad_settings, "administration server");
  EXPECT_FAILS(found(ServerKind::pas, proxies + "foreign_kdc = true", ""), cause::bad_settings);
}

TEST_F(ServersInFiles, Krb5ConfsEntriesAreReadAsPeopleWriteThem) {
  EXPECT_EQ(must(found(ServerKind::kdc, "",
                       "kdc = a # the old one\nkdc = [::1]\nkdc = b.test.:7\nkdc = udp/c\nkdc = d:x\nkdc = "
                       "https://p:8/k")),
            "a:88 in krb5.conf, [::1]:88 in krb5.conf, b.test:7 in krb5.conf, c:88 (UDP) in krb5.conf, "
            "https://p:8/k in krb5.conf");
  EXPECT_EQ(must(found(ServerKind::admind, "", "admin_server = https://p/\nadmin_server = a")),
            "a:749 in krb5.conf");
  EXPECT_EQ(must(found(ServerKind::pas_tls, "", "sesame_pas_tls = a:4")), "a:4 in krb5.conf");
}

TEST_F(ServersInFiles, AnUnnamedPasswordServerIsBesideAnother) {
  EXPECT_EQ(must(found(ServerKind::password, "", "kdc = k\nadmin_server = a:7")), "a:464 in krb5.conf");
  EXPECT_EQ(must(found(ServerKind::password, "", "kdc = k:7\nkdc = https://p/")),
            "k:464 in krb5.conf, https://p:443/ in krb5.conf");
  EXPECT_EQ(must(found(ServerKind::password, "servers.kds = ['k:7']", "admin_server = a")),
            "k:464 in sesame.toml");
  const std::string proxies = "servers.proxies = ['https://p/']\n";
  EXPECT_EQ(must(found(ServerKind::password, proxies + "servers.kds = ['k:7']", "")),
            "k:464 in sesame.toml, https://p:443/ in sesame.toml");
  EXPECT_EQ(must(found(ServerKind::password, proxies, "admin_server = a")), "https://p:443/ in sesame.toml");
}

TEST_F(ServersInFiles, AFailureNamesItsCause) {
  EXPECT_FAILS(found(ServerKind::kdc, "", ""), cause::bad_settings,
               "has no kdc for it, and DNS lookups are off");
  EXPECT_FAILS(found(ServerKind::kdc, "", "", "S"), cause::wrong_realm, "gives no KDC for 'S'");
  EXPECT_FAILS(found(ServerKind::kdc, "", "kdc = d:x"), cause::bad_settings, "kdc in krb5.conf: 'd:x'");
  EXPECT_FAILS(found(ServerKind::pas, "", "sesame_pas = a"), cause::bad_settings, "not a host and port");
  EXPECT_FAILS(found(ServerKind::kdc, "servers.dns_lookup = false", "}\n}"), cause::bad_settings,
               "krb5.conf cannot be used");
  EXPECT_FAILS(found(ServerKind::kdc, "servers.proxies = ['http://p/']", ""), cause::bad_settings,
               "is not a URL");
  EXPECT_FAILS(found(ServerKind::kdc, "kds.proxy_key = 'a.key'", ""), cause::bad_settings,
               "proxy_certificate");
}

TEST(UriRecord, GivesAnAbsoluteNameAndAProtocol) {
  const auto parsed = [](std::string_view uri) { return client::parse_uri_address(uri, 88); };
  EXPECT_EQ(must(parsed("KRB5SRV:M:UDP:k.test")).text(), "k.test:88 (UDP)");
  EXPECT_EQ(must(parsed("krb5srv::tcp:k.test:7")).endpoint.text(), "k.test.:7");
  EXPECT_EQ(must(parsed("krb5srv::tcp:[::1]")).endpoint.text(), "[::1]:88");
  EXPECT_EQ(must(parsed("krb5srv:m:kkdcp:https://p.test/Path")).text(), "https://p.test:443/Path");
  for (const char* uri : {"", "krb5srv:", "krb5srv:m:sctp:k", "other:m:tcp:k",
                          "krb5srv:m:tcp:", "krb5srv:m:kkdcp:http://p/", "krb5srv:m:kkdcp:https://p/\r\n"}) {
    EXPECT_FALSE(parsed(uri)) << uri;
  }
}

// The question is for "a", and the first record is an alias with the least lifetime.
TEST(DnsResponse, GivesItsRecordsAndTheirLeastLifetime) {
  const Bytes response =
      "0000 8180 0001 0003 0000 0000  016100 0021 0001"
      "c00c 0005 0001 0000003c 0002 c00c"
      "c00c 0021 0001 0000012c 000a 0001 0002 0058 016b c00c"
      "c00c 0021 0001 0000012c 0007 0000 0000 0000 00"_hex;
  const client::DnsAnswer answer = must(client::read_dns_answer(response, client::DnsType::srv));
  ASSERT_EQ(answer.records.size(), 2U);
  const DnsRecord& first = answer.records[0];
  EXPECT_EQ(cat(first.priority, " ", first.weight, " ", first.port, " ", first.target), "1 2 88 k.a");
  EXPECT_EQ(answer.records[1].target, "");
  EXPECT_EQ(answer.lifetime, Seconds(60));
  for (std::size_t size = 0; size < response.size(); ++size) {
    EXPECT_FAILS(client::read_dns_answer(ByteView(response).first(size), client::DnsType::srv),
                 cause::malformed);
  }

  const Bytes looping = "0000 8180 0000 0001 0000 0000  00 0021 0001 0000012c 0008 0000 0000 0058 c01d"_hex;
  EXPECT_FAILS(client::read_dns_answer(looping, client::DnsType::srv), cause::malformed);
}

// Every number that can be drawn is tried once, so each record must come first as often as its weight says.
TEST(DnsOrder, IsByPriorityAndThenInProportionToWeight) {
  const std::vector<DnsRecord> records{
      {2, 9, 0, "backup"}, {1, 3, 0, "big"}, {1, 0, 0, "idle"}, {1, 1, 0, "small"}};
  std::map<std::string, int> firsts;
  for (std::uint32_t number = 0; number <= 4; ++number) {
    const auto ordered =
        client::in_order_of_use(records, [&](std::uint32_t most) { return std::min(number, most); });
    ++firsts[ordered.front().target];
    EXPECT_EQ(ordered.at(3).target, "backup");
  }
  EXPECT_EQ(firsts, (std::map<std::string, int>{{"big", 3}, {"idle", 1}, {"small", 1}}));
}

}  // namespace
}  // namespace sesame::test
