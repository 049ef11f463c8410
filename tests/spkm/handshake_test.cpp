// The exchanges of RFC 2025 §3.1, and what they negotiate.

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/spkm/certification.hpp"
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/spkm/exchange.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

using namespace spkm;
using namespace std::chrono_literals;

constexpr std::string_view kNobody = "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS";

TEST_F(Spkm, MutualHandshakesNeedNoCertificateBeforehand) {
  for (const der::Oid each : {der::Oid(kSpkm1), der::Oid(kSpkm2)}) {
    ASSERT_OK(handshake(each, kMutual | kDelegationFlag));
    EXPECT_EQ(tokens.size(), each == kSpkm1 ? 3U : 2U);
    EXPECT_EQ(decoded(tokens[0]).req.value().token.contents->timestamp.has_value(), each == kSpkm2);
    for (const SecurityContext* end : {client.get(), server.get()}) {
      EXPECT_EQ(end->facts().initiator, "alice@R");
      EXPECT_EQ(end->facts().target, "web/host@R");
      EXPECT_EQ(end->facts().flags, kMutual | kIntegrityFlag | kConfidentialityFlag | kTransferableFlag);
      EXPECT_EQ(end->strength(), 256U);
    }
    EXPECT_EQ(server->facts().attributes.at(0).values.at(0), "CN=alice@R");
    // §6.3
    EXPECT_EQ(to_hex(client->identifier()), to_hex(server->identifier()));
    EXPECT_EQ(client->identifier().size(), 32U);
    EXPECT_EQ(to_hex(client->identifier().first(16)), to_hex(must(outline_of(tokens[0])).context_id.value()));
    expect_messages_to_cross();
    EXPECT_FAILS(server->advance(tokens[0]), cause::bad_usage);
    EXPECT_EQ(minor_of(*server), Status::context_established);
  }
}

TEST_F(Spkm, UnilateralSpkm1AuthenticatesOnlyTheTarget) {
  ASSERT_OK(handshake(kSpkm1, kUnilateral));
  EXPECT_EQ(tokens.size(), 2U);
  EXPECT_EQ(client->facts().target, "web/host@R");
  EXPECT_EQ(server->facts().initiator, kNobody);
  EXPECT_TRUE(server->facts().attributes.empty());
  EXPECT_EQ(server->facts().flags & (kAnonymousFlag | kMutualFlag), kAnonymousFlag);
  expect_messages_to_cross();
}

TEST_F(Spkm, UnilateralSpkm2IsOneTokenToAKnownCertificate) {
  wishes.flags = kUnilateral;
  EXPECT_FAILS(initiate(kSpkm2, std::make_shared<LocalConfig>(alice), wishes), cause::not_found,
               "SESAME_PEERS");
  use_rsa(true);
  use(alice, "HMAC-SHA256,DES-MAC,RSA-PSS", true);  // The target keeps the places of what it does not take.
  ASSERT_OK(handshake(kSpkm2, kUnilateral));
  EXPECT_EQ(tokens.size(), 1U);
  EXPECT_EQ(server->facts().initiator, "alice@R");
  const ReqContents request = decoded(tokens[0]).req.value().token.contents.value;
  EXPECT_EQ(request.key_algorithms.size(), 1U);
  EXPECT_EQ(request.data.one_way.size(), 1U);
  EXPECT_EQ(request.key_source_binding.value().size(), 32U);
  expect_messages_to_cross();
  expect_messages_to_cross(kSigned);
  EXPECT_FAILS(server->verify_mic({}, must(client->get_mic_with(2, {}, now)), now), cause::malformed,
               "not one of");
  EXPECT_EQ(minor_of(*server), Status::bad_int_alg_type);

  use(alice, "DES-MAC,HMAC-SHA256,RSA-PSS", true);
  EXPECT_FAILS(handshake(kSpkm2, kUnilateral), cause::no_common_algorithm);
}

