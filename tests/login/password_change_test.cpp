// What the client believes of a password server, and where it looks for one.
#include "libtoken/client/password_change.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/locator.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

class PasswordClient : public Requests {
 protected:
  static Bytes framed(ByteView ap_reply, ByteView rest) {
    Bytes out;
    for (const std::size_t field : {6 + ap_reply.size() + rest.size(), std::size_t{1}, ap_reply.size()})
      append_big_endian(out, static_cast<std::uint16_t>(field));
    append(out, ap_reply);
    append(out, rest);
    return out;
  }

  Bytes reply_to(const client::PasswordChange& change) {
    const runtime::Peer peer{.address = "client", .port = settings.as.password_listen.at(0).port};
    return to_bytes(as_handler->handle(change.message(), peer, now).reply.view());
  }

  // These return the two parts of a request or a reply.
  static ByteView ap_part(ByteView message) {
    return ByteCursor(message.subspan(4)).counted<std::uint16_t>();
  }
  static ByteView sealed_part(ByteView message) { return message.subspan(6 + ap_part(message).size()); }

  client::InitialTicket held{must(log_in("alice", {"kadmin/changepw"}))};
};

TEST_F(PasswordClient, ShowsWhyAPasswordIsWeakAndThenChangesIt) {
  const client::PasswordChange weak(held, bytes_of("x"));
  EXPECT_FAILS(weak.read_reply(reply_to(weak)), cause::weak_password, "characters");
  const client::PasswordChange good(held, bytes_of("a new password"));
  EXPECT_OK(good.read_reply(reply_to(good)));
  EXPECT_TRUE(store::is_among(bytes_of("a new password"), keys_of("alice"), 1));
}

TEST_F(PasswordClient, TakesNoSuccessThatIsNotTheServersAnswerToThisRequest) {
  const client::PasswordChange earlier(held, bytes_of("a new password"));
  const Bytes earlier_reply = reply_to(earlier);
  held.clock_offset = Seconds(1);
  const client::PasswordChange change(held, bytes_of("a new password"));
  const Bytes reply = reply_to(change);
  EXPECT_OK(change.read_reply(reply));

  EXPECT_FAILS(change.read_reply(framed(ap_part(earlier_reply), sealed_part(reply))),
               cause::request_modified);
  EXPECT_FAILS(change.read_reply(framed(ap_part(reply), sealed_part(earlier_reply))), cause::bad_integrity);
  EXPECT_FAILS(change.read_reply(framed(ap_part(reply), sealed_part(change.message()))), cause::reflected);
  const Bytes success(2);
  const Bytes error = der::encode(krb::KrbError{.server_time = now, .code = 60, .data = success});
  EXPECT_FAILS(change.read_reply(framed({}, error)), cause::refused_by_peer);
  EXPECT_FAILS(change.read_reply(error), cause::refused_by_peer);
  for (const std::size_t header_byte : {1U, 3U}) {
    Bytes damaged = reply;
    damaged.at(header_byte) ^= 2U;
    EXPECT_FAILS(change.read_reply(damaged), cause::malformed);
  }
}

TEST_F(PasswordClient, TakesNoEmptyResultForASuccess) {
  const client::PasswordChange change(held, bytes_of("a new password"));
  const auto authentic = must(krb::verify_ap_request(ap_part(change.message()), held.credential.server,
                                                     keys_of("kadmin/changepw"), krb::Usage::authenticator,
                                                     {now, settings.clock_skew}));
  const krb::PrivateMessage empty{.encrypted =
                                      krb::seal(authentic.subkey.value(), krb::Usage::private_message,
                                                krb::EncPrivatePart{.sequence_number = 7})};
  EXPECT_FAILS(change.read_reply(framed(authentic.reply(std::nullopt, 7), der::encode(empty))),
               cause::malformed, "no result");
}

std::string password_servers(const ClientSettings& settings) {
  std::string text;
  for (const auto& server : must(client::find_servers(settings, "R", client::ServerKind::password)))
    text += server.text() + " ";
  return text;
}

TEST(Krb5Conf, TimestampsAreDisabledInEachWayThatMitReads) {
  const TemporaryFolder folder;
  const TemporaryFolder included;
  const ClientSettings settings{.path = folder.path("sesame.toml")};
  const auto disables = [&](const std::string& text) {
    folder.write("krb5.conf", text);
    return client::is_timestamp_disabled(settings, "R");
  };
  const auto realm = [](std::string_view lines) { return cat("[realms]\nR = {\n", lines, "\n}\n"); };
  const std::string on = "disable_encrypted_timestamp = Yes";
  EXPECT_TRUE(disables(realm(on)));
  EXPECT_TRUE(disables(realm("auth_to_local_names = {\na = b\n}\n" + on)));
  EXPECT_TRUE(disables("[realms]\nR =\n{\n" + on));
  EXPECT_TRUE(disables(cat("include ", included.write("old.bak", realm(on)), "\n")));
  EXPECT_FALSE(disables(cat("includedir ", included.path(), "\n")));
  included.write("new.conf", realm(on));
  EXPECT_TRUE(disables(cat("includedir ", included.path(), "\n")));

  EXPECT_FALSE(disables(realm("disable_encrypted_timestamp = \"Off\"\n" + on)));
  EXPECT_FALSE(disables(realm("# " + on)));
  EXPECT_FALSE(disables(realm("}\nOTHER = {\n" + on)));
  EXPECT_FALSE(disables(cat("include ", folder.path("krb5.conf"), "\n")));
}

TEST(PasswordServers, AreThoseOfTheRealmInKrb5ConfOrElseItsKdcs) {
  const std::string conf =
      "[realms]\nA = {\n kpasswd_server = a.test\n}\n  R = {\n\tkpasswd_server = r.test:7464\r\n"
      "# kpasswd_server = old.test\n kpasswd_server=s.test\n}\nB = {\n kpasswd_server = b.test\n}\n";
  const TemporaryFolder folder;
  const ClientSettings settings{
      .path = folder.path("sesame.toml"), .realm = "R", .servers = {.kds = {{"k.test", 88}}}};
  EXPECT_EQ(password_servers(settings), "k.test:464 ");
  folder.write("krb5.conf", conf);
  EXPECT_EQ(password_servers(settings), "r.test:7464 s.test:464 ");
}

}  // namespace
}  // namespace sesame::test
