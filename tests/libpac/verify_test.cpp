// Issuing a PAC, and all that stands between its bytes and a VerifiedPac.
#include "libpac/verify.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libpac/chain.hpp"
#include "libpac/revocation_list.hpp"
#include "tests/libpac/fixture.hpp"

namespace sesame::test {
namespace {

static_assert(!std::is_default_constructible_v<VerifiedPac>);

TEST_F(Pac, RememberedSignatureVouchesForNothingElse) {
  const Bytes genuine = must(issuer.issue(terms));
  EXPECT_OK(verify(genuine));
  EXPECT_OK(verify(genuine));
  for (const std::size_t place : {text_of(genuine).find("clerk"), genuine.size() / 2, genuine.size() - 1}) {
    Bytes altered = genuine;
    altered.at(place) ^= 1U;
    for (int attempt = 0; attempt < 2; ++attempt) EXPECT_FALSE(verify(altered)) << place;
  }
  presentation.now += 1h;
  EXPECT_FAILS(verify(genuine), cause::pac_expired);
  presentation.now = signers.front().trusted_until = kNow;
  EXPECT_FAILS(verify(genuine), cause::untrusted_signer);
}

TEST_F(Pac, SaysWhatItWasIssuedWith) {
  const VerifiedPac verified = must(verify_terms());
  for (const AttributeKind& kind : kAttributeKinds) {
    EXPECT_EQ(verified.privileges().*kind.values, terms.privileges.*kind.values) << kind.name;
  }
  EXPECT_EQ(verified.claims().issuer_domain, "R");
  EXPECT_EQ(verified.claims().serial_number, 42);
  EXPECT_EQ(verified.expires(), kNow + 1h);
  EXPECT_EQ(verified.verdict().acceptor_role, AcceptorRole::target);
}

// ECMA-235 §9.3.1.3
TEST_F(Pac, ASecondPrimaryGroupIsRefused) {
  contents.privileges = {maker.name(kPrimaryGroup, "staff")};
  EXPECT_EQ(must(verify_contents()).privileges().primary_group, Names{"staff"});
  const SecurityAttribute second = maker.name(kPrimaryGroup, "wheel");
  contents.privileges.push_back(second);
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "more than one primary-group");
  contents.privileges.pop_back();
  contents.privileges.front().values.push_back(second.values.front());
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "more than one primary-group");
}

TEST_F(Pac, IsBoundToItsHolderAndItsTargets) {
  terms.controls.targets = {{"db@R"}};
  EXPECT_FAILS(verify_terms(), cause::pac_wrong_target);
  terms.controls.targets.trust_groups = {"accounting"};
  EXPECT_OK(verify_terms());
  presentation.presenter.ppid = bytes_of("bob's login");
  EXPECT_FAILS(verify_terms(), cause::pac_wrong_presenter);
}

TEST_F(Pac, ThatIsBoundToNobodyStillStartsNoChainInAStrangersHands) {
  contents = must(contents_for(terms, maker));
  MethodGroup& group = contents.protection.value().front();
  group.erase(group.begin());
  const Bytes unbound = must(issuer.sign(contents, 1, terms.validity));
  presentation.presenter = {"mallory@R", "R"};
  EXPECT_OK(verify(unbound));
  const CertAndEcv presented{{unbound, must(der::decode<GeneralisedCertificate>(unbound))}};
  EXPECT_FAILS(VerifiedChain::verify({presented}, signers, presentation), cause::pac_wrong_presenter,
               "neither");
}

TEST_F(Pac, PpidFromAnotherRealmProvesNothing) {
  presentation.presenter = {"mallory@OTHER", "OTHER", kOwnersPpid};
  EXPECT_FAILS(verify_terms(), cause::pac_wrong_presenter);
}

TEST_F(Pac, AnyChangedByteIsRefused) {
  Bytes encoded = must(issuer.issue(terms));
  for (std::size_t i = 0; i < encoded.size(); ++i) {
    encoded[i] ^= 1U;
    EXPECT_FALSE(verify(encoded)) << i;
    encoded[i] ^= 1U;
  }
}

TEST_F(Pac, StrangerIsNotTrustedEvenUnderTheSignersName) {
  const SigningKey stranger;
  const Bytes forged = must(must(stranger.issuer(stranger.certificate)).issue(terms));
  EXPECT_FAILS(verify(forged), cause::untrusted_signer, "not trusted here");
  signers.front().certificate_serial = stranger.certificate.serial_number();
  EXPECT_FAILS(verify(forged), cause::untrusted_signer, "was not made by");
}

TEST_F(Pac, SignerIsTrustedNoLongerThanItsCertificate) {
  presentation.now = trusted.terms.not_after;
  terms.validity.not_after = presentation.now + 1h;
  EXPECT_FAILS(verify_terms(), cause::untrusted_signer);
}

