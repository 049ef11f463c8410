// The forms of a certificate that ECMA-235 annex E allows and our PAS never issues.
#include <filesystem>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libpac/chain.hpp"
#include "tests/libpac/fixture.hpp"
#include "tests/support/command.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

// This is the MD5 of "abc", from RFC 1321 §A.5.
constexpr std::string_view kMd5OfAbc = "900150983cd24fb0d6963f7d28e17f72";

class Forms : public Pac {
 protected:
  Bytes initiator_only_pac() const {
    return changed_pac([](CertificateBody& body) {
      SpecificContents& specific = body.normal.value().specific;
      specific.initiator_only = std::exchange(specific.pac, std::nullopt);
    });
  }

  Result<VerifiedChain> verify_chain(const std::vector<Bytes>& pacs) const {
    std::vector<CertAndEcv> presented(pacs.size());
    std::ranges::transform(pacs, presented.begin(), [](const Bytes& each) {
      return CertAndEcv{must(der::decode<der::Encoded<GeneralisedCertificate>>(each))};
    });
    return VerifiedChain::verify(presented, signers, presentation);
  }

  // Returns what Erlang makes of a CertificateBody. Only the one module is compiled, as each takes seconds.
  static Bytes encoded_by_erlang(std::string_view term) {
    const TemporaryFolder work;
    std::filesystem::copy_file(SESAME_SOURCE_FOLDER "/schemas/Pac.asn1", work.path("Pac.asn1"));
    const std::string script = SESAME_SOURCE_FOLDER "/tests/peers/reencode.escript";
    must_run({"escript", script, work.path(), work.path("erlang"), "--encode",
              cat("Pac:CertificateBody:", work.write("term", term), ":", work.path("body"))});
    return to_bytes(bytes_of(work.read("body")));
  }

  static std::string erlang_binary(ByteView bytes) {
    return cat("<<16#", to_hex(bytes), ":", bytes.size() * 8, ">>");
  }
};

TEST_F(Forms, ProtectionValueDefaultsToMd5OnlyUnderALegacySigner) {
  constexpr der::OidConstant kMd5{1, 2, {840, 113549, 2, 5}};
  const Bytes hash = from_hex(kMd5OfAbc);
  const auto protect_with = [&](const ProtectionValue& value) {
    contents.protection = {
        {Method{{MethodKind::control_protection_values}, std::vector<MethodParameter>{{value}}}}};
  };
  contents.privileges = {maker.name(kAccessIdentity, "alice")};
  for (const ProtectionValue& value :
       {ProtectionValue{hash}, ProtectionValue{hash, AlgorithmIdentifier{kMd5}}}) {
    protect_with(value);
    presentation.presenter.control_values = {{1, bytes_of("abc")}};
    signers.front().is_legacy = false;
    EXPECT_FAILS(verify_contents(), cause::pac_attributes, "only profiles 1 to 4 allow");
    signers.front().is_legacy = true;
    EXPECT_OK(verify_contents());
    presentation.presenter.control_values = {{1, bytes_of("abd")}, {1, hash}, {2, bytes_of("abc")}};
    EXPECT_FAILS(verify_contents(), cause::pac_wrong_presenter);
  }

  presentation.presenter.control_values = {{1, bytes_of("abc")}};
  const crypto::Sha256 modern = crypto::sha256({bytes_of("abc")});
  protect_with({modern, AlgorithmIdentifier{kSha256}});
  EXPECT_OK(verify_contents());
  protect_with({modern});
  EXPECT_FAILS(verify_contents(), cause::pac_wrong_presenter);
  protect_with({hash, AlgorithmIdentifier{kRole}});
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "neither SHA-256 nor MD5");
}

TEST_F(Forms, InitiatorOnlyPacServesItsOwnerAndIsNeverPassedOn) {
  terms.control_value = bytes_of("a control value");
  terms.controls = {
      .targets = {{"db@R"}}, .delegates = {{"web@R"}}, .carriers = {{"queue@R"}}, .mode = Mode::simple};
  const Bytes ordinary = must(issuer.issue(terms));
  const Bytes initiator_only = initiator_only_pac();
  EXPECT_EQ(must(verify(ordinary)).verdict().acceptor_role, AcceptorRole::delegate);
  const VerifiedPac verified = must(verify_chain({initiator_only})).first();
  EXPECT_EQ(verified.privileges().role, Names{"clerk"});
  EXPECT_EQ(verified.verdict().acceptor_role, AcceptorRole::target);
  EXPECT_EQ(verified.claims().controls, (Controls{.targets = {{"db@R", "web@R"}}, .mode = Mode::simple}));
  EXPECT_FAILS(verify_chain({ordinary, initiator_only}), cause::bad_chain, "initiatorOnlyPAC");

  presentation.target.name = "queue@R";
  EXPECT_OK(verify(ordinary));
  EXPECT_FAILS(verify(initiator_only), cause::pac_wrong_target, "cannot be passed on");

  presentation.target.name = "db@R";
  presentation.presenter = {"web@R", "R", std::nullopt, {{1, terms.control_value}}};
  EXPECT_OK(verify(ordinary));
  EXPECT_FAILS(verify(initiator_only), cause::pac_wrong_presenter, "only its owner may present");
}