TEST_F(Spkm, Spkm1NeedsNoCommonTimeAndSpkm2Does) {
  alice.clock = [at = now - 20h] { return at; };
  wishes.lifetime = 1h;
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_EQ(client->facts().expires, now - 19h);
  EXPECT_EQ(server->facts().expires, now + 1h);
  EXPECT_FAILS(server->get_mic({}, now + 1h), cause::context_expired);
  EXPECT_FAILS(server->wrap({}, true, now + 1h), cause::context_expired);
  EXPECT_FAILS(server->unwrap(must(client->wrap({}, true, now - 20h)), now + 1h), cause::context_expired);
  EXPECT_FAILS(handshake(kSpkm2), cause::clock_behind, "20 h behind");
  alice.clock = [at = now + 6min] { return at; };
  EXPECT_FAILS(handshake(kSpkm2), cause::clock_ahead);
  alice.clock = [at = now + 4min] { return at; };
  EXPECT_OK(handshake(kSpkm2));
}

TEST_F(Spkm, ATargetShortensTheLifetimeToItsCertificates) {
  web.clock = [at = now + 47h] { return at; };
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_EQ(server->facts().expires, now + 48h);
  EXPECT_EQ(client->facts().expires, now + 1h);
}

TEST_F(Spkm, EveryKeyAlgorithmWorksAsTheInitiatorsFirst) {
  use_rsa(true);
  use(web, "", true);
  const std::map<std::string, std::size_t> sizes{
      {"X25519", 32}, {"DH-2048", 256}, {"DH-3072", 384}, {"RSA-OAEP", 256}, {"RSAEncryption", 256}};
  for (const auto& [name, size] : sizes) {
    use(alice, name, true);
    for (const auto& [each, flags] :
         {std::pair<der::Oid, std::uint32_t>{kSpkm1, kMutual}, {kSpkm1, kUnilateral}, {kSpkm2, kMutual}}) {
      ASSERT_OK(handshake(each, flags)) << name;
      EXPECT_EQ(decoded(tokens[0]).req.value().token.contents->key_part.value().size(), size);
      const RepTiContents reply = decoded(tokens[1]).rep_ti.value().token.contents.value;
      EXPECT_FALSE(reply.key_algorithm);
      EXPECT_EQ(reply.key_part.has_value(), !name.starts_with("RSA"));
      expect_messages_to_cross();
    }
  }
}

TEST_F(Spkm, ATargetChangesTheKeyAlgorithmOrMakesTheKey) {
  use_rsa(false);
  const auto changed_to = [&] {
    return to_hex(decoded(tokens[1]).rep_ti.value().token.contents->key_algorithm.value_or(ByteView()));
  };
  use(web, "DH-2048,RSA-OAEP");
  ASSERT_OK(handshake(kSpkm1));
  EXPECT_EQ(changed_to(), to_hex(id_of("DH-2048")));
  EXPECT_EQ(decoded(tokens[2]).rep_it.value().contents->key_part.value().size(), 256U);
  expect_messages_to_cross();

  // Only three tokens leave room for a new agreement.
  ASSERT_OK(handshake(kSpkm2));
  EXPECT_EQ(changed_to(), to_hex(id_of("RSA-OAEP")));
  expect_messages_to_cross();

  use(alice, "RSA-OAEP");
  ASSERT_OK(handshake(kSpkm1, kUnilateral));
  EXPECT_FALSE(decoded(tokens[0]).req.value().token.contents->key_part);
  EXPECT_EQ(changed_to(), "");
  expect_messages_to_cross();

  use(alice, "X25519,DH-2048");
  EXPECT_FAILS(handshake(kSpkm2), cause::no_common_algorithm);
  EXPECT_EQ(minor_of(*server), Status::bad_key_estb_alg_set);
}

