// FAST (RFC 6113), and the checksum of the request that tells a client of it (RFC 6806 §11).
#include "libbase/causes/login.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class Fast : public Requests {
 protected:
  // The outer body asks for web/app, and the inner one for host/app.
  Bytes armored_ticket_request(bool is_bound = true, bool has_own_armor = false) {
    const Bytes for_web = tgs_request(armor.tgt, {"web/app"}, {&armor.subkey});
    const Bytes for_host = tgs_request(armor.tgt, {"host/app"}, {&armor.subkey});
    auto outer = must(decode_message<KdcRequest>(for_web, kTgsReq));
    const auto other = must(decode_message<KdcRequest>(for_host, kTgsReq));
    const Bytes bound = (is_bound ? outer : other).padata.value().front().value;
    outer.padata.value().push_back(armor.around(
        {.body = other.body}, bound, has_own_armor ? std::optional<ByteView>(bound) : std::nullopt));
    return encode_message(outer);
  }

  static Key reply_key(const FastResponse& response, const Key& key) {
    return must(Key::of(response.strengthen_key.value())).combined(key, "strengthenkey", "replykey");
  }

  Armor armor{must(log_in("host/app"))};
  Key alices = keys_of("alice").front().key.copy();
};

TEST_F(Fast, ChallengeTakesTheTimestampsPlaceAndProvesBothSides) {
  const auto offer = armor.open(send_to_kds(armored_login(armor, {})));
  EXPECT_EQ(find_padata(offer->padata, kPaEncTimestamp), nullptr);
  for (const std::int32_t type : {kPaEncryptedChallenge, kPaEtypeInfo2, kPaCookie, kPaFastError}) {
    EXPECT_NE(find_padata(offer->padata, type), nullptr) << type;
  }

  const Bytes reply = send_to_kds(armored_login(armor, armor.challenge(alices, now)));
  const auto response = armor.open(reply);
  EXPECT_FAILS(open_reply(reply, alices, Usage::as_reply), cause::bad_integrity);
  const Credential tgt = must(open_reply(reply, reply_key(response.value, alices), Usage::as_reply));
  EXPECT_OK(verify_checksum(armor.key, Usage{53}, tgt.ticket, response->finished.value().ticket_checksum));
  const PaData* theirs = find_padata(response->padata, kPaEncryptedChallenge);
  ASSERT_NE(theirs, nullptr);
  EXPECT_OK(decrypt(armor.key.combined(alices, "kdcchallengearmor", "challengelongterm"), Usage{55},
                    must(der::decode<EncryptedData>(theirs->value))));
}

TEST_F(Fast, ChallengeNeedsThePasswordTheTimeAndItsOwnArmor) {
  const Armor other(must(log_in("host/app")));
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(armor, armor.challenge(random_key(), now)))), 24);
  EXPECT_EQ(must(database->login_state(account("alice"))).failures, 1);
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(armor, armor.challenge(alices, now - 10min)))), 37);
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(other, armor.challenge(alices, now)))), 24);
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, armor.challenge(alices, now)))), 24);
  EXPECT_CONTAINS(last_audit_line(), "bad_armor");
}

TEST_F(Fast, ArmorIsACurrentTgtWithASubkeyAndIsBoundToTheOuterRequest) {
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(Armor(must(ticket(armor.tgt, {"host/app"}))), {}))), 35);
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(Armor(sample_ticket("krbtgt/R", now)), {}))), 31);

  const Bytes request = armored_login(armor, armor.challenge(alices, now));
  const auto outer = must(decode_message<KdcRequest>(request, kAsReq));
  EXPECT_EQ(error_code_in(send_to_kds(as_request("bob", {}, outer.padata))), 41);

  const Bytes bare = make_ap_request(armor.tgt, {}, now);
  for (const auto& ap_request : {std::optional<ByteView>(bare), std::optional<ByteView>()}) {
    send_to_kds(as_request("alice", {},
                           MethodData{armor.around({.body = outer.body}, outer.body.bytes, ap_request)}));
    EXPECT_CONTAINS(last_audit_line(), "bad_armor");
  }
  now += 10h;
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(armor, {}))), 32);
}

TEST_F(Fast, UnknownOptionIsRefusedOnlyIfItIsCritical) {
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(armor, armor.challenge(alices, now), 0x20000000))), 93);
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(armor, armor.challenge(alices, now), 0x00004000))), 0);
}

TEST_F(Fast, HidesTheClientsNameIfAsked) {
  for (const Key& key : std::array{alices.copy(), random_key()}) {
    EXPECT_TRUE(contains(text_of(send_to_kds(armored_login(armor, armor.challenge(key, now)))), "alice"));
    EXPECT_FALSE(
        contains(text_of(send_to_kds(armored_login(armor, armor.challenge(key, now), 0x40000000))), "alice"));
  }
}

TEST_F(Fast, TicketRequestIsTheInnerOneAndIsBoundToItsAuthenticator) {
  const Bytes reply = send_to_kds(armored_ticket_request());
  const Key key = reply_key(armor.open(reply).value, armor.subkey);
  EXPECT_EQ(must(open_reply(reply, key, Usage::tgs_reply_subkey)).server.text(), "host/app@R");
  EXPECT_EQ(error_code_in(send_to_kds(armored_ticket_request(false))), 41);
  EXPECT_EQ(error_code_in(send_to_kds(armored_ticket_request(true, true))), 24);
}

TEST_F(Fast, TgtMarkedAsArmorGetsNoTicketAndOneMarkedAsArmoredNeedsArmor) {
  const auto marked = [&](std::int32_t type) {
    return remade(must(log_in("alice")), [type](auto& part) { part.authorization->push_back({type, {}}); });
  };
  EXPECT_FAILS(ticket(marked(71), {"web/app"}), cause::forbidden, "only as armor");
  EXPECT_FAILS(ticket(marked(72), {"web/app"}), cause::request_modified, "stripped");
}

TEST_F(Fast, Padata149GetsTheFlagAChecksumOfTheRequestAndPadata136) {
  MethodData padata = timestamp(alices, now);
  padata.push_back({149, {}});
  const Bytes request = as_request("alice", {}, padata);
  const Bytes reply = send_to_kds(request);
  const Secret plain =
      must(decrypt(alices, Usage::as_reply, must(decode_message<KdcReply>(reply, kAsRep)).encrypted));
  const auto part = must(der::decode_tagged<EncKdcReplyPart>(der::application(25), plain.view()));
  EXPECT_TRUE(part.flags.has(TicketFlag{15}));
  EXPECT_NE(find_padata(part.padata, 136), nullptr);
  ASSERT_NE(find_padata(part.padata, 149), nullptr);
  EXPECT_OK(verify_checksum(alices, Usage{56}, request,
                            must(der::decode<Checksum>(find_padata(part.padata, 149)->value))));
}

}  // namespace
}  // namespace sesame::test