TEST_F(Pac, SignerSpeaksOnlyForItselfAndItsDomain) {
  EXPECT_FAILS(verify(must(must(trusted.issuer(trusted.certificate, "OTHER")).issue(terms))),
               cause::untrusted_signer, "another issuer or domain");
  EXPECT_FAILS(verify(must(must(trusted.issuer(trusted.certificate, "R", "other@R")).issue(terms))),
               cause::untrusted_signer, "another issuer or domain");
  EXPECT_FAILS(verify_changed([](auto& body) { body.normal->common.issuer_domain.reset(); }),
               cause::untrusted_signer);
}

TEST_F(Pac, CannotChooseItsAlgorithm) {
  const Bytes other = der::encode(AlgorithmIdentifier{kSha256});
  EXPECT_OK(verify_changed([](auto&) {}));
  EXPECT_FAILS(verify_changed([&](auto& body) { body.normal->common.algorithm.bytes = other; }),
               cause::untrusted_signer);
}

TEST_F(Pac, MustBeSigned) {
  const Bytes genuine = must(issuer.issue(terms));
  const Bytes seal = der::encode(Seal{kOwnersPpid});
  auto certificate = must(der::decode<GeneralisedCertificate>(genuine));
  for (const CheckValue& check :
       {CheckValue{.seal = der::Any{seal}}, CheckValue{.unprotected = der::Null{}}}) {
    certificate.check = check;
    EXPECT_FAILS(verify(der::encode(certificate)), cause::pac_protection);
  }
}

TEST_F(Pac, UnknownKindOrVersionIsRefused) {
  const Bytes empty = "3000"_hex;
  EXPECT_FAILS(verify_changed([&](auto& body) { body = {.encrypted = empty}; }), cause::pac_syntax);
  EXPECT_FAILS(verify_changed([&](auto& body) { body.normal->specific = {.proxy_only = der::Any{empty}}; }),
               cause::pac_syntax);
  EXPECT_FAILS(verify_changed([](auto& body) { body.normal->common.version = 2; }), cause::pac_syntax);
  EXPECT_FAILS(verify_changed([](auto& body) { body.normal->specific.pac->version = 2; }), cause::pac_syntax);
}

TEST_F(Pac, SkewExcusesEarlyButNotLate) {
  presentation.now = kNow - 5min;
  EXPECT_OK(verify_terms());
  presentation.now -= 1s;
  EXPECT_FAILS(verify_terms(), cause::pac_not_yet_valid);
  presentation.now = kNow + 1h - 1s;
  EXPECT_OK(verify_terms());
  presentation.now += 1s;
  EXPECT_FAILS(verify_terms(), cause::pac_expired);
}

TEST_F(Pac, TimePeriodsNarrowItsValidity) {
  contents.periods = std::vector<TimePeriod>{{.end = kNow + 10min}, {kNow + 20min, kNow + 5h}};
  EXPECT_EQ(must(verify_contents()).expires(), kNow + 10min);
  presentation.now = kNow + 10min;
  EXPECT_FAILS(verify_contents(), cause::pac_outside_period);
  presentation.now = kNow + 20min;
  EXPECT_EQ(must(verify_contents()).expires(), kNow + 1h);
}

TEST_F(Pac, OnlyAnOptionalRestrictionIsPassedOver) {
  const RestrictionDefinition elsewhere{.hashed_external = bytes_of("a hash")};
  contents.restrictions =
      std::vector<Restriction>{{.how_defined = elsewhere, .type = RestrictionType::optional}};
  EXPECT_OK(verify_contents());
  contents.restrictions->push_back({.how_defined = elsewhere});
  EXPECT_FAILS(verify_contents(), cause::pac_restricted);

  terms.privileges.optional_restrictions = {"quiet"};
  terms.privileges.mandatory_restrictions = {"limit=100"};
  presentation.target.understands = {"limit=100", "limi"};
  EXPECT_FAILS(verify_terms(), cause::pac_restricted, "'limit=100'");
  presentation.target.understands = {"limit"};
  EXPECT_EQ(must(verify_terms()).privileges().optional_restrictions, Names{"quiet"});
}

TEST_F(Pac, OurOwnAttributesMustBeWholeAndUnambiguous) {
  contents = must(contents_for(terms, maker));
  EXPECT_OK(verify_contents());
  contents.miscellaneous = {maker.octets(kModeType, bytes_of("simple")),
                            maker.octets(kModeType, bytes_of("traced"))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "not one string");
  contents.miscellaneous.reset();
  contents.trace_link = {maker.octets(kPreviousType, bytes_of("a hash"))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "names no acceptor");

  signers.front().revocations = std::make_shared<RevocationList>();
  terms.subject = {1, 2, 3};
  EXPECT_FAILS(verify_terms(), cause::pac_attributes, "cut short");
  terms.privileges.defined = {"not an identifier=1"};
  EXPECT_FALSE(issuer.issue(terms));
}

