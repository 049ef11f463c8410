// SPAKE at the AS, with messages that no stock client would send.
#include "libbase/causes/login.hpp"

#include "libtoken/rpc/login_record.hpp"
#include "libtoken/spake/client.hpp"
#include "libtoken/spake/keys.hpp"
#include "services/as/cookie.hpp"
#include "services/as/spake.hpp"
#include "tests/kerberos/requests.hpp"
#include "tests/spake/bad_points.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::MethodData;
using spake::kPaSpake;

MethodData hints_in(ByteView reply) {
  return must(der::decode<MethodData>(must(der::decode<krb::KrbError>(reply)).data.value()));
}

Bytes value_in(const MethodData& padata, std::int32_t type) {
  const krb::PaData* found = krb::find_padata(padata, type);
  if (found == nullptr) throw std::runtime_error(cat("there is no padata of type ", type));
  return found->value;
}

Bytes support_for(std::vector<std::int32_t> groups) {
  return der::encode(spake::Message{.support = spake::Support{std::move(groups)}});
}

class SpakeLogin : public Requests {
 protected:
  // A login that has got as far as the challenge.
  struct Started {
    std::string client;
    Bytes support;
    Bytes challenge;
    Bytes cookie;
  };

  // The last request of a login, and the key that opens its reply.
  struct Finish {
    Bytes request;
    krb::Key reply_key;
  };

  SpakeLogin() { keys_of("alice"); }

  Started start(const std::string& client = "alice", std::vector<std::int32_t> groups = {1},
                const Ask& ask = {}) {
    const Bytes support = support_for(std::move(groups));
    const Bytes reply = send_to_kds(as_request(client, ask, MethodData{{kPaSpake, support}}));
    EXPECT_EQ(error_code_in(reply), 91);
    return {client, support, value_in(hints_in(reply), kPaSpake), value_in(hints_in(reply), krb::kPaCookie)};
  }

  static Bytes body_of(std::string_view client, const Ask& ask = {}) {
    const Bytes request = as_request(client, ask, std::nullopt);
    return to_bytes(must(krb::decode_message<krb::KdcRequest>(request, krb::kAsReq)).body.bytes);
  }

  static Bytes request_with(const Started& started, Bytes message, const Ask& ask = {}) {
    return as_request(started.client, ask,
                      MethodData{{krb::kPaCookie, started.cookie}, {kPaSpake, std::move(message)}});
  }

  static Finish finish(const Started& started, const krb::Key& key, const Ask& ask = {}) {
    auto answer = must(spake::respond(key, started.support, started.challenge, body_of(started.client, ask)));
    return {request_with(started, answer.message, ask), std::move(answer.reply_key)};
  }

  Result<krb::Credential> send(const Finish& last) {
    return open_reply(send_to_kds(last.request), last.reply_key, krb::Usage::as_reply);
  }

  Result<krb::Credential> answer(const Started& started) {
    return send(finish(started, key_of(started.client)));
  }
  Result<krb::Credential> guess() { return send(finish(start(), random_key())); }
  krb::Key key_of(std::string_view name) const { return keys_of(name).front().key.copy(); }
  std::int64_t failures() const { return must(database->login_state(account("alice"))).failures; }

  void expect_audited(Cause cause) const {
    EXPECT_CONTAINS(last_audit_line(), cat(R"("reason":")", name_of(cause), "\""));
  }

  std::vector<std::int32_t> offered_to(std::string_view client) {
    std::vector<std::int32_t> types;
    for (const krb::PaData& hint : hints_in(send_to_kds(as_request(client, {}, std::nullopt)))) {
      if (hint.type == kPaSpake || hint.type == krb::kPaEncTimestamp) types.push_back(hint.type);
    }
    return types;
  }

  // Returns the login with a cookie that only a server of the domain could have made.
  Started resealed(Started started, const std::function<void(as::Cookie&)>& change) const {
    const krb::KeySet keys = keys_of("kadmin/changepw");
    auto cookie = must(krb::unseal<as::Cookie>(keys.front().key, krb::Usage::cookie,
                                               must(der::decode<krb::EncryptedData>(started.cookie))));
    change(cookie.value);
    started.cookie =
        der::encode(krb::seal(keys.front().key, krb::Usage::cookie, cookie.value, keys.front().version));
    return started;
  }

  void change_keys(const std::function<Result<>(store::Keyring&)>& change) {
    auto ring = must(store::Keyring::open(settings, *database, store::KeyAccess::all_keys));
    must(database->transaction(store::Access::write, [&] { return change(ring); }));
  }
};