TEST_F(Spkm, TheTargetReturnsWhatItTakesInTheInitiatorsOrder) {
  use(alice, "DES-MAC,RSA-PSS,ECDSA-SHA256,HMAC-SHA256,DES-CBC,AES-256-GCM,MD5,SHA-384,SHA-256", true);
  ASSERT_OK(handshake(kSpkm1));
  const ContextData agreed = decoded(tokens[1]).rep_ti.value().token.contents->data;
  std::vector<std::string> names;
  for (const auto* list : {&agreed.integrity, &agreed.confidentiality.algorithms.value(), &agreed.one_way}) {
    for (const AlgorithmId each : *list) names.emplace_back(Algorithm::identified_by(each)->name);
  }
  EXPECT_EQ(join(names), "RSA-PSS, ECDSA-SHA256, HMAC-SHA256, AES-256-GCM, SHA-384");
  expect_messages_to_cross();

  use(alice, "ECDSA-SHA256,DES-MAC", true);
  EXPECT_FAILS(handshake(kSpkm1), cause::no_common_algorithm, "a signature, a MAC");
  EXPECT_EQ(minor_of(*server), Status::bad_int_alg_set);
  use(alice, "DES-CBC", true);
  EXPECT_FAILS(handshake(kSpkm1), cause::no_common_algorithm);
  EXPECT_EQ(minor_of(*server), Status::bad_conf_alg_set);
  use(alice, "MD5", true);
  EXPECT_FAILS(handshake(kSpkm1), cause::no_common_algorithm, "one-way");
}

TEST_F(Spkm, EitherEndMayGoWithoutConfidentiality) {
  for (LocalConfig* each : {&web, &alice}) {
    use(*each, "no-confidentiality");
    ASSERT_OK(handshake(kSpkm2));
    EXPECT_EQ((client->facts().flags | server->facts().flags) & kConfidentialityFlag, 0U);
    EXPECT_FAILS(client->wrap({}, true, now), cause::bad_qop);
    EXPECT_OK(server->unwrap(must(client->wrap({}, false, now)), now));
    use(*each, "");
  }
}

TEST_F(Spkm, TheRfcsSuiteWorksOnlyBehindTheLegacySwitch) {
  EXPECT_FAILS(Suite::parse("rfc2025", false), cause::legacy_algorithm);
  EXPECT_FAILS(Suite::parse("X2551", false), cause::bad_settings, "X25519");
  use_rsa(true);
  use(alice, "rfc2025", true);
  EXPECT_FAILS(handshake(kSpkm1), cause::legacy_algorithm, "md5WithRSA");
  use(web, "", true);
  for (const der::Oid each : {der::Oid(kSpkm1), der::Oid(kSpkm2)}) {
    for (const std::uint32_t flags : {kUnilateral, kMutual}) {
      ASSERT_OK(handshake(each, flags));
      EXPECT_EQ(decoded(tokens[0]).req.value().token.contents->key_source_binding.value().size(), 16U);
      EXPECT_EQ(server->strength(), 56U);
      expect_messages_to_cross();
    }
  }
  EXPECT_EQ(to_hex(decoded(tokens[1]).rep_ti.value().token.algorithm), to_hex(id_of("md5WithRSA")));
}

TEST_F(Spkm, ARequestOfALaterVersionIsAnsweredWithOurs) {
  const auto offering = [&](Versions versions) {
    return edited(
        begin(kSpkm1), [&](Token& token) { token.req.value().token.contents.value.versions = versions; },
        &alice);
  };
  Bytes request = offering({0, 1});
  const Bytes dummy = must(server->advance(request));
  EXPECT_TRUE(decoded(dummy).rep_ti.value().token.contents->versions == kOurVersion);
  EXPECT_TRUE(decoded(dummy).rep_ti.value().token.integrity.empty());
  EXPECT_OK(finish(edited(
      request, [](Token& token) { token.req.value().token.contents.value.versions = kOurVersion; }, &alice)));

  request = offering({1, 9});
  EXPECT_FAILS(server->advance(request), cause::bad_negotiation);
  const CallDetails remarks = server->take_details();
  EXPECT_EQ(Status{remarks.minor_status}, Status::no_pvno_in_common);
  EXPECT_EQ(kind_of(remarks.token), TokenKind::del);
  EXPECT_FAILS(client->advance(remarks.token), cause::refused_by_peer);
}

