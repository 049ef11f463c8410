// Aliases and enterprise names (RFC 6806), an account's own limits, and user-to-user tickets.
#include "libbase/causes/login.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class Accounts : public Requests {
 protected:
  Result<Credential> log_in_as(const std::string& name, KdcOptions options) {
    const Key key = keys_of("alice").front().key.copy();
    return open_reply(send_to_kds(as_request(name, {.options = options}, timestamp(key, now))), key,
                      Usage::as_reply);
  }

  Result<Credential> user_to_user(const Credential& tgt, const char* peer, const Credential& peers) {
    return ticket(tgt,
                  {.server = peer, .options = {KdcOption::encrypt_in_session_key}, .change = [&](auto& body) {
                     body.additional_tickets = std::vector{must(der::decode<Ticket>(peers.ticket))};
                   }});
  }
};

TEST_F(Accounts, OtherNameGivesTheAccountsOwnOnlyToAClientThatAgreed) {
  apply(R"(users.alice = { aliases = ["ali", "a.smith@mail.test"] })");
  for (const char* name : {"ali", "alice\\@r", "ali\\@R", "a.smith\\@mail.test"}) {
    EXPECT_EQ(must(log_in_as(name, {KdcOption::canonicalize})).client.text(), "alice@R") << name;
  }
  EXPECT_FAILS(log_in_as("ali", {}), cause::unknown_client, "is an alias");
  EXPECT_FAILS(log_in_as("alice\\@elsewhere.test", {KdcOption::canonicalize}), cause::unknown_client);
}

TEST_F(Accounts, OtherNameOpensNoDoorThatTheOwnNameCloses) {
  apply("users.alice = {}\nusers.bob = { aliases = [\"web/bob\"] }");
  keys_of("bob");
  const Credential tgt = must(log_in("alice", {.options = {KdcOption::proxiable}}));
  EXPECT_FAILS(ticket(tgt, {"web/bob"}), cause::not_a_service);
  EXPECT_FAILS(ticket(tgt, {"bob\\@r"}), cause::not_a_service);
  EXPECT_FAILS(ticket(tgt, {"kadmin\\/changepw\\@r"}), cause::forbidden);
  for (const char* name : {"krbtgt/R", "krbtgt\\/R\\@r"}) {
    EXPECT_FAILS(ticket(tgt, {name, {KdcOption::proxy}}), cause::bad_option, "cannot be a proxy") << name;
  }
}

TEST_F(Accounts, LimitsOfTheClientAndTheServiceBothHold) {
  apply(cat(R"(users.alice = { lifetime = "2h", renewable_lifetime = "3h", forwardable = false }
               users.bob = { expires = ")",
            format_time(now + 1h), R"(" }
               services."short/app" = { lifetime = "10m", ok_as_delegate = true }
               services."first/app" = { initial_only = true }
               services."peer/app" = { user_to_user_only = true }
               services."gone/app" = { expires = "2020-01-01" })"));
  const Credential tgt = must(log_in("alice", {.options = {KdcOption::forwardable, KdcOption::renewable}}));
  EXPECT_EQ(tgt.times.end, now + 2h);
  EXPECT_EQ(tgt.times.renew_till, now + 3h);
  EXPECT_FALSE(tgt.flags.has(TicketFlag::forwardable) || tgt.flags.has(TicketFlag::ok_as_delegate));
  const Credential brief = must(ticket(tgt, {"short/app"}));
  EXPECT_EQ(brief.times.end, now + 10min);
  EXPECT_TRUE(brief.flags.has(TicketFlag::ok_as_delegate));
  EXPECT_FAILS(ticket(tgt, {"first/app"}), cause::forbidden, "only from a login");
  EXPECT_OK(log_in("alice", {"first/app"}));
  EXPECT_FAILS(ticket(tgt, {"peer/app"}), cause::not_a_service);
  EXPECT_FAILS(ticket(tgt, {"gone/app"}), cause::service_expired);
  EXPECT_EQ(must(log_in("bob")).times.end, now + 1h);
  now += 1h;
  EXPECT_FAILS(log_in("bob"), cause::client_expired);
}

TEST_F(Accounts, UserToUserTicketIsUnderTheSessionKeyOfThePeersOwnTgt) {
  const Credential alices = must(log_in("alice"));
  const Credential bobs = must(log_in("bob"));
  const Credential held = must(user_to_user(alices, "bob", bobs));
  EXPECT_OK(decrypt(bobs.session_key, Usage::ticket, must(der::decode<Ticket>(held.ticket)).encrypted));

  // Or she could write any ticket that she liked in another's name.
  for (const char* other : {"bob", "krbtgt/R", "pas/R"}) {
    EXPECT_FAILS(user_to_user(alices, other, alices), cause::server_mismatch) << other;
  }
  EXPECT_FAILS(user_to_user(alices, "bob", must(ticket(bobs, {"host/app"}))), cause::bad_integrity);
  apply("users.alice = {}\nusers.bob = { user_to_user = false }");
  EXPECT_FAILS(user_to_user(alices, "bob", bobs), cause::forbidden);
}

TEST_F(Accounts, ServiceLogsInWithAnyKeyVersionThatIsHeld) {
  KeySet keys = random_keys(2);
  keys.push_back({1, random_key()});
  must(database->transaction(store::Access::write,
                             [&] { return keyring->set_keys(account("host/app"), keys); }));
  for (const LongTermKey& held : keys) {
    EXPECT_OK(open_reply(send_to_kds(as_request("host/app", {}, timestamp(held.key, now))), held.key,
                         Usage::as_reply));
  }
}

TEST_F(Accounts, RevokedLoginGetsNoTicketIsNoPeerAndChangesNoPassword) {
  const Credential tgt = must(log_in("alice"));
  const Credential for_password = must(log_in("alice", {"kadmin/changepw"}));
  now += 1s;
  must(database->transaction(store::Access::write,
                             [&] { return store::revoke(*database, account("alice"), settings, now, now); }));
  EXPECT_EQ(error_code_in(send_to_kds(tgs_request(tgt, {"host/app"}))), 20);
  // A client reads error 20 as this cause.
  EXPECT_FAILS(user_to_user(must(log_in("bob")), "alice", tgt), cause::account_replaced, "has been revoked");
  EXPECT_CONTAINS(
      send_to_password_service(password_request(for_password, {to_bytes(bytes_of("a new password"))})).text,
      "has been revoked");
  EXPECT_OK(ticket(must(log_in("alice")), {"host/app"}));
}

TEST_F(Accounts, RetransmittedRequestIsAnsweredAgain) {
  const Credential tgt = must(log_in("alice"));
  for (const Bytes& request : {as_request("alice", {}, timestamp(keys_of("alice").front().key, now)),
                               tgs_request(tgt, {"web/app"})}) {
    for (int sent = 0; sent < 2; ++sent) EXPECT_EQ(error_code_in(send_to_kds(request, true)), 0);
  }
}

}  // namespace
}  // namespace sesame::test
