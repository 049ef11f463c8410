// The AS and the KDS, through Kerberos messages.
#include <set>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "tests/services/handlers.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/property.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

std::int32_t code_of(const Bytes& reply) {
  return must(der::decode<KrbError>(reply)).code;
}

AuthorizationEntry if_relevant(const AuthorizationData& entries) {
  return {kAdIfRelevant, der::encode(entries)};
}

Ask renewable_until(Instant time) {
  return {.options = {KdcOption::renewable}, .change = [time](auto& body) { body.renew_till = time; }};
}

class As : public Handlers {
 protected:
  Bytes first_answer(std::string_view client, const Ask& ask = {}) {
    return send_to_kds(as_request(client, ask, std::nullopt));
  }

  Bytes answer_to(const MethodData& padata) { return send_to_kds(as_request("alice", {}, padata)); }
};

TEST_F(As, AlwaysAsksForProofAndSaysHowToMakeIt) {
  EXPECT_EQ(code_of(first_answer("host/app")), 25);
  keys_of("alice");
  const Bytes reply = first_answer("alice", {.change = [](auto& body) { body.enctypes = {23, 19, 18}; }});
  const auto error = must(der::decode<KrbError>(reply));
  EXPECT_EQ(error.code, 25);
  const auto methods = must(der::decode<MethodData>(error.data.value()));
  EXPECT_NE(find_padata(methods, kPaEncTimestamp), nullptr);
  ASSERT_NE(find_padata(methods, kPaEtypeInfo2), nullptr);
  EXPECT_EQ(find_padata(methods, kPaEtypeInfo2)->value, der::encode(std::vector{EnctypeInfo{19, "Ralice"}}));
  EXPECT_CONTAINS(last_audit_line(), R"("verdict":"challenged")");
  EXPECT_EQ(code_of(answer_to({{999, {}}})), 25);
}

TEST_F(As, TakesThePasswordUnderEachTypeAndNoOtherPassword) {
  keys_of("alice");
  for (const Enctype& type : kEnctypes) {
    const Key key = Key::from_password(type, bytes_of("alice"), "Ralice", type.default_iterations);
    const Credential tgt = must(open_reply(answer_to(timestamp(key, now)), key, Usage::as_reply));
    EXPECT_EQ(
        inside(tgt)->flags.word,
        (TicketFlags{TicketFlag::initial, TicketFlag::pre_authenticated, TicketFlag::encrypted_padata}.word));
    EXPECT_EQ(code_of(answer_to(timestamp(Key::random(type), now))), 24);
    EXPECT_CONTAINS(last_audit_line(), R"("reason":"wrong_password")");
  }
  EXPECT_EQ(code_of(answer_to({{kPaEncTimestamp, der::encode(EncryptedData{23})}})), 14);
  EXPECT_EQ(code_of(first_answer("alice", {.change = [](auto& body) { body.enctypes = {23}; }})), 14);
}

TEST_F(As, TellsAClientWhoseClockIsOffItsOwnTime) {
  for (const auto off : {-10min, 10min}) {
    const Bytes reply = answer_to(timestamp(keys_of("alice").front().key, now + off));
    EXPECT_EQ(code_of(reply), 37);
    EXPECT_EQ(must(der::decode<KrbError>(reply)).server_time, now);
  }
}

TEST_F(As, RefusesWhoeverMayNotLogIn) {
  EXPECT_EQ(code_of(first_answer("nobody")), 6);
  EXPECT_EQ(code_of(first_answer("bob")), 9);
  EXPECT_EQ(code_of(first_answer("host/app", {"krbtgt/R@OTHER"})), 68);
  EXPECT_EQ(code_of(first_answer("host/app", {.change = [](auto& body) { body.client.reset(); }})), 6);
  EXPECT_EQ(code_of(first_answer("host/app", {.change = [](auto& body) { body.server.reset(); }})), 7);
  EXPECT_EQ(code_of(first_answer("host\\/app")), 6);
  EXPECT_FAILS(log_in("carol"), cause::client_disabled);
  for (const char* name : {"kadmin/changepw", "krbtgt/R", "pas/R"}) {
    EXPECT_FAILS(log_in(name), cause::forbidden) << name;
  }
}

