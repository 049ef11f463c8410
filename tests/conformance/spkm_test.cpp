// The requirements of RFC 2025 that tests/spkm does not assert.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libtoken/spkm/protection.hpp"
#include "tests/conformance/inspection.hpp"
#include "tests/spkm/exchange.hpp"

namespace sesame::test::rfc_2025 {
namespace {

using namespace spkm;
using namespace std::chrono_literals;

class SpkmRequirements : public Spkm {
 protected:
  // Expects the target to refuse the request with an SPKM-DEL, and that to end the initiator's context.
  void expect_deletion(const Bytes& request, Cause cause) {
    EXPECT_FAILS(server->advance(request), cause);
    const Bytes deletion = server->take_details().token;
    ASSERT_EQ(kind_in_frame(deletion, mechanism), "0301");
    if (client->facts().is_open) {
      EXPECT_OK(client->process_token(deletion));
    } else {
      EXPECT_FAILS(client->advance(deletion), cause::refused_by_peer);
    }
    EXPECT_FAILS(client->get_mic({}, now), cause::context_deleted);
  }

  // Returns what the initiator of a new SPKM-2 handshake makes of a reply that the target has changed.
  Result<Bytes> answer_to_reply(const Edit& edit) {
    const Bytes request = begin(kSpkm2);
    return client->advance(edited(must(server->advance(request)), edit, &web));
  }
};

// §3.1, and the tok-id of each token in appendix A
TEST_F(SpkmRequirements, EachTokenIsFramedAndSaysItsKind) {
  const Bytes request = begin(kSpkm1);
  const Bytes error =
      must(server->advance(edited(request, [](Token& token) { request_in(token).validity.reset(); })));
  ASSERT_OK(handshake(kSpkm1));
  tokens.insert(tokens.end(), {error, must(client->get_mic({}, now)), must(client->wrap({}, true, now)),
                               client->delete_token(now)});
  std::vector<std::string> kinds;
  kinds.reserve(tokens.size());
  for (const Bytes& token : tokens) kinds.push_back(kind_in_frame(token, kSpkm1));
  EXPECT_EQ(join(kinds), "0100, 0200, 0300, 0400, 0101, 0201, 0301");
}

// §2.3
TEST_F(SpkmRequirements, KeyAgreementIsNotUsedWhereNoReplyComes) {
  use_rsa(true);
  const Bytes half(32, 9);
  const auto agreeing = [&](Token& token) {
    request_in(token).key_algorithms = {id_of("X25519")};
    request_in(token).key_part = half;
  };
  expect_deletion(edited(begin(kSpkm2, kUnilateral), agreeing, &alice), cause::no_common_algorithm);
  use(alice, "X25519,DH-2048");
  EXPECT_FAILS(initiate(kSpkm2, std::make_shared<LocalConfig>(alice), wishes), cause::no_common_algorithm,
               "key transport");
}

// §2.5 and §5.2
TEST_F(SpkmRequirements, AnOfferThatTheTargetCannotTakeIsAnsweredWithADeletion) {
  use_rsa(true);
  for (const char* offer : {"DES-MAC,HMAC-SHA256,RSA-PSS", "DES-CBC", "MD5", "RSAEncryption"}) {
    SCOPED_TRACE(offer);
    use(alice, offer, true);
    expect_deletion(begin(kSpkm2, kUnilateral), cause::no_common_algorithm);
  }
  use(alice, "X25519");
  use(web, "DH-2048");
  expect_deletion(begin(kSpkm1), cause::no_common_algorithm);
}

// §3.2.3. The target would rather sign with RSA-PSS, which this initiator could not verify.
TEST_F(SpkmRequirements, ATargetSignsItsRefusalWithAnAlgorithmThatWasOffered) {
  use_rsa(true);
  use(alice, "rfc2025", true);
  use(web, "HMAC-SHA256,RSA-PSS,md5WithRSA", true);
  expect_deletion(begin(kSpkm2, kUnilateral), cause::no_common_algorithm);
  use(web, "", true);
  servers_bindings = bytes_of("a channel");
  expect_deletion(begin(kSpkm2, kUnilateral), cause::wrong_channel_bindings);
  web.trust = crypto::Trust({crypto::Authority::create({"Stranger", now - 1h, now + 1h}).certificate});
  expect_deletion(begin(kSpkm2, kUnilateral), cause::bad_certificate);
}

// §3.1.1
TEST_F(SpkmRequirements, ARequestOffersVersionZeroAloneAndWithNoReplyNoOtherIsTaken) {
  use_rsa(true);
  const Bytes request = begin(kSpkm2, kUnilateral);
  EXPECT_EQ(to_hex(der::encode(decoded(request).req.value().token.contents->versions)), "03020780");
  const auto with_two = [](Token& token) { request_in(token).versions = {0, 1}; };
  expect_deletion(edited(request, with_two, &alice), cause::bad_negotiation);
}

TEST_F(SpkmRequirements, CertificationDataHasACertificateAndNoEmptyPart) {
  alice.identity.value().chain.push_back(web.identity.value().certificate());  // To fill theCACertificates.
  ASSERT_OK(handshake(kSpkm2));
  const CertificationPath hers = decoded(tokens[0]).req.value().certification.value().path.value();
  const CertificationPath its = decoded(tokens[1]).rep_ti.value().certification.value().path.value();
  for (const CertificationPath& path : {hers, its}) {
    EXPECT_TRUE(path.user_certificate && !path.verification_key_id && !path.verification_certificate);
  }
  ASSERT_EQ(hers.authorities.value().size(), 1U);
  EXPECT_TRUE(hers.authorities->front().forward);
  EXPECT_FALSE(its.authorities);
}

TEST_F(SpkmRequirements, APeersCertificationDataCountsForWhatItHolds) {
  const Bytes certificate = alice.identity.value().certificate().to_der();
  const auto handshake_with = [&](const CertificationData& data) {
    return finish(edited(begin(kSpkm2), [&](Token& token) { token.req.value().certification = data; }));
  };
  const std::vector<CertificatePair> empty_pair(1);
  EXPECT_OK(handshake_with(
      {CertificationPath{.verification_certificate = contents_of(certificate), .authorities = empty_pair}}));
  EXPECT_FAILS(handshake_with({CertificationPath{.authorities = empty_pair}}), cause::not_found);
  EXPECT_FAILS(handshake_with({}), cause::not_found);
}

TEST_F(SpkmRequirements, AMacOnARequestIsByAnOfferedAlgorithmUnderItsSubkey) {
  use_rsa(true);
  use(alice, "RSA-PSS,HMAC-SHA256");
  use(web, "", true);
  const Bytes request = begin(kSpkm2, kMutual | kAnonymousFlag);
  const Protected<ReqContents> sent = decoded(request).req.value().token;
  const Secret key =
      must(crypto::rsa_oaep_decrypt(web.identity.value().key, sent.contents->key_part.value()));
  Bytes expected(32);
  crypto::Hmac(crypto::Hash::sha256, crypto::sha256({key.view(), bytes_of("I10"), key.view()}))
      .compute({sent.contents.bytes}, expected);
  EXPECT_EQ(to_hex(sent.algorithm), to_hex(id_of("HMAC-SHA256")));
  EXPECT_EQ(to_bytes(sent.integrity), expected);

  // The MAC is right for the next place in the list, and the target takes the algorithm in other requests.
  const Algorithm& unoffered = *Algorithm::named("DES-MAC");
  Agreed longer{alice.suite.integrity, {}, Algorithm::named("SHA-256")};
  longer.integrity.push_back(&unoffered);
  const Bytes mac =
      Protection(longer, Secret::copy_of(key.view())).checksum(unoffered, sent.contents.bytes, {});
  const auto with_that_mac = [&](Token& token) {
    token.req.value().token.algorithm = unoffered.identifier;
    token.req.value().token.integrity = mac;
  };
  EXPECT_FAILS(server->advance(edited(request, with_that_mac)), cause::bad_key_block);
}

// §3.1.2
TEST_F(SpkmRequirements, ATargetThatIsAskedForTheKeySendsOneThatIsLongEnough) {
  use_rsa(false);
  use(alice, "RSA-OAEP");
  ASSERT_OK(handshake(kSpkm2));
  EXPECT_FALSE(decoded(tokens[0]).req.value().token.contents->key_part);
  const ByteView sent = decoded(tokens[1]).rep_ti.value().token.contents->key_part.value();
  EXPECT_EQ(must(crypto::rsa_oaep_decrypt(alice.identity.value().key, sent)).size(), 32U);

  EXPECT_FAILS(answer_to_reply([](Token& token) { reply_in(token).key_part.reset(); }),
               cause::bad_negotiation);
  const Bytes short_key = must(crypto::rsa_oaep_encrypt(alice.identity.value().key.public_key(), Bytes(31)));
  EXPECT_FAILS(answer_to_reply([&](Token& token) { reply_in(token).key_part = short_key; }),
               cause::bad_key_block);
}

// §3.2.1 to §3.2.3. Both ends allow the legacy algorithms, and the initiator has offered none.
TEST_F(SpkmRequirements, AMessageOrDeletionMayNameOnlyAgreedAlgorithms) {
  use(alice, "HMAC-SHA256,ECDSA-SHA256,AES-256-GCM", true);
  use(web, "", true);
  ASSERT_OK(handshake(kSpkm2));
  const Bytes mic = edited(must(client->get_mic({}, now)),
                           [](Token& token) { token.mic.value().header.value.integrity = id_of("DES-MAC"); });
  EXPECT_FAILS(server->verify_mic({}, mic, now), cause::malformed, "integrity algorithm is not one");
  const Bytes wrapped = edited(must(client->wrap({}, true, now)), [](Token& token) {
    token.wrap.value().header.value.confidentiality = ConfAlg{id_of("DES-CBC")};
  });
  EXPECT_FAILS(server->unwrap(wrapped, now), cause::malformed, "confidentiality algorithm is not one");
  const Bytes relabelled = edited(must(client->wrap({}, true, now)), [](Token& token) {
    token.wrap.value().header.value.integrity = id_of("DES-MAC");
  });
  EXPECT_FAILS(server->unwrap(relabelled, now), cause::malformed, "integrity algorithm is not one");
  const Bytes header = der::encode(DelHeader{
      .context_id = client->identifier(), .integrity = id_of("DES-MAC"), .sequence = SeqNum{2, false}});
  EXPECT_FAILS(server->process_token(encode_token(mechanism, {.del = Del{{header}, {}}})), cause::malformed,
               "integrity algorithm is not one");
}

// §5.1
TEST_F(SpkmRequirements, TheHeaderDefinesEveryMinorStatus) {
  auto defined = constants_in("gssapi_spkm.h", "GSS_S_G_");
  defined.merge(constants_in("gssapi_spkm.h", "GSS_SPKM_S_SG_"));
  EXPECT_EQ(defined.size(), 21U);
  for (const auto& [symbol, code] : defined) EXPECT_EQ(minor_status(code).value().symbol, symbol);
}

// §5.2
TEST_F(SpkmRequirements, EveryListOfIntegrityAlgorithmsHasASignatureAndAMac) {
  for (const char* name : {"HMAC-SHA256", "ECDSA-SHA256"}) {
    SCOPED_TRACE(name);
    use(alice, "");
    const auto in_request = [name](Token& token) { request_in(token).data.integrity = {id_of(name)}; };
    expect_deletion(edited(begin(kSpkm2), in_request, &alice), cause::no_common_algorithm);
    EXPECT_FAILS(answer_to_reply([name](Token& token) { reply_in(token).data.integrity = {id_of(name)}; }),
                 cause::no_common_algorithm);
    alice.suite.integrity = {Algorithm::named(name)};
    EXPECT_FAILS(initiate(kSpkm2, std::make_shared<LocalConfig>(alice), wishes), cause::no_common_algorithm);
  }
}

// §6.3
TEST_F(SpkmRequirements, AnEmptyOrOverlongContextIdIsRefusedWithNoToken) {
  use_rsa(true);
  for (const Bytes& id : {Bytes(), Bytes(129, 1)}) {
    const auto with_id = [&id](Token& token) { request_in(token).context_id = id; };
    EXPECT_FAILS(finish(edited(begin(kSpkm2, kUnilateral), with_id, &alice)), cause::malformed, "context-id");
    EXPECT_TRUE(server->take_details().token.empty());
  }
}

// §2.1 and §3.1.1
TEST_F(SpkmRequirements, TheRfcsSuiteSignsEveryContextTokenWithMd5WithRsa) {
  use_rsa(true);
  for (LocalConfig* each : {&alice, &web}) use(*each, "rfc2025", true);
  ASSERT_OK(handshake(kSpkm1));
  for (const AlgorithmId used : {decoded(tokens.at(0)).req.value().token.algorithm,
                                 decoded(tokens.at(1)).rep_ti.value().token.algorithm,
                                 decoded(tokens.at(2)).rep_it.value().algorithm}) {
    EXPECT_EQ(to_hex(used), "06092a864886f70d0101040500");
  }
}

// §2.5 and §3.1.1
TEST_F(SpkmRequirements, OneOneWayFunctionIsInAReplyAndInARequestThatExpectsNone) {
  use_rsa(true);
  ASSERT_OK(handshake(kSpkm2));
  EXPECT_EQ(decoded(tokens.at(0)).req.value().token.contents->data.one_way.size(), 2U);
  EXPECT_EQ(decoded(tokens.at(1)).rep_ti.value().token.contents->data.one_way.size(), 1U);
  ASSERT_OK(handshake(kSpkm2, kUnilateral));
  EXPECT_EQ(decoded(tokens.at(0)).req.value().token.contents->data.one_way.size(), 1U);
}

// §3.1.1
TEST_F(SpkmRequirements, AReestablishmentWithNoCertificateIsToldWhyItIsRefused) {
  const Bytes request = edited(begin(kSpkm2), [](Token& token) {
    token.req.value().token.algorithm = id_of("HMAC-SHA256");
    token.req.value().certification.reset();
  });
  EXPECT_FAILS(server->advance(request), cause::bad_signature, "cannot be re-established");
}

// §3.2.1.3
TEST_F(SpkmRequirements, ANumberBelowThePeersFirstDoesNotMoveTheExpectedOne) {
  const auto starting_at_two = [](Token& token) { request_in(token).data.first_number = 2; };
  ASSERT_OK(finish(edited(begin(kSpkm2), starting_at_two, &alice)));
  for (const Arrival arrival : {Arrival::too_old, Arrival::too_old, Arrival::in_order, Arrival::in_order})
    EXPECT_EQ(must(server->verify_mic({}, must(client->get_mic({}, now)), now)), arrival);
}

// §5.2
TEST_F(SpkmRequirements, OnlyAQopWithoutTheRfcsNumberChoosesALengthOfDesMac) {
  use_rsa(true);
  for (LocalConfig* each : {&alice, &web}) use(*each, "rfc2025,DES-MAC-32", true);
  ASSERT_OK(handshake(kSpkm2));
  for (const auto& [qop, size] : {std::pair{0x0002U, 8U}, {0x1092U, 8U}, {0x0090U, 4U}}) {
    const Bytes mic = must(client->get_mic_with(qop, {}, now));
    EXPECT_EQ(decoded(mic).mic.value().checksum.size(), size) << qop;
  }
}

}  // namespace
}  // namespace sesame::test::rfc_2025