TEST_F(Forms, UndefinedKindsAreRefusedWithTheirReasons) {
  const Bytes whole = der::encode(must(contents_for(terms, maker)));
  EXPECT_FAILS(verify_changed([&](auto& body) { body = {.encrypted = whole}; }), cause::pac_syntax,
               "encryptedBody, for which no standard names a key");
  EXPECT_FAILS(verify_changed([&](auto& body) { body.normal->specific = {.proxy_only = der::Any{whole}}; }),
               cause::pac_syntax, "proxyOnlyPAC, and ECMA-235 does not say who may present one");
  EXPECT_FAILS(verify_changed([&](auto& body) { body.normal->specific = {.general_use = der::Any{whole}}; }),
               cause::pac_syntax, "other than a PAC");
  const char* unprotected = "no protection methods, so nothing binds it";
  EXPECT_FAILS(verify_changed([](auto& body) { body.normal->specific.pac->protection.reset(); }),
               cause::pac_attributes, unprotected);
  EXPECT_FAILS(verify_changed([](auto& body) { body.normal->specific.pac->protection->clear(); }),
               cause::pac_attributes, unprotected);
}

TEST_F(Forms, WhatIsPassedOverIsListed) {
  terms.controls.delegates = {{"web@R"}};
  terms.controls.mode = Mode::traced;
  terms.indicators = {"otp"};
  terms.is_forwarded = true;
  terms.subject = subject_of(7, 0, std::nullopt);
  terms.revocations_seen = der::encode(RevocationsSeen());
  EXPECT_EQ(must(verify_terms()).claims().passed_over.text(), "");

  const Bytes empty = "3000"_hex;
  contents.history = der::Any{empty};
  contents.type = PacType::tempered;
  contents.privileges = {maker.name(kAuditIdentity, "root"),
                         {{.object_id = kSha256}, {{.value = {.bits = empty}}}}};
  contents.miscellaneous = {maker.octets("colour", bytes_of("red"))};
  EXPECT_EQ(must(verify_contents()).claims().passed_over.text(),
            "the pacHistory; the pacType 2; the unknown privilege '1.3.12.1.46.3.2'; a value of "
            "'2.16.840.1.101.3.4.2.1' that is not a name; the unknown attribute 'colour'");
  contents.miscellaneous = Attributes(100, maker.octets("colour", bytes_of("red")));
  EXPECT_TRUE(must(verify_contents()).claims().passed_over.text().ends_with("'colour'; and 96 more"));
}

TEST_F(Forms, WeReadThePacFormsThatErlangEncodes) {
  const auto algorithm = must(der::decode<AlgorithmIdentifier>(signers.front().algorithm));
  std::string arcs = algorithm.algorithm.text();
  std::ranges::replace(arcs, '.', ',');
  const std::string subject = erlang_binary(trusted.certificate.subject_name());
  const Bytes body = encoded_by_erlang(cat(R"(
    {normalBody, #{
      commonContents => #{issuerIdentity => {directoryName, )",
                                           subject, R"(}, serialNumber => 9,
        validity => #{notBefore => "300101000000Z", notAfter => "310101000000Z"}, algId => #{algorithm => {)",
                                           arcs, R"(}}},
      specificContents => {initiatorOnlyPAC, #{
        protectionMethods => [[#{methodId => {predefinedMethod, controlProtectionValues},
                                 methodParams => [{pValue, #{pv => <<16#)",
                                           kMd5OfAbc, R"(:128>>}}]}]],
        privileges => [
          #{attributeType => {objectId, {1,3,12,1,46,4,2}}, attributeValue => [
            #{definingAuthority => {directoryName, )",
                                           subject, R"(},
              securityValue => {any, {open, 'Pac', 'Identifier', {printableName, "alice"}}}}]},
          #{attributeType => {objectId, {1,3,12,1,46,4,4}}, attributeValue => [
            #{securityValue => {any, {open, 'Pac', 'GroupPrivilegeValueSyntax', [{intVal, 1001}, {objectId, {1,2,3}}]}}},
            #{definingAuthority => {printableName, "OTHER"},
              securityValue => {any, {open, 'Pac', 'GroupPrivilegeValueSyntax', [{printableName, "staff"}]}}}]},
          #{attributeType => {objectId, {1,2,4}}, attributeValue => [#{securityValue => {intVal, 5}}]}],
        restrictions => [
          #{howDefined => {hashedExternal, <<1,2>>}, algId => #{algorithm => {1,2,5}}},
          #{howDefined => {signedExternal, <<3>>}, type => optionalRestriction},
          #{howDefined => {certExternal, #{issuerIdentity => {printableName, "R"}, serialNumber => 7}},
            type => optionalRestriction},
          #{howDefined => {included, <<"limit=5">>}, targets => [
            #{attributeType => {objectId, {1,3,12,1,46,5,1}}, attributeValue => [
              #{securityValue => {any, {open, 'Pac', 'Identifier', {octets, <<"db@R">>}}}}]}]}]}}}}.)"));
  EXPECT_EQ(der::encode(must(der::decode<CertificateBody>(body))), body);

  signers.front().is_legacy = true;
  presentation.presenter.control_values = {{1, bytes_of("abc")}};
  presentation.target.understands = {"sesame-hashed-external"};
  const Claims claims = must(verify(signed_body(body))).claims();
  EXPECT_EQ(claims.owner(), "alice@R");
  EXPECT_TRUE(claims.is_initiator_only);
  EXPECT_EQ(claims.privileges.groups, (Names{"1001", "1.2.3", "staff@OTHER"}));
  EXPECT_EQ(claims.privileges.defined, Names{"1.2.4=5"});
  EXPECT_EQ(claims.privileges.mandatory_restrictions, Names{"sesame-hashed-external=0102,1.2.5"});
  EXPECT_EQ(claims.privileges.optional_restrictions,
            (Names{"sesame-signed-external=03", "sesame-certified-external=300ca105a203130152a203020107"}));
}

}  // namespace
}  // namespace sesame::test