TEST_F(As, ServedApplicationsLoginIsShortAndCannotBeRenewedOrHandedOn) {
  const KdcOptions everything{KdcOption::renewable, KdcOption::forwardable, KdcOption::proxiable};
  const Credential tgt = must(log_in("web/app", {.options = everything}));
  now += 10min;
  for (const auto& part : std::array{inside(tgt), inside(must(ticket(tgt, {.options = everything})))}) {
    EXPECT_EQ(part->end, now + 20min);
    EXPECT_EQ(part->flags.word & everything.word, 0U);
  }
  EXPECT_FAILS(log_in("old/app"), cause::client_disabled);
}

TEST_F(As, NameTypeMakesNoDifference) {
  for (const std::int32_t type : {0, 1, 2, 3}) {
    EXPECT_OK(
        log_in("alice", {.change = [type](auto& body) { body.client->type = body.server->type = type; }}));
  }
}

TEST_F(As, EchoesANonceAsItWasEncoded) {
  for (const std::int64_t nonce : {0xcd5c0274L - (1L << 32), -1L, 0xffffffffL}) {
    must(log_in("alice", {.change = [nonce](auto& body) { body.nonce = nonce; }}));
    EXPECT_EQ(echoed_nonce, nonce);
  }
  EXPECT_EQ(first_answer("alice", {.change = [](auto& body) { body.nonce = 1L << 32; }}), Bytes());
}

