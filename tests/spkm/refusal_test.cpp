// What a handshake must not accept.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/ephemeral_key.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libtoken/spkm/certification.hpp"
#include "libtoken/spkm/handshake.hpp"
#include "tests/spkm/exchange.hpp"

namespace sesame::test {
namespace {

using namespace spkm;
using namespace std::chrono_literals;

TEST_F(Spkm, AnEditedAlgorithmListIsRefused) {
  use(alice, "", true);
  use(web, "", true);
  const auto weaken = [](ContextData& data) { data.confidentiality.algorithms = {id_of("DES-CBC")}; };
  const Bytes request = edited(begin(kSpkm2), [&](Token& token) { weaken(request_in(token).data); });
  for (int i = 0; i < kMaxRestarts; ++i) EXPECT_EQ(kind_of(must(server->advance(request))), TokenKind::error);
  EXPECT_FAILS(server->advance(request), cause::bad_integrity, "altered");

  const Bytes genuine = begin(kSpkm2);
  EXPECT_FAILS(client->advance(edited(must(server->advance(genuine)),
                                      [&](Token& token) { weaken(reply_in(token).data); })),
               cause::bad_integrity);
  EXPECT_FALSE(client->facts().is_open);
}

TEST_F(Spkm, EvenASignedReplyMustKeepToTheRequest) {
  const Bytes other_name = must(Name::parse("CN=other")).wire();
  const Bytes other_case = must(Name::parse("CN=ALICE@R")).wire();
  const Bytes other_bytes(32, 7);
  using Change = std::function<void(RepTiContents&)>;
  const std::vector<std::pair<Cause, Change>> cases{
      {cause::bad_negotiation, [](auto& reply) { reply.data.integrity.push_back(id_of("DES-MAC")); }},
      {cause::bad_negotiation, [](auto& reply) { std::ranges::reverse(reply.data.integrity); }},
      {cause::bad_negotiation,
       [](auto& reply) { reply.data.confidentiality.algorithms = {id_of("DES-CBC")}; }},
      {cause::bad_negotiation, [](auto& reply) { reply.data.one_way = {id_of("MD5")}; }},
      {cause::bad_negotiation, [](auto& reply) { reply.data.one_way.clear(); }},
      {cause::bad_negotiation, [](auto& reply) { reply.key_algorithm = id_of("RSAEncryption"); }},
      {cause::bad_negotiation, [](auto& reply) { reply.key_algorithm = id_of("DH-2048"); }},
      {cause::bad_negotiation, [](auto& reply) { reply.key_part.reset(); }},
      {cause::bad_negotiation, [](auto& reply) { reply.versions = Versions{1}; }},
      {cause::bad_negotiation, [](auto& reply) { reply.data.options.set(Option::mutual, false); }},
      {cause::no_common_algorithm, [](auto& reply) { reply.data.integrity.resize(1); }},
      {cause::wrong_association, [&](auto& reply) { reply.source_random = other_bytes; }},
      {cause::wrong_association, [&](auto& reply) { reply.context_id = other_bytes; }},
      {cause::wrong_association, [](auto& reply) { reply.context_id = reply.context_id.first(16); }},
      {cause::wrong_association, [&](auto& reply) { reply.source_name = der::Any{other_case}; }},
      {cause::wrong_certificate, [&](auto& reply) { reply.target_name = {other_name}; }},
      {cause::malformed, [](auto& reply) { reply.timestamp.reset(); }},
      {cause::clock_behind, [&](auto& reply) { reply.timestamp = now - 1h; }},
      {cause::never_valid,
       [&](auto& reply) {
         reply.validity = Validity{now, now};
       }},
  };
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const Bytes request = begin(kSpkm2);
    const Bytes reply = edited(
        must(server->advance(request)), [&](Token& token) { cases[i].second(reply_in(token)); }, &web);
    EXPECT_FAILS(client->advance(reply), cases[i].first) << "case " << i;
    EXPECT_FAILS(client->get_mic({}, now), cause::context_deleted);
  }
}

TEST_F(Spkm, EvenASignedRequestIsBoundedAndMustSayWhoSignedIt) {
  const Bytes long_id(129, 1);
  const std::vector<std::pair<Cause, Edit>> cases{
      {cause::limit_exceeded,
       [](Token& token) { request_in(token).data.one_way.assign(65, id_of("SHA-256")); }},
      {cause::bad_certificate,
       [](Token& token) { token.req.value().certification.value().path.value().authorities.emplace(9); }},
      {cause::malformed, [](Token& token) { request_in(token).source_name.reset(); }},
      {cause::malformed, [&](Token& token) { request_in(token).context_id = long_id; }},
      {cause::never_valid,
       [&](Token& token) {
         request_in(token).validity = Validity{now, now - 1h};
       }},
      {cause::no_common_algorithm, [](Token& token) { request_in(token).key_algorithms.clear(); }},
      {cause::no_common_algorithm, [](Token& token) { request_in(token).data.integrity.clear(); }},
  };
  for (const auto& [cause, edit] : cases) {
    const Bytes request = edited(begin(kSpkm2), edit, &alice);
    Result<Bytes> answer;
    for (int i = 0; answer && i <= kMaxRestarts; ++i) answer = server->advance(request);
    EXPECT_FAILS(answer, cause);
  }
  const auto for_ever = [&](Token& token) { request_in(token).validity = Validity{now, now + 9000h}; };
  ASSERT_OK(finish(edited(begin(kSpkm2), for_ever, &alice)));
  EXPECT_EQ(server->facts().expires, now + kMaxLifetime);
}

TEST_F(Spkm, AConfirmationMeantForAnotherTargetIsRefused) {
  // What a dishonest service could relay, had it passed our challenge on to alice as its own.
  const Bytes other = must(Name::parse("CN=other")).wire();
  for (const bool changes_target : {true, false}) {
    const Bytes request = begin(kSpkm1);
    const Bytes confirmation = must(client->advance(must(server->advance(request))));
    const auto rename = [&](Token& token) {
      RepItContents& contents = token.rep_it.value().contents.value;
      (changes_target ? contents.target_name : contents.source_name.value()) = {other};
    };
    EXPECT_FAILS(server->advance(edited(confirmation, rename, &alice)), cause::wrong_association);
  }
}

TEST_F(Spkm, AReplayedSpkm2RequestIsRefusedWithNoToken) {
  ASSERT_OK(handshake(kSpkm2));
  const Bytes request = tokens[0];
  for (const Bytes& again : {request, edited(
                                          request, [](Token&) {}, &alice)}) {
    await(kSpkm2);
    EXPECT_FAILS(server->advance(again), cause::replay);
    EXPECT_TRUE(server->take_details().token.empty());
  }
  // The framing is not signed, but a request of SPKM-1 has no time.
  const Bytes timeless = begin(kSpkm1);
  const Bytes relabelled = encode_token(kSpkm2, decoded(timeless));
  await(kSpkm2);
  EXPECT_EQ(kind_of(must(server->advance(relabelled))), TokenKind::error);
}

TEST_F(Spkm, AReplayedSpkm1HandshakeIsRefused) {
  ASSERT_OK(handshake(kSpkm1));
  const std::vector<Bytes> recorded = tokens;
  const auto replay = [&](bool with_new_id, bool with_new_random) {
    await(kSpkm1);
    const Bytes challenge = must(server->advance(recorded[0]));
    EXPECT_EQ(server->facts().initiator, "");
    EXPECT_FAILS(server->get_mic({}, now), cause::context_incomplete);
    const RepTiContents asked = decoded(challenge).rep_ti.value().token.contents.value;
    const auto update = [&](Token& token) {
      if (with_new_id) token.rep_it.value().contents.value.context_id = asked.context_id;
      if (with_new_random) token.rep_it.value().contents.value.target_random = asked.target_random;
    };
    return server->advance(edited(recorded[2], update));
  };
  EXPECT_FAILS(replay(false, false), cause::wrong_association, "replayed");
  EXPECT_FAILS(replay(true, false), cause::wrong_association);
  EXPECT_FAILS(replay(false, true), cause::wrong_association);
  EXPECT_FAILS(replay(true, true), cause::bad_integrity);
  EXPECT_EQ(server->facts().initiator, "");
}

TEST_F(Spkm, ANameClaimedUnderAMacAloneIsRefused) {
  // Whoever transports a key can compute every MAC, and anybody can copy a certificate.
  use_rsa(true);
  const Bytes key(32, 1);
  const Bytes sent = must(crypto::rsa_oaep_encrypt(web.identity.value().key.public_key(), key));
  const Algorithm& hmac = *Algorithm::named("HMAC-SHA256");
  Protection forger({alice.suite.integrity, alice.suite.confidentiality, alice.suite.one_way[0]},
                    Secret::copy_of(key));
  const auto forge = [&](bool with_name) {
    Bytes mac;
    return edited(begin(kSpkm2, kUnilateral), [&](Token& token) {
      request_in(token).key_part = sent;
      request_in(token).key_source_binding.reset();
      if (!with_name) request_in(token).source_name.reset();
      token.req.value().token.algorithm = hmac.identifier;
      token.req.value().token.integrity = mac = forger.checksum(hmac, der::encode(request_in(token)), {});
    });
  };
  EXPECT_FAILS(finish(forge(true)), cause::bad_signature, "MAC alone");
  ASSERT_OK(finish(forge(false)));
  EXPECT_EQ(server->facts().initiator, krb::Principal::anonymous().text());

  const Bytes request = begin(kSpkm1);
  const Bytes reply = must(server->advance(request));
  const Bytes confirmation = must(client->advance(reply));
  EXPECT_FAILS(server->advance(edited(
                   confirmation, [&](Token& token) { token.rep_it.value().algorithm = hmac.identifier; })),
               cause::bad_signature, "MAC alone");
  const Bytes another = begin(kSpkm2);
  EXPECT_FAILS(
      client->advance(edited(must(server->advance(another)),
                             [&](Token& token) { token.rep_ti.value().token.algorithm = hmac.identifier; })),
      cause::bad_signature, "MAC alone");
}

TEST_F(Spkm, AKeyCannotBeTakenOverFromAnothersRequest) {
  use_rsa(true);
  const auto signed_by = [&](const std::string& name, bool in_own_name, const Edit& more) {
    const LocalConfig thief = party_of(enroll(name));
    const OwnCertification certification(thief.identity.value(), thief.trust, now);
    const Bytes subject = thief.identity.value().certificate().subject_name();
    return finish(edited(
        begin(kSpkm2, kUnilateral),
        [&](Token& token) {
          if (in_own_name) request_in(token).source_name = der::Any{subject};
          token.req.value().token.algorithm = id_of("ECDSA-SHA256");
          token.req.value().certification = certification.data();
          more(token);
        },
        &thief));
  };
  const auto unbound = signed_by("mallory@R", true, [](Token&) {});
  EXPECT_FAILS(unbound, cause::bad_key_block);
  EXPECT_FAILS(
      signed_by("mallory@R", true, [](Token& token) { request_in(token).key_source_binding.reset(); }),
      cause::malformed, "key-src-bind");
  EXPECT_FAILS(signed_by("mallory@R", false, [](Token&) {}), cause::wrong_certificate);
  EXPECT_FAILS(signed_by("ALICE@R", false, [](Token&) {}), cause::wrong_certificate);

  // A key that does not decrypt, or is too short, looks no different.
  use(web, "", true);
  for (const char* transport : {"RSA-OAEP", "RSAEncryption"}) {
    use(alice, transport, true);
    for (const Bytes& bad :
         {Bytes(256, 1), must(crypto::rsa_oaep_encrypt(web.identity.value().key.public_key(), Bytes(16)))}) {
      const auto refused = finish(edited(
          begin(kSpkm2, kUnilateral), [&](Token& token) { request_in(token).key_part = bad; }, &alice));
      EXPECT_FAILS(refused, cause::bad_key_block, unbound.error().message);
    }
  }
  use(alice, "RSA-OAEP");
  const Bytes short_key = must(crypto::rsa_oaep_encrypt(web.identity.value().key.public_key(), Bytes(16)));
  EXPECT_FAILS(finish(edited(
                   begin(kSpkm2),
                   [&](Token& token) {
                     request_in(token).key_part = short_key;
                     request_in(token).key_source_binding.reset();
                   },
                   &alice)),
               cause::bad_key_block);
}

TEST_F(Spkm, ACertificateForAnotherNameIsRefused) {
  wishes.target = must(Name::parse("ledger/host"));
  EXPECT_FAILS(handshake(kSpkm1), cause::not_served_here, "ledger/host");

  // A service that answers whatever it is asked.
  const LocalConfig ledger = party_of(enroll("ledger/host@R"));
  const OwnCertification certification(web.identity.value(), web.trust, now);
  const LocalConfig impostor = std::exchange(web, ledger);
  const Bytes request = begin(kSpkm1);
  const Bytes reply = edited(
      must(server->advance(request)),
      [&](Token& token) { token.rep_ti.value().certification = certification.data(); }, &impostor);
  EXPECT_FAILS(client->advance(reply), cause::wrong_certificate, "not for 'ledger/host'");

  // A PVF's certificate lists its applications after its own name.
  const auto key = crypto::PrivateKey::generate();
  std::vector<Bytes> names = enroll("pvf/host/R@R").certificate().kerberos_names();
  names.push_back(ledger.identity.value().certificate().kerberos_names().at(0));
  const auto pvf = authority.issue(key.public_key(), names, {"pvf.host", now, now + 1h});
  EXPECT_FALSE(wishes.target.in(pvf));
  alice.peers = {pvf};
  EXPECT_FAILS(certified_key(alice, {}, Name::holder_of(pvf), crypto::KeyUsage::signing, now),
               cause::wrong_certificate, "daemon");
  EXPECT_FAILS(own_name(party_of({key, {pvf}}), Role::acceptor), cause::no_credentials, "daemon");
}

TEST_F(Spkm, AnUnknownRevokedOrExpiredCertificateIsRefusedAtEitherEnd) {
  const auto stranger = crypto::Authority::create({"Authority", now - 1h, now + 1h});
  for (const auto& [checker, checked] : {std::pair(&web, &alice), std::pair(&alice, &web)}) {
    const LocalConfig as_it_was = *checker;
    const auto expect_refusal = [&, end = checker](Cause cause) {
      EXPECT_FAILS(handshake(kSpkm1), cause);
      const CallDetails remarks = (end == &web ? server : client)->take_details();
      EXPECT_EQ(Status{remarks.minor_status}, Status::context_estb_abort);
      EXPECT_FAILS((end == &web ? client : server)->advance(remarks.token), cause::refused_by_peer);
      *end = as_it_was;
    };
    checker->trust = crypto::Trust({stranger.certificate});
    expect_refusal(cause::bad_certificate);

    const std::vector<crypto::RevokedCertificate> revoked{
        {checked->identity.value().certificate().serial_number(), now}};
    checker->trust =
        crypto::Trust({authority.certificate}, {must(authority.issue_crl(revoked, now, now + 1h))});
    expect_refusal(cause::certificate_revoked);

    const auto identity = checked->identity;
    now -= 49h;
    checked->identity = enroll(checked == &web ? "web/host@R" : "alice@R");
    checked->clock = [at = now + 47h] { return at; };
    now += 49h;
    expect_refusal(cause::certificate_expired);
    *checked = party_of(identity.value());

    checked->identity = enroll(checked == &web ? "web/host@R" : "alice@R", identity.value().key,
                               crypto::KeyUsage::key_transport);
    expect_refusal(cause::bad_certificate);
    checked->identity = identity;
  }
}

TEST_F(Spkm, ADegenerateDiffieHellmanValueIsRefused) {
  const auto near = [](Bytes value, int difference) {
    value.back() = static_cast<std::uint8_t>(value.back() + difference);
    return value;
  };
  const Bytes prime = crypto::prime_of(crypto::DhGroup::modp_2048);
  Bytes one(32);
  one[0] = 1;
  // p - 2 is in range, but outside the subgroup.
  const std::map<std::string, std::vector<Bytes>> cases{
      {"DH-2048", {Bytes(256), near(Bytes(256), 1), near(prime, -1), near(prime, -2), prime, Bytes(1, 4)}},
      {"X25519", {Bytes(32), one, Bytes(31, 9)}}};
  for (const auto& [name, values] : cases) {
    for (const Bytes& value : values) {
      use(alice, name);
      use(web, name);
      EXPECT_FAILS(finish(edited(
                       begin(kSpkm1), [&](Token& token) { request_in(token).key_part = value; }, &alice)),
                   cause::weak_group);
      Bytes request = begin(kSpkm1);
      EXPECT_FAILS(
          client->advance(edited(
              must(server->advance(request)), [&](Token& token) { reply_in(token).key_part = value; }, &web)),
          cause::weak_group);
      use(alice, name == "X25519" ? "DH-2048,X25519" : "X25519,DH-2048");
      request = begin(kSpkm1);
      const Bytes confirmation = must(client->advance(must(server->advance(request))));
      EXPECT_FAILS(server->advance(edited(
                       confirmation,
                       [&](Token& token) { token.rep_it.value().contents.value.key_part = value; }, &alice)),
                   cause::weak_group);
    }
  }
}

TEST_F(Spkm, ADamagedTokenIsSentAgain) {
  const Bytes request = begin(kSpkm1);
  const Bytes error =
      must(server->advance(edited(request, [](Token& token) { request_in(token).validity.reset(); })));
  const Bytes second = must(client->advance(error));
  EXPECT_NE(to_hex(must(outline_of(second)).context_id.value()),
            to_hex(must(outline_of(request)).context_id.value()));
  const Bytes reply = must(server->advance(second));
  EXPECT_TRUE(must(server->advance(second)).empty());
  const Bytes complaint =
      must(client->advance(edited(reply, [](Token& token) { reply_in(token).key_part.reset(); })));
  EXPECT_EQ(kind_of(complaint), TokenKind::error);
  EXPECT_EQ(must(server->advance(complaint)), reply);
  EXPECT_TRUE(must(server->advance(must(client->advance(reply)))).empty());
  expect_messages_to_cross();
}

TEST_F(Spkm, AnEndlessExchangeOfErrorsIsCutShort) {
  Bytes request = begin(kSpkm1);
  const Bytes error =
      must(server->advance(edited(request, [](Token& token) { request_in(token).validity.reset(); })));
  for (int i = 0; i < kMaxRestarts; ++i) request = must(client->advance(error));
  EXPECT_FAILS(client->advance(error), cause::limit_exceeded);
  EXPECT_FAILS(client->advance(error), cause::context_deleted);
  for (int i = 1; i < kMaxRestarts; ++i) EXPECT_OK(server->advance(error));
  EXPECT_FAILS(server->advance(error), cause::limit_exceeded);

  for (const Bytes& nuisance : {error, request}) {
    await(kSpkm1);
    EXPECT_OK(server->advance(request));
    for (int i = 0; i < kMaxRestarts; ++i) EXPECT_OK(server->advance(nuisance));
    EXPECT_FAILS(server->advance(nuisance), cause::limit_exceeded);
  }

  // Two real ends, of which one signs with a key that is not its certificate's.
  web.identity.value().key = crypto::PrivateKey::generate();
  EXPECT_FAILS(handshake(kSpkm1), cause::bad_integrity);
  EXPECT_EQ(tokens.size(), 2U + 2 * kMaxRestarts);
}

TEST_F(Spkm, AnAbortEndsOnlyAContextThatThePeerHasNotConfirmed) {
  const auto abort_of_open_context = [&] {
    const Bytes request = begin(kSpkm1);
    const Bytes confirmation = must(client->advance(must(server->advance(request))));
    must(server->advance(confirmation));
    const auto real = std::move(server);
    await(kSpkm1);
    const auto same_id = [&](Token& token) {
      request_in(token).context_id = client->identifier();
      request_in(token).versions = {1};
    };
    EXPECT_FAILS(server->advance(edited(request, same_id)), cause::bad_negotiation);
    return std::pair(server->take_details().token, must(real->get_mic({}, now)));
  };
  const Bytes in_time = abort_of_open_context().first;
  EXPECT_OK(client->process_token(in_time));
  const auto [abort, mic] = abort_of_open_context();
  EXPECT_OK(client->verify_mic({}, mic, now));
  EXPECT_FAILS(client->process_token(abort), cause::bad_delete_token);
  EXPECT_OK(client->get_mic({}, now));
}

TEST_F(Spkm, ChannelBindingsMustMatch) {
  wishes.bindings = bytes_of("one");
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_EQ((client->facts().flags | server->facts().flags) & kChannelBoundFlag, 0U);
  servers_bindings = bytes_of("one");
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_NE(client->facts().flags & server->facts().flags & kChannelBoundFlag, 0U);
  const Bytes request = begin(kSpkm1);
  const Bytes reply = must(server->advance(request));
  const auto elsewhere = [](Token& token) { reply_in(token).data.channel_id = bytes_of("two"); };
  EXPECT_FAILS(client->advance(edited(reply, elsewhere, &web)), cause::wrong_channel_bindings);
  wishes.bindings = bytes_of("two");
  EXPECT_FAILS(handshake(kSpkm1), cause::wrong_channel_bindings);
  wishes.bindings.reset();
  EXPECT_FAILS(handshake(kSpkm1), cause::wrong_channel_bindings, "sent none");
}

TEST_F(Spkm, NoChangeToASignedPartOfARequestOpensAContext) {
  use(alice, "X25519");
  const Bytes request = begin(kSpkm2);
  const Req whole = decoded(request).req.value();
  const auto end = static_cast<std::size_t>(&whole.token.integrity.back() - request.data());
  for (std::size_t i = 0; i <= end; ++i) {
    Bytes changed = request;
    changed[i] ^= static_cast<std::uint8_t>(1U << (i % 8));
    for (const ByteView each : {ByteView(changed), ByteView(request).first(i)}) {
      await(kSpkm2);
      const bool was_answered = server->advance(each).has_value();
      EXPECT_FALSE(server->facts().is_open) << "byte " << i << (was_answered ? ", answered" : "");
    }
  }
}

TEST_F(Spkm, InitiatorDoesNotBeginWithWhatNoTargetCouldTake) {
  wishes.flags = kMutual;
  std::erase_if(alice.suite.integrity,
                [](const Algorithm* each) { return each->kind == Algorithm::Kind::mac; });
  EXPECT_FAILS(initiate(kSpkm2, std::make_shared<LocalConfig>(alice), wishes), cause::no_common_algorithm);
}

TEST_F(Spkm, InitiatorDoesNotBeginAtATimeThatItsTokenCannotHold) {
  wishes.flags = kMutual;
  now = from_unix(2'600'000'000);
  authority = crypto::Authority::create({"Authority", now - 48h, now + 48h});
  EXPECT_FAILS(initiate(kSpkm2, std::make_shared<LocalConfig>(party_of(enroll("alice@R"))), wishes),
               cause::limit_exceeded);
}

}  // namespace
}  // namespace sesame::test