TEST_F(SpakeLogin, WorksInEachGroupWithEachTypeOfKeyAndIsHardened) {
  EXPECT_EQ(offered_to("alice"), (std::vector{kPaSpake, krb::kPaEncTimestamp}));
  for (const spake::Group* group : spake::kGroups) {
    for (const krb::LongTermKey& key : keys_of("alice")) {
      const Ask ask{.change = [&](krb::KdcRequestBody& body) {
        body.enctypes = {23, key.key.type().number, 18};
      }};
      const Started started = start("alice", {4, group->number, 1}, ask);
      EXPECT_EQ(must(der::decode<spake::Message>(started.challenge)).challenge.value().group, group->number);
      const krb::Credential tgt = must(send(finish(started, key.key, ask)));
      EXPECT_CONTAINS(last_audit_line(), R"("method":"spake")");
      EXPECT_CONTAINS(last_audit_line(), R"("proof":"key")");
      const auto opened = must(krb::OpenTicket::open(must(der::decode<krb::Ticket>(tgt.ticket)),
                                                     keys_of("krbtgt/R"), {now, 300s}));
      EXPECT_EQ(must(rpc::login_facts_in(opened)).indicators, pac::Names{"hardened"});
    }
  }
  must(log_in("alice"));
  EXPECT_CONTAINS(last_audit_line(), R"("method":"timestamp")");
}

TEST_F(SpakeLogin, TheChallengeCountsNothingAndIsLoggedAsAnyDemandForProof) {
  EXPECT_FAILS(guess(), cause::wrong_password);
  offered_to("alice");
  const std::string demand = last_audit_line();
  EXPECT_NE(start().challenge, start().challenge);
  EXPECT_EQ(last_audit_line(), demand);
  EXPECT_EQ(failures(), 1);
}

TEST_F(SpakeLogin, AClientThatBeginsWithItsGroupsIsToldOfItsKey) {
  const MethodData first = hints_in(send_to_kds(as_request("alice", {}, std::nullopt)));
  const MethodData unasked =
      hints_in(send_to_kds(as_request("alice", {}, MethodData{{kPaSpake, support_for({1})}})));
  EXPECT_EQ(value_in(unasked, krb::kPaEtypeInfo2), value_in(first, krb::kPaEtypeInfo2));
}

TEST_F(SpakeLogin, EachWrongPasswordCountsOnceUntilTheAccountIsLocked) {
  settings.lockout.attempts = 3;
  EXPECT_OK(answer(start()));
  const Started started = start();
  const Finish wrong = finish(started, random_key());
  EXPECT_FAILS(send(wrong), cause::wrong_password);
  EXPECT_FAILS(send(wrong), cause::wrong_password);
  EXPECT_EQ(failures(), 1);
  for (int more = 0; more < 2; ++more)
    EXPECT_FAILS(send(finish(started, random_key())), cause::wrong_password);
  EXPECT_FALSE(answer(started));
  expect_audited(cause::locked_out);
}

TEST_F(SpakeLogin, OurClientIsToldOfAStockClientsWrongPassword) {
  const auto is_told = [&] {
    const Bytes reply = send_to_kds(as_request("alice", {}, MethodData{{krb::kPaRecentFailure}}));
    return krb::find_padata(hints_in(reply), krb::kPaRecentFailure) != nullptr;
  };
  start();
  EXPECT_FALSE(is_told());
  EXPECT_FALSE(guess());
  EXPECT_TRUE(is_told());
}

TEST_F(SpakeLogin, AReplayedResponseDoesNotClearTheCountAgain) {
  now += 500ms;
  EXPECT_FALSE(guess());
  const Finish recorded = finish(start(), key_of("alice"));
  EXPECT_OK(send(recorded));
  EXPECT_EQ(failures(), 0);
  now += 2s;
  EXPECT_FALSE(guess());
  EXPECT_OK(send(recorded));
  EXPECT_EQ(failures(), 1);
  EXPECT_OK(answer(start()));
  EXPECT_EQ(failures(), 0);
}