TEST_F(Spkm, AnAnonymousInitiatorSendsMacsAndNoName) {
  use_rsa(true);
  alice.identity.reset();
  for (const der::Oid each : {der::Oid(kSpkm1), der::Oid(kSpkm2)}) {
    ASSERT_OK(handshake(each, kMutual | kAnonymousFlag));
    const Req request = decoded(tokens[0]).req.value();
    EXPECT_FALSE(request.certification || request.token.contents->source_name);
    EXPECT_EQ(server->facts().initiator, kNobody);
    EXPECT_NE(client->facts().flags & server->facts().flags & kAnonymousFlag, 0U);
    expect_messages_to_cross();
    EXPECT_FAILS(client->get_mic_with(kSigned, {}, now), cause::bad_qop);
    EXPECT_OK(client->verify_mic({}, must(server->get_mic_with(kSigned, {}, now)), now));
  }
  const Bytes altered = edited(begin(kSpkm1, kMutual | kAnonymousFlag),
                               [](Token& token) { token.req.value().token.contents.value.validity.reset(); });
  EXPECT_FAILS(server->advance(altered), cause::bad_key_block);
  const Bytes request = begin(kSpkm1, kMutual | kAnonymousFlag);
  Bytes confirmation = must(client->advance(must(server->advance(request))));
  confirmation.back() ^= 1U;
  EXPECT_FAILS(server->advance(confirmation), cause::bad_integrity);
  wishes.flags = kMutual;
  EXPECT_FAILS(initiate(kSpkm1, std::make_shared<LocalConfig>(alice), wishes), cause::no_credentials,
               "SESAME_IDENTITY");
}

TEST_F(Spkm, CertificationDataMayHoldTwoKeysOrNone) {
  const auto rsa = next_rsa_key();
  alice.identity = enroll("alice@R", rsa);
  use(alice, "RSA-OAEP");
  const Bytes for_signing = enroll("alice@R", rsa, crypto::KeyUsage::signing).certificate().to_der();
  const auto with_transport_key_of = [&](const std::string& name) {
    const Bytes other = enroll(name, rsa, crypto::KeyUsage::key_transport).certificate().to_der();
    return edited(begin(kSpkm1), [&](Token& token) {
      token.req.value().certification->path = {.user_certificate = contents_of(other),
                                               .verification_certificate = contents_of(for_signing)};
    });
  };
  EXPECT_OK(finish(with_transport_key_of("alice@R")));
  EXPECT_FAILS(finish(with_transport_key_of("mallory@R")), cause::no_common_algorithm);

  const auto without_any = [](Token& token) { token.req.value().certification.reset(); };
  EXPECT_FAILS(finish(edited(begin(kSpkm1), without_any)), cause::not_found);
  web.peers = {alice.identity.value().certificate()};
  EXPECT_OK(finish(edited(begin(kSpkm1), without_any)));
}

TEST_F(Spkm, ACurrentRevocationListTravelsWithTheCertificate) {
  web.trust = crypto::Trust({authority.certificate}, {must(authority.issue_crl({}, now - 2h, now - 1h))});
  EXPECT_FAILS(handshake(kSpkm1), cause::bad_certificate, "out of date");
  // A list of only some certificates says nothing of the rest.
  const OpensslCommand openssl;
  openssl.write("ca.pem", text_of(crypto::Identity{authority.key, {authority.certificate}}.to_pem().view()));
  openssl.write("index", "");
  openssl.write("ca.cnf",
                "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ndefault_md=sha256\ncrl_extensions=b\n"
                "[b]\nissuingDistributionPoint=critical,@c\n[c]\nonlyCA=TRUE\n");
  const std::string partial = openssl("ca -gencrl -config ca.cnf -cert ca.pem -keyfile ca.pem -crldays 1");
  alice.trust = crypto::Trust({authority.certificate}, must(crypto::Crl::read_all(bytes_of(partial))));
  EXPECT_FAILS(handshake(kSpkm1), cause::bad_certificate, "out of date");
  EXPECT_TRUE(decoded(tokens[0]).req.value().certification.value().revocation_list);

  alice.trust = crypto::Trust({authority.certificate}, {must(authority.issue_crl({}, now, now + 1h))});
  EXPECT_OK(handshake(kSpkm1));
}