TEST_F(As, FarOrZeroTillGetsTheLongestLife) {
  for (const Instant till : {from_unix(253'402'300'799), now + std::chrono::years(11), Instant()}) {
    EXPECT_EQ(inside(must(log_in("alice", {.till = till})))->end, now + 10h);
  }
  EXPECT_EQ(inside(must(log_in("alice", {.till = now + 1h})))->end, now + 1h);
  EXPECT_FAILS(log_in("alice", {.till = now}), cause::never_valid);
}

TEST_F(As, RenewableOkMakesUpForALifeCutShort) {
  const auto renew_till = [&](Instant till) {
    return inside(must(log_in("alice", {.options = {KdcOption::renewable_ok}, .till = till})))->renew_till;
  };
  EXPECT_EQ(renew_till(now + 1h), std::nullopt);
  EXPECT_EQ(renew_till(now + 24h), now + 24h);
  EXPECT_EQ(renew_till(Instant()), now + 7 * 24h);
}

// Java checks both the flag and the time against its request.
TEST_F(As, RenewableIsGrantedWheneverItIsAskedFor) {
  for (const auto span : {1h, 10h, 24h}) {
    const Credential tgt = must(log_in("alice", renewable_until(now + span)));
    EXPECT_TRUE(tgt.flags.has(TicketFlag::renewable));
    EXPECT_EQ(tgt.times.renew_till, now + span);
  }
  settings.tickets.renewable_lifetime = 0s;
  const Credential useless = must(log_in("alice", renewable_until(now + 24h)));
  EXPECT_TRUE(useless.flags.has(TicketFlag::renewable));
  EXPECT_EQ(useless.times.renew_till, useless.times.start);
}

TEST_F(As, AnswersOnlyARelayedLogin) {
  const auto answer = [&](rpc::Operation operation, const Bytes& message) {
    const Bytes request = rpc::encode_request(operation, der::encode(rpc::Relayed{"client", message}));
    return rpc::decode_reply(
        as_handler->handle(request, {.address = "kds", .holds_relay_key = true}, now).reply.view());
  };
  EXPECT_FAILS(answer(rpc::Operation::get_pac, as_request("alice", {}, std::nullopt)), cause::unsupported);
  EXPECT_FAILS(answer(rpc::Operation::relay, tgs_request(must(log_in("alice")), {})), cause::malformed);
}

TEST_F(As, AuditLineStaysOneShortLineWhateverTheName) {
  first_answer("x", {.change = [name = "\n" + std::string(50'000, 'x')](auto& body) {
                 body.client->components = {name};
               }});
  EXPECT_EQ(folder.read("audit"), last_audit_line());
  EXPECT_LT(last_audit_line().size(), 4096U);
}

class Kds : public Handlers {
 protected:
  std::string ppid_in(const Credential& held) const {
    const auto part = inside(held);
    return to_hex(ppid_entry_in(part.value).value_or(ByteView()));
  }

  Result<Credential> ticket_with(const Credential& from, const char* server,
                                 const AuthorizationData& entries) {
    return ticket(from, {.server = server, .change = [&](auto& body) {
                           body.authorization = seal(from.session_key, Usage{4}, entries);
                         }});
  }

  Credential tgt = must(log_in("alice"));
  const Ask renewal{.options = {KdcOption::renew}};
};

TEST_F(Kds, TicketIsTheTgtsClientsAndOutlivesNoTgt) {
  const Principal bob = named("bob");
  now += 1h;
  const Credential held = must(ticket(tgt, {.server = "host/app",
                                            .options = {KdcOption::forwardable, KdcOption::renewable},
                                            .change = [&](auto& body) { body.client = bob.wire(); }}));
  const auto part = inside(held);
  EXPECT_EQ(Principal::of(part->client, part->client_realm).text(), "alice@R");
  EXPECT_EQ(part->flags.word, (TicketFlags{TicketFlag::pre_authenticated,
                                           TicketFlag::transited_policy_checked, TicketFlag::encrypted_padata}
                                   .word));
  EXPECT_EQ(part->auth_time, tgt.times.auth_time);
  EXPECT_EQ(part->end, tgt.times.end);
  EXPECT_EQ(to_hex(part->key.value), to_hex(held.session_key.bytes()));
  EXPECT_NE(to_hex(part->key.value), to_hex(tgt.session_key.bytes()));
}

TEST_F(Kds, RepliesUnderUsage8OrWithASubkeyUsage9) {
  const Key subkey = Key::random(kEnctypes.back());
  EXPECT_OK(open_reply(send_to_kds(tgs_request(tgt, {"web/app"})), tgt.session_key, Usage{8}));
  const Ask ask{.server = "web/app", .change = [&](auto& body) {
                  body.authorization = seal(subkey, Usage{5}, AuthorizationData());
                }};
  EXPECT_OK(open_reply(send_to_kds(tgs_request(tgt, ask, {&subkey})), subkey, Usage{9}));
}

TEST_F(Kds, ClientChoosesTheSessionKeysTypeButNotTheTickets) {
  const Credential held = must(ticket(tgt, {.server = "host/app", .change = [](auto& body) {
                                              body.enctypes = {23, 17};
                                            }}));
  EXPECT_EQ(held.session_key.type().number, 17);
  EXPECT_EQ(must(der::decode<Ticket>(held.ticket)).encrypted.enctype, 18);
  EXPECT_FAILS(ticket(tgt, {.change = [](auto& body) { body.enctypes = {23}; }}), cause::no_common_enctype);
}

TEST_F(Kds, RequestMustBearItsKeyedChecksum) {
  EXPECT_FAILS(ticket(tgt, {}, {.change_checksum = [](auto& sum) { sum.reset(); }}), cause::weak_checksum);
  EXPECT_FAILS(ticket(tgt, {}, {.change_checksum = [](auto& sum) { sum->type = 7; }}), cause::weak_checksum);
  const Bytes for_web = tgs_request(tgt, {"web/app"});
  const Bytes for_ledger = tgs_request(tgt, {"ledger/app"});
  auto spliced = must(decode_message<KdcRequest>(for_web, kTgsReq));
  spliced.body = must(decode_message<KdcRequest>(for_ledger, kTgsReq)).body;
  EXPECT_EQ(code_of(send_to_kds(encode_message(spliced))), 41);
  spliced.padata.reset();
  EXPECT_EQ(code_of(send_to_kds(encode_message(spliced))), 16);
}

TEST_F(Kds, TakesOnlyACurrentTgt) {
  EXPECT_FAILS(ticket(must(ticket(tgt, {"host/app"})), {}), cause::wrong_ticket);
  EXPECT_FAILS(ticket(sample_ticket("krbtgt/R", now), {}), cause::bad_integrity);
  now += 10h;
  EXPECT_FAILS(ticket(tgt, {}), cause::ticket_expired);
}

TEST_F(Kds, NoTicketIsUnderAPasswordsKey) {
  keys_of("bob");
  EXPECT_FAILS(ticket(tgt, {"bob"}), cause::not_a_service);
  EXPECT_FAILS(log_in("alice", {"bob"}), cause::not_a_service);
}

TEST_F(Kds, ServiceMustBeKnownEnabledAndLocal) {
  EXPECT_FAILS(ticket(tgt, {"none/app"}), cause::unknown_service);
  EXPECT_FAILS(ticket(tgt, {"old/app"}), cause::service_disabled);
  EXPECT_FAILS(ticket(tgt, {"web/app@OTHER"}), cause::wrong_realm);
}

TEST_F(Kds, KeyBlockIsOnlyForANamedLoginAndASchemeThatUsesTheKds) {
  const auto ask = [&](const krb::Credential& login, rpc::Operation operation, const char* mechanism) {
    const Bytes oid = pac::parse_oid(mechanism).value();
    const Bytes certificate = must(database->record("certificates", "pvf/app/R")).value();
    const rpc::Call call(login, operation, der::encode(rpc::KeyRequest{{oid}, "web/app@R", certificate}),
                         now);
    return call.open_reply(send_to_kds(call.message()));
  };
  const auto get_ki = [&](const krb::Credential& login, const char* mechanism = "1.3.12.0.235.4.5.5") {
    return ask(login, rpc::Operation::get_ki, mechanism);
  };
  EXPECT_OK(get_ki(tgt));
  EXPECT_FAILS(
      get_ki(remade(must(log_in("alice")), [](auto& part) { part.flags.set(krb::TicketFlag::anonymous); })),
      cause::anonymous_ticket);
  EXPECT_FAILS(get_ki(remade(must(log_in("alice")),
                             [](auto& part) {
                               part.authorization->push_back({777, {}});
                             })),
               cause::forbidden, "777");
  EXPECT_FAILS(get_ki(tgt, "1.3.12.0.235.4.5.1"), cause::legacy_algorithm);
  EXPECT_FAILS(get_ki(tgt, "1.3.12.0.235.4.6.5"), cause::bad_key_scheme);
  EXPECT_FAILS(ask(must(log_in("pvf/app/R")), rpc::Operation::process_ki, "1.3.12.0.235.4.6.5"),
               cause::bad_key_scheme);
}

TEST_F(Kds, LoginEndsWithItsAccountAndDoesNotPassToANamesake) {
  const krb::Credential earlier = remade(must(log_in("alice")), [](auto& part) { part.auth_time -= 10s; });
  apply("users.alice = { disabled = true }");
  EXPECT_FAILS(ticket(tgt, {}), cause::client_disabled);
  apply("users.alice = {}");
  // Kerberos has one code for both causes, so the text tells them apart.
  EXPECT_FAILS(ticket(earlier, {}), cause::account_replaced, "has been revoked");
  now = whole_seconds(current_time());
  EXPECT_OK(ticket(must(log_in("alice")), {}));
  EXPECT_FAILS(ticket(remade(must(log_in("alice")), [](auto& part) { part.authorization.reset(); }), {}),
               cause::account_replaced);
  apply("");
  EXPECT_FAILS(ticket(tgt, {}), cause::unknown_client);
  apply("users.alice = {}");
  EXPECT_FAILS(ticket(tgt, {}), cause::account_replaced);
}

TEST_F(Kds, RequestMustNameAService) {
  EXPECT_FAILS(ticket(tgt, {.change = [](auto& body) { body.server.reset(); }}), cause::unknown_service,
               "names no");
}

TEST_F(Kds, OptionsThatWouldChangeTheQuestionAreRefused) {
  for (const KdcOption option :
       {KdcOption::proxy, KdcOption::validate, KdcOption::encrypt_in_session_key,
        KdcOption::request_anonymous, KdcOption::cname_in_additional_ticket, KdcOption::forwarded}) {
    EXPECT_FAILS(ticket(tgt, {.options = {option}}), cause::bad_option) << static_cast<int>(option);
    EXPECT_FAILS(log_in("alice", {.options = {option}}), cause::bad_option) << static_cast<int>(option);
  }
  EXPECT_FAILS(ticket(tgt, {.options = {KdcOption::postdated}}), cause::cannot_postdate);
  EXPECT_FAILS(ticket(tgt, {.change = [&](auto& body) { body.from = now + 1h; }}), cause::cannot_postdate);
  for (const std::int32_t type : {129, 130}) {
    EXPECT_FAILS(ticket(tgt, {}, {.more_padata = {{type, {}}}}), cause::bad_option, "impersonation");
  }
}

TEST_F(Kds, PpidIsNewForEachLoginAndGoesOnlyWhereItIsUsed) {
  const std::string ppid = ppid_in(tgt);
  EXPECT_NE(ppid, "");
  EXPECT_NE(ppid_in(must(log_in("alice"))), ppid);
  for (const char* server : {"krbtgt/R", "pas/R", "web/app"}) {
    EXPECT_EQ(ppid_in(must(ticket(tgt, {server}))), ppid) << server;
  }
  for (const char* server : {"host/app", "pvf/app/R"}) {
    EXPECT_EQ(ppid_in(must(ticket(tgt, {server}))), "") << server;
    EXPECT_EQ(ppid_in(must(log_in("alice", {server}))), "") << server;
  }
}

TEST_F(Kds, ForwardingIsForGoodAndLosesThePpid) {
  tgt = must(log_in("alice", {.options = {KdcOption::forwardable, KdcOption::renewable}}));
  const Credential forwarded = must(ticket(tgt, {.options = {KdcOption::forwarded, KdcOption::renewable}}));
  EXPECT_EQ(ppid_in(forwarded), "");
  tgt = remade(std::move(tgt), [](auto& part) { part.flags.set(TicketFlag::forwarded); });
  for (const Ask& ask : {Ask{"web/app"}, Ask{}, renewal}) {
    EXPECT_TRUE(inside(must(ticket(forwarded, ask)))->flags.has(TicketFlag::forwarded));
    EXPECT_EQ(ppid_in(must(ticket(tgt, ask))), "");
  }
}

TEST_F(Kds, ClientCannotSupplyWhatOnlyTheKdcMaySayAtAnyDepth) {
  const AuthorizationEntry own{777, "01"_hex};
  AuthorizationData supplied;
  AuthorizationData kept;
  for (int depth = 0; depth < 5; ++depth) {
    if (depth > 0) supplied = {if_relevant(supplied)};
    if (depth > 0) kept = {if_relevant(kept)};
    for (const std::int32_t type : {65, kAdAccountId, kAdRevocationsSeen, 4, 9, 96, 97, 128, 512}) {
      supplied.push_back({type, "02"_hex});
    }
    supplied.push_back(own);
    kept.push_back(own);
    AuthorizationData expected{account_id_entry(account("alice").id, Bytes())};
    expected.insert(expected.end(), kept.begin(), kept.end());
    EXPECT_EQ(der::encode(inside(must(ticket_with(tgt, "host/app", supplied)))->authorization.value()),
              der::encode(expected));
  }
  EXPECT_FAILS(ticket_with(tgt, "host/app", {if_relevant(supplied)}), cause::bad_option, "too deeply");
  EXPECT_FALSE(ticket_with(tgt, "host/app", {{kAdIfRelevant, "ff"_hex}}));
  for (const std::int32_t container : {5, 8}) {
    EXPECT_FAILS(ticket_with(tgt, "host/app", {{container, der::encode(supplied)}}), cause::bad_option);
  }
}

TEST_F(Kds, RestrictionOnATgtCannotBeShed) {
  const Credential restricted = must(ticket_with(tgt, "krbtgt/R", {{777, {}}}));
  EXPECT_EQ(inside(must(ticket(restricted, {"web/app"})))->authorization->back().type, 777);
}

TEST_F(Kds, RenewalKeepsTheLoginUntilItsLimit) {
  EXPECT_FAILS(ticket(tgt, renewal), cause::bad_option, "not renewable");
  const Instant start = now;
  const Credential first = must(log_in("alice", renewable_until(start + 25h)));
  EXPECT_FAILS(ticket(first, {"web/app", {KdcOption::renew}}), cause::bad_option, "only a TGT");
  EXPECT_EQ(must(ticket(first, renewable_until(start + 99h))).times.renew_till, start + 25h);
  now += 9h;
  const Credential second = must(ticket(first, renewal));
  EXPECT_EQ(inside(second)->end, start + 19h);
  EXPECT_EQ(inside(second)->auth_time, start);
  EXPECT_FALSE(inside(second)->flags.has(TicketFlag::initial));
  EXPECT_EQ(ppid_in(second), ppid_in(first));
  now += 9h;
  EXPECT_EQ(must(ticket(second, renewal)).times.end, start + 25h);
  settings.tickets.lifetime = 1h;
  EXPECT_EQ(must(ticket(second, renewal)).times.end, now + 1h);
  EXPECT_FAILS(ticket(first, renewal), cause::ticket_expired);
}

TEST_F(Kds, RenewalEndsAtItsLimitThoughTheTicketGoesOn) {
  tgt = must(log_in("alice", renewable_until(now + 1h)));
  now += 1h;
  EXPECT_FAILS(ticket(tgt, renewal), cause::ticket_expired, "could be renewed until");
}

TEST_F(Kds, ReplyTooBigForADatagramIsError52) {
  const Bytes big = tgs_request(must(ticket_with(tgt, "krbtgt/R", {{777, Bytes(2000)}})), {});
  EXPECT_TRUE(is_message(send_to_kds(big), kTgsRep));
  EXPECT_EQ(code_of(send_to_kds(big, true)), 52);
  EXPECT_EQ(code_of(send_to_kds(as_request(std::string(2000, 'x'), {}, std::nullopt), true)), 52);
  EXPECT_TRUE(is_message(send_to_kds(tgs_request(tgt, {}), true), kTgsRep));
}

TEST_F(Kds, ErrorInADatagramIsAtMostTwiceAsLongAsItsRequest) {
  std::set<std::int32_t> codes;
  for (std::size_t length = 1; length < 200; length += 9) {
    for (const Bytes& request : {as_request(std::string(length, '\x01'), {}, std::nullopt),
                                 as_request("alice", {}, MethodData{{999, Bytes(length)}})}) {
      const Bytes reply = send_to_kds(request, true);
      EXPECT_LE(reply.size(), 2 * request.size());
      codes.insert(code_of(reply));
    }
  }
  EXPECT_TRUE(codes.contains(52) && codes.contains(25)) << ::testing::PrintToString(codes);
}

TEST_F(Kds, RequestTooLongIsError61) {
  EXPECT_EQ(code_of(send_to_kds(Bytes((128U << 10U) + 1))), 61);
  EXPECT_EQ(code_of(to_bytes(kds_handler->refuse({cause::request_too_long, ""}, now).view())), 61);
}

TEST_F(Kds, UnreachableAsIsNamed) {
  const auto absent = [](ByteView) -> Result<Bytes> { return fail(cause::unreachable, "there"); };
  const Secret reply =
      kds_handler->handle(as_request("alice", {}, std::nullopt), {"client"}, now, absent).reply;
  EXPECT_FAILS(open_reply(reply.view(), tgt.session_key, Usage::as_reply), cause::unreachable,
               "the AS at there");
}

TEST_F(Kds, WhatIsNoRequestGetsNoAnswer) {
  for (const Bytes& request : {tgs_request(tgt, {}), as_request("nobody", {}, std::nullopt)}) {
    EXPECT_EQ(send_to_kds(send_to_kds(request), true), Bytes());
    for (std::size_t size = 0; size < request.size(); ++size) {
      ASSERT_EQ(send_to_kds(ByteView(request).first(size), true), Bytes());
    }
    Bytes mistagged = request;
    mistagged.front() = der::application(is_message(request, kAsReq) ? kTgsReq : kAsReq);
    EXPECT_EQ(send_to_kds(mistagged, true), Bytes());
  }
  EXPECT_TRUE(holds([&](const Bytes& noise) { RC_ASSERT(send_to_kds(noise, true).empty()); }));
}

TEST_F(Kds, NothingIsGrantedThatCannotBeAudited) {
  break_audit_log();
  EXPECT_FAILS(ticket(tgt, {}), cause::refused_by_peer, "the server has a fault");
  EXPECT_FAILS(log_in("alice"), cause::refused_by_peer, "the server has a fault");
}

}  // namespace
}  // namespace sesame::test