TEST_F(SpakeLogin, AResponseServesOnlyItsOwnRequestAndTranscript) {
  const Started started = start();
  const Bytes response =
      must(spake::respond(key_of("alice"), started.support, started.challenge, body_of("alice"))).message;
  EXPECT_EQ(error_code_in(send_to_kds(request_with(started, response, {"kadmin/changepw"}))), 24);
  EXPECT_EQ(error_code_in(send_to_kds(request_with(start(), response))), 24);
  Started downgraded = start("alice", {2});
  downgraded.support = support_for({1, 2});
  EXPECT_FAILS(answer(downgraded), cause::wrong_password);
  EXPECT_EQ(error_code_in(send_to_kds(request_with(started, response))), 0);
}

TEST_F(SpakeLogin, ACookieOutlivesItsServerAndTheRotationOfItsKey) {
  const Started started = start();
  restart_as(std::make_shared<as::Lockout>());
  change_keys(
      [&](store::Keyring& ring) { return ring.prepare_keys(account("kadmin/changepw"), std::nullopt); });
  EXPECT_OK(answer(started));
}

TEST_F(SpakeLogin, ACookieExpiresWhicheverWayTheClockIsOff) {
  const Started started = start();
  const Instant issued = now;
  for (const int sign : {1, -1}) {
    now = issued + sign * as::kCookieLifetime;
    EXPECT_OK(answer(started));
    now += sign * 1s;
    EXPECT_FAILS(answer(started), cause::preauth_expired, "start again");
  }
  EXPECT_EQ(failures(), 0);
}

TEST_F(SpakeLogin, AForeignCookieGetsNothingEvenWithTheRightPassword) {
  const Started good = start();
  const auto expect_refused = [&](const Started& started, std::string_view words) {
    EXPECT_FAILS(answer(started), cause::wrong_password, words);
    expect_audited(cause::bad_cookie);
  };
  const auto with_cookie = [&](Bytes cookie) {
    return Started{good.client, good.support, good.challenge, std::move(cookie)};
  };
  EXPECT_OK(answer(resealed(good, [](as::Cookie&) {})));

  // Even an account with the same key cannot use it.
  change_keys([&](store::Keyring& ring) { return ring.set_keys(account("bob"), keys_of("alice")); });
  expect_refused({"bob", good.support, good.challenge, good.cookie}, "another account");
  expect_refused(resealed(good, [](as::Cookie& cookie) { cookie.method = 141; }), "or method");
  expect_refused(resealed(good, [](as::Cookie& cookie) { cookie.version = 2; }), "");

  // Another domain has another key, and the KDS has only that of TGTs.
  const auto sealed = must(der::decode<krb::EncryptedData>(good.cookie));
  const Secret plain = must(krb::decrypt(key_of("kadmin/changepw"), krb::Usage::cookie, sealed));
  for (const krb::Key& key : {random_key(), key_of("krbtgt/R")}) {
    expect_refused(
        with_cookie(der::encode(krb::encrypt(key, krb::Usage::cookie, plain.view(), sealed.key_version))),
        "not this domain's");
  }
  Bytes altered = good.cookie;
  altered.back() ^= 1U;
  expect_refused(with_cookie(altered), "not this domain's");
  expect_refused(with_cookie(to_bytes(bytes_of("sesame"))), "not this domain's");

  const Bytes scalar(32, 8);
  for (const as::SpakeState& state : {as::SpakeState{3, 18, 1, scalar}, as::SpakeState{1, 18, 1, {}}}) {
    const Bytes encoded = der::encode(state);
    expect_refused(resealed(good, [&](as::Cookie& cookie) { cookie.state = encoded; }), "SPAKE group");
  }

  const auto response = must(spake::respond(key_of("alice"), good.support, good.challenge, body_of("alice")));
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, MethodData{{kPaSpake, response.message}}))),
            24);
  EXPECT_CONTAINS(last_audit_line(), "has no cookie");
  EXPECT_EQ(failures(), 0);
}

TEST_F(SpakeLogin, ANewPasswordEndsALoginThatWasUnderWayAndTheOldMasks) {
  const krb::Key old_key = key_of("alice");
  const Finish last = finish(start(), old_key);
  EXPECT_OK(send(last));
  change_keys([&](store::Keyring& ring) { return ring.set_password(account("alice"), bytes_of("another")); });
  EXPECT_FAILS(send(last), cause::preauth_expired, "key changed");
  EXPECT_EQ(failures(), 0);
  EXPECT_FAILS(send(finish(start(), old_key)), cause::wrong_password);
  EXPECT_OK(answer(start()));
}