TEST_F(Pac, ControlValueServesOnlyADelegateThatIsNamed) {
  const ByteView control_value = bytes_of("a control value");
  terms.control_value = control_value;
  terms.controls.delegates = {{"proxy@R"}};
  terms.controls.mode = Mode::simple;
  const Bytes issued = must(issuer.issue(terms));
  const auto presented_by = [&](const char* name) {
    presentation.presenter = {name, "R", std::nullopt, {{1, control_value}}};
    return VerifiedChain::verify({{{issued, must(der::decode<GeneralisedCertificate>(issued))}}}, signers,
                                 presentation);
  };
  EXPECT_OK(presented_by("proxy@R"));
  EXPECT_FAILS(presented_by("thief@R"), cause::pac_wrong_presenter);
  EXPECT_FAILS(VerifiedChain::verify({}, signers, presentation), cause::no_pac);
}

TEST_F(Pac, RevocationHitsWhatWasIssuedWithoutSeeingIt) {
  const auto revocations = std::make_shared<RevocationList>();
  signers.front().revocations = revocations;
  revocations->add({7, 100, kNow, kNow + 1h});
  revocations->add({7, 50, {}, kNow});  // An older one undoes nothing.
  for (const bool is_named : {true, false}) {
    if (!is_named) terms.privileges.access_identity.clear();
    const auto mask = is_named ? std::nullopt : std::optional(terms.serial_number);
    terms.subject = subject_of(7, 99, mask);
    EXPECT_FAILS(verify_terms(), cause::pac_revoked);
    terms.subject = subject_of(7, 100, mask);
    EXPECT_OK(verify_terms());
    terms.subject = subject_of(8, 0, mask);
    EXPECT_OK(verify_terms());
  }
  EXPECT_NE(subject_of(7, 0, 1), subject_of(7, 0, 2));
  EXPECT_FAILS(revocations->check_login(7, {kNow - 1s}), cause::login_revoked);
  EXPECT_OK(revocations->check_login(7, {kNow}));
  revocations->forget_expired(kNow + 59min);
  EXPECT_EQ(revocations->size(), 1U);
  revocations->forget_expired(kNow + 1h);
  EXPECT_EQ(revocations->size(), 0U);
}

TEST_F(Pac, AnotherDomainGetsOnlyWhatItsTrustLists) {
  terms.privileges.defined = {"1.3.6.1.4.1.32473.1=secret"};
  EXPECT_EQ(must(verify_terms()).privileges().defined, terms.privileges.defined);
  signers.front().trust_filter = std::make_shared<TrustFilter>(TrustFilter{.groups = {"büro_1", "admin"}});
  EXPECT_EQ(der::encode(must(verify_terms()).privileges()),
            der::encode(Privileges{{"alice"}, {}, {}, {"büro_1"}, {"a-17@R"}}));

  terms.controls.targets.trust_groups = {"accounting"};
  EXPECT_FAILS(verify_terms(), cause::pac_wrong_target);
  signers.front().trust_filter = std::make_shared<TrustFilter>(TrustFilter{.names = {"bob"}});
  EXPECT_FAILS(verify_terms(), cause::untrusted_domain, "does not list the name 'alice'");
  for (const char* name : {"bob@LOCAL", "bob\\"}) {
    terms.privileges.access_identity = {name};
    EXPECT_FAILS(verify_terms(), cause::pac_attributes, "cannot speak for");
  }
}

TEST_F(Pac, AmbiguousOrForeignAttributeIsRefused) {
  contents.privileges = {maker.name(kRole, "clerk"), maker.name(kRole, "auditor")};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "more than one role");
  contents.privileges = {maker.name(kAccessIdentity, "alice")};
  AttributeValue& identity = contents.privileges.front().values.front();
  identity.defining_authority = identifier_of("OTHER");
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "another authority");
  identity = {.value = {.integer = 1}};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "not an Identifier");
}

TEST_F(Pac, UnknownOrMisplacedAttributeGrantsNothing) {
  contents.privileges = {maker.name(kSha256, "admin")};
  contents.miscellaneous = Attributes{maker.name(kRole, "admin")};
  const VerifiedPac verified = must(verify_contents());
  for (const AttributeKind& kind : kAttributeKinds) EXPECT_EQ(verified.privileges().*kind.values, Names());
}

TEST_F(Pac, IssuerRefusesWhatNobodyCouldVerify) {
  EXPECT_FAILS(trusted.issuer(SigningKey().certificate), cause::bad_settings);
  terms.privileges.groups.assign(der::kMaxItems + 1, "g");
  EXPECT_FAILS(issuer.issue(terms), cause::limit_exceeded, "at most");
  terms.privileges.groups = {std::string(kMaxPacSize, 'g')};
  EXPECT_FAILS(issuer.issue(terms), cause::limit_exceeded, "bytes");
  const auto late = issuer.sign(contents, 1, {kNow, from_unix(2'524'608'000)});
  ASSERT_FALSE(late);
  EXPECT_CONTAINS(late.error().message, "2049");
}

}  // namespace
}  // namespace sesame::test
