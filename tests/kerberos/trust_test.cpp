// What another realm's KDC can and cannot say, and where clients are referred.
#include "libbase/causes/login.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class SharedKeyTrust : public Requests {
 protected:
  SharedKeyTrust() {
    apply(cat(kPolicy, R"(trusts.O = { hosts = ["other.test"], transit = ["FAR", "MID", "SUB.MID"] }
                          trusts.OUT = { direction = "outgoing", hosts = ["out.other.test"] }
                          trusts.IN = { direction = "incoming" })"));
    must(database->transaction(store::Access::write, [&]() -> Result<> {
      for (const store::Account& trust : must(database->trusts())) TRY(keyring->set_random_keys(trust));
      return {};
    }));
  }

  // A TGT for R, as `issuer` would make it.
  Credential tgt_from(const std::string& issuer, std::string_view client, std::string_view transited = "",
                      std::optional<AuthorizationData> authorization = std::nullopt,
                      std::int32_t encoding = 1) const {
    Credential held{named(client), Principal::ticket_granting("R", issuer), random_key()};
    const EncTicketPart part{.key = held.session_key.wire(),
                             .client_realm = held.client.realm,
                             .client = held.client.wire(),
                             .transited = {encoding, bytes_of(transited)},
                             .auth_time = now,
                             .end = now + 1h,
                             .authorization = std::move(authorization)};
    held.ticket = der::encode(
        Ticket{.realm = issuer,
               .server = held.server.wire(),
               .encrypted = seal(keys_of(held.server.text()).front().key, Usage::ticket, part, 9)});
    return held;
  }
};

// A served application's ticket keeps the account's id, which its PVF takes for one of the client's own
// realm.
TEST_F(SharedKeyTrust, OtherRealmSuppliesNoPpidOrEvidenceAndGetsNoPac) {
  const auto local = inside(must(ticket(must(log_in("alice")), {"web/app"})));
  const Credential tgt = tgt_from("O", "alice@O", "", local->authorization);
  EXPECT_FALSE(inside(must(ticket(tgt, {"pas/R"})))->authorization);
  EXPECT_EQ(der::encode(inside(must(ticket(tgt, {"web/app"})))->authorization.value()),
            der::encode(AuthorizationData{account_id_entry(account("alice").id, Bytes())}));
  EXPECT_FALSE(get_pac(tgt));
}

TEST_F(SharedKeyTrust, OtherRealmSuppliesNoIndicatorAndNoDelegateOfOurs) {
  const auto with_facts = [&](const rpc::LoginFacts& facts) {
    Credential tgt = tgt_from("O", "alice@O");
    const KeySet keys = keys_of(tgt.server.text());
    auto sealed = must(der::decode<Ticket>(tgt.ticket));
    auto part = must(unseal<EncTicketPart>(keys.front().key, Usage::ticket, sealed.encrypted));
    part.value.authorization = {
        mandatory_login_record(rpc::seal_login_record(facts, part.value, keys.front().key))};
    sealed.encrypted = seal(keys.front().key, Usage::ticket, part.value);
    tgt.ticket = der::encode(sealed);
    return ticket(tgt, {"web/app"});
  };
  EXPECT_FALSE(inside(must(with_facts({.indicators = {"pkinit"}})))->authorization);
  EXPECT_OK(with_facts({.chain = {"web/there@O"}}));
  EXPECT_FAILS(with_facts({.chain = {"web/app@R"}}), cause::untrusted_path, "the delegate 'web/app@R'");
}

TEST_F(SharedKeyTrust, OtherRealmSpeaksForNoLocalNameAndGetsNoLocalTgt) {
  const auto local = inside(must(log_in("alice")));
  EXPECT_FAILS(ticket(tgt_from("O", "alice@R", "", local->authorization), {"web/app"}), cause::untrusted_path,
               "cannot speak");
  EXPECT_FAILS(ticket(tgt_from("O", "alice@O"), {"krbtgt/R"}), cause::forbidden);
}

TEST_F(SharedKeyTrust, EveryRealmOnThePathMustBeListed) {
  const auto path_of = [&](std::string_view client, std::string_view transited) {
    const auto part = inside(must(ticket(tgt_from("O", client, transited), {"host/app"})));
    EXPECT_TRUE(part->flags.has(TicketFlag::transited_policy_checked));
    return std::string(text_of(part->transited.contents));
  };
  EXPECT_EQ(path_of("eve@O", ""), "");
  EXPECT_EQ(path_of("eve@FAR", ""), "O");
  EXPECT_EQ(path_of("eve@FAR", "MID,SUB."), "MID,SUB.MID,O");
  for (const char* transited : {"ROGUE", "MID,ROGUE.", "R", ",", "/MID"}) {
    EXPECT_FAILS(ticket(tgt_from("O", "eve@FAR", transited), {"host/app"}), cause::untrusted_path)
        << transited;
  }
  EXPECT_FAILS(ticket(tgt_from("O", "eve@ROGUE"), {"host/app"}), cause::untrusted_path);
  EXPECT_FAILS(ticket(tgt_from("O", "eve@FAR", "M\nD"), {"host/app"}), cause::untrusted_path,
               "the ticket's path");
  EXPECT_FAILS(ticket(tgt_from("O", "eve@FAR", "MID", std::nullopt, 2), {"host/app"}), cause::untrusted_path,
               "unknown encoding");
  EXPECT_FAILS(ticket(tgt_from("IN", "eve@O"), {"host/app"}), cause::untrusted_path);
}

TEST_F(SharedKeyTrust, HoldsOnlyInItsDirection) {
  const Credential tgt = must(log_in("alice"));
  EXPECT_OK(ticket(tgt_from("IN", "eve@IN"), {"host/app"}));
  EXPECT_FAILS(ticket(tgt, {"krbtgt/IN"}), cause::service_disabled);
  EXPECT_FAILS(ticket(tgt_from("OUT", "eve@OUT"), {"host/app"}), cause::untrusted_path);
  const auto outgoing = inside(must(ticket(tgt, {"krbtgt/OUT"})));
  EXPECT_FALSE(ppid_entry_in(outgoing.value));
}

TEST_F(SharedKeyTrust, ClientIsReferredByTheClosestDomainOrTowardsADistantRealm) {
  const Credential tgt = must(log_in("alice"));
  const auto issued = [&](const char* server) {
    return must(ticket(tgt, {server, {KdcOption::canonicalize}})).server.text();
  };
  EXPECT_EQ(issued("web/a.other.test"), "krbtgt/O@R");
  EXPECT_EQ(issued("web/a.out.other.test"), "krbtgt/OUT@R");
  EXPECT_EQ(issued("krbtgt/FAR"), "krbtgt/O@R");
  EXPECT_FAILS(ticket(tgt, {"web/another.test", {KdcOption::canonicalize}}), cause::unknown_service);
  EXPECT_FAILS(ticket(tgt, {"web/a.other.test"}), cause::unknown_service);

  const Bytes reply =
      send_to_kds(as_request("eve\\@other.test", {.options = {KdcOption::canonicalize}}, std::nullopt));
  EXPECT_EQ(error_code_in(reply), 68);
  EXPECT_EQ(must(der::decode<KrbError>(reply)).client_realm, "O");
}

}  // namespace
}  // namespace sesame::test