TEST_F(SpakeLogin, ABadPointLooksAndCountsLikeAWrongPassword) {
  settings.lockout.attempts = 100;
  const std::string usual = guess().error().message;
  for (const spake::Group* group : spake::kGroups) {
    std::vector<Bytes> points = bad_points(*group);
    points.push_back(as_sent(
        group->mask(spake::derive_multiplier(*group, key_of("alice")).view(), spake::Side::client).view()));
    const Started started = start("alice", {group->number});
    for (const Bytes& point : points) {
      const std::int64_t before = failures();
      const spake::Response response{point,
                                     krb::seal(random_key(), krb::Usage::spake, spake::SecondFactor{})};
      const Bytes request = request_with(started, der::encode(spake::Message{.response = response}));
      EXPECT_FAILS(send({request, random_key()}), cause::wrong_password, usual);
      EXPECT_EQ(failures(), before + 1) << to_hex(point);
    }
  }
}

TEST_F(SpakeLogin, ASecondFactorThatWasNotOfferedIsRefused) {
  const spake::Group& group = spake::kEdwards25519;
  const Started started = start();
  const krb::Key key = key_of("alice");
  const Secret w = spake::derive_multiplier(group, key);
  const Secret y = group.random_scalar();
  const Bytes s = group.public_value(y.view(), group.mask(w.view(), spake::Side::client).view());
  const ByteView t = must(der::decode<spake::Message>(started.challenge)).challenge.value().public_value;
  const Secret k = group.shared_element(y.view(), t, group.mask(w.view(), spake::Side::as).view()).value();
  const auto transcript =
      spake::finish_transcript(spake::start_transcript(started.support, started.challenge), s);
  const krb::Key factor_key =
      spake::derive_key({group, key, w.view(), k.view(), transcript, body_of("alice")}, 1);
  for (const auto& [type, code] : {std::pair{1, 0}, {2, 24}}) {
    const spake::Response response{s, krb::seal(factor_key, krb::Usage::spake, spake::SecondFactor{type})};
    EXPECT_EQ(
        error_code_in(send_to_kds(request_with(started, der::encode(spake::Message{.response = response})))),
        code);
  }
}

TEST_F(SpakeLogin, OtherMessagesAreRefusedAndCountNothing) {
  const Started started = start();
  const Bytes encrypted =
      der::encode(spake::Message{.encrypted = krb::encrypt(random_key(), krb::Usage::spake, {})});
  for (const Bytes& message : {started.challenge, encrypted, support_for({3, 4}), support_for({})})
    EXPECT_EQ(error_code_in(send_to_kds(request_with(started, message))), 16);
  for (const Bytes& message : {Bytes(), "a000"_hex, "a200"_hex}) {
    EXPECT_NE(error_code_in(send_to_kds(request_with(started, message))), 0);
    expect_audited(cause::malformed);
  }
  EXPECT_EQ(failures(), 0);

  const MethodData support{{kPaSpake, support_for({1})}};
  EXPECT_EQ(error_code_in(send_to_kds(as_request("bob", {}, support))), 9);
  EXPECT_EQ(error_code_in(send_to_kds(as_request("WELLKNOWN/ANONYMOUS",
                                                 {.options = {krb::KdcOption::request_anonymous}}, support))),
            25);
}

TEST_F(SpakeLogin, AChallengeOverUdpIsNoAmplifier) {
  const Bytes request = as_request("alice", {}, MethodData{{kPaSpake, support_for({1})}});
  const Bytes reply = send_to_kds(request, true);
  EXPECT_EQ(error_code_in(reply), 52);
  EXPECT_LE(reply.size(), 2 * request.size());
}

TEST_F(SpakeLogin, IsOfferedLastWhileAServiceHasSeveralKeys) {
  EXPECT_EQ(offered_to("host/app"), (std::vector{kPaSpake, krb::kPaEncTimestamp}));
  const Started started = start("host/app");
  change_keys([&](store::Keyring& ring) { return ring.prepare_keys(account("host/app"), std::nullopt); });
  EXPECT_EQ(offered_to("host/app"), (std::vector{krb::kPaEncTimestamp, kPaSpake}));
  EXPECT_OK(answer(started));
  EXPECT_OK(answer(start("host/app")));
}

}  // namespace
}  // namespace sesame::test