TEST_F(Spkm, NamesMatchKerberosNamesSubjectsAndHosts) {
  const auto matches = [](const char* text, const crypto::Certificate& certificate) {
    const auto found = must(Name::parse(text)).in(certificate);
    return found ? found->text() : "no";
  };
  const crypto::Certificate& ours = web.identity.value().certificate();
  for (const char* text : {"web/host", "web/host@R", "cn=WEB/host@R"})
    EXPECT_EQ(matches(text, ours), "web/host@R");
  for (const char* text : {"web/host@OTHER", "ftp/host", "web", "CN=web/host"})
    EXPECT_EQ(matches(text, ours), "no");

  const auto theirs = [&](const char* common_name, std::vector<std::string> hosts) {
    return authority.issue(alice.identity.value().key.public_key(), std::vector<Bytes>(),
                           {.common_name = common_name,
                            .not_before = now,
                            .not_after = now + 1h,
                            .organisation = "Co",
                            .dns_names = std::move(hosts)});
  };
  EXPECT_EQ(matches("web/a.test", theirs("b.test", {"A.test"})), "CN=b.test,O=Co");
  EXPECT_EQ(matches("web/b.test", theirs("b.test", {"a.test"})), "no");
  EXPECT_EQ(matches("web/b.test", theirs("b.test", {})), "CN=b.test,O=Co");
  EXPECT_EQ(matches("bob", theirs("bob", {})), "CN=bob,O=Co");

  const Name odd(krb::Principal{{"CN=bob"}, "R"});
  EXPECT_TRUE(must(Name::parse(odd.text())) == odd);
  EXPECT_TRUE(Name::spelled_by(odd.wire()) == odd);
  EXPECT_FALSE(must(Name::parse("CN=bob@R")) == odd);
}

TEST_F(Spkm, APartyComesFromItsFilesAndFollowsTheirChanges) {
  const TemporaryFolder folder;
  Sources sources{folder.write("alice.pem", text_of(alice.identity.value().to_pem().view()))};
  const auto first = must(LocalConfig::load(sources));
  EXPECT_TRUE(first->trust.anchors() == std::vector{authority.certificate});
  EXPECT_EQ(must(LocalConfig::load(sources)), first);
  folder.write("alice.pem", text_of(web.identity.value().to_pem().view()));
  EXPECT_EQ(must(own_name(*must(LocalConfig::load(sources)), Role::initiator)).text(), "web/host@R");

  sources.anchors = folder.write("anchors", alice.identity.value().certificate().to_pem());
  EXPECT_TRUE(must(LocalConfig::load(sources))->trust.anchors() ==
              std::vector{alice.identity.value().certificate()});
  sources.domain_crl = folder.path("domain.crl");
  EXPECT_TRUE(must(LocalConfig::load(sources))->trust.lists().empty());
  folder.write("domain.crl", "damaged");
  EXPECT_FAILS(LocalConfig::load(sources), cause::bad_settings, "domain.crl");
  folder.write("domain.crl", must(authority.issue_crl({}, now, now + 1h)).to_pem());
  EXPECT_EQ(must(LocalConfig::load(sources))->trust.lists().size(), 1U);
  sources.crls = folder.path("missing");
  EXPECT_FAILS(LocalConfig::load(sources), cause::bad_settings, "missing");
  EXPECT_FAILS(LocalConfig::load({}), cause::no_credentials, "SESAME_ANCHORS");
  EXPECT_FAILS(own_name(alice, Role::initiator, must(Name::parse("bob"))), cause::no_credentials, "not for");
  alice.clock = [at = now + 49h] { return at; };
  EXPECT_FAILS(own_name(alice, Role::initiator), cause::credentials_expired);
}

}  // namespace
}  // namespace sesame::test
