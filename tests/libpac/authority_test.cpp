// Who issued a PAC, and which authority defines each of its values (SESAME §4.1.1.1 and §4.1.2).
#include <set>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "tests/libpac/fixture.hpp"

namespace sesame::test {
namespace {

constexpr der::OidConstant kClearance{1, 3, {6, 1, 4, 1, 32473, 1}};

class Authority : public Pac {
 protected:
  Identifier directory_name(std::string_view text) {
    return {.directory_name = der::Any{maker.keep(must(crypto::parse_name(text)))}};
  }

  static SecurityAttribute defined_by(const Identifier& authority, SecurityAttribute attribute) {
    for (AttributeValue& value : attribute.values) value.defining_authority = authority;
    return attribute;
  }

  template <class Value>
  SecurityAttribute holding(der::Oid type, const Value& value) {
    return {{.object_id = type}, {{.value = {.any = der::Any{maker.keep(der::encode(value))}}}}};
  }

  Result<VerifiedPac> verify_method(MethodKind kind, const SecurityAttribute& attribute) {
    contents.protection = {{Method{{kind}, std::vector<MethodParameter>{{.attribute = attribute}}}}};
    return verify_contents();
  }

  Result<VerifiedPac> verify_issuer(const std::optional<Identifier>& domain, const Identifier& name) const {
    return verify_changed([&](CertificateBody& body) {
      body.normal.value().common.issuer_domain = domain;
      body.normal.value().common.issuer = name;
    });
  }

  const Identifier other = identifier_of("OTHER");
};

TEST_F(Authority, IssuersOwnAuthorityIsTheDefault) {
  for (const Identifier& own :
       {identifier_of("R"), identifier_of("pas/R@R"), directory_name("CN=SesamePAS.R;O=R"),
        directory_name("CN=SesameDomain.R;O=bull;C=fr")}) {
    contents.privileges = {defined_by(own, maker.name(kAccessIdentity, "alice")),
                           defined_by(own, maker.names(kGroup, {"staff"})),
                           defined_by(own, maker.name(kClearance, "secret"))};
    EXPECT_OK(verify_method(MethodKind::pp_qualification, defined_by(own, ppid_attribute(kOwnersPpid))));
    const VerifiedPac verified = must(verify_method(MethodKind::target_qualification,
                                                    defined_by(own, maker.name(kTrustGroup, "accounting"))));
    EXPECT_EQ(verified.claims().owner(), "alice@R");
    EXPECT_EQ(verified.privileges().groups, Names{"staff"});
    EXPECT_EQ(verified.privileges().defined, Names{"1.3.6.1.4.1.32473.1=secret"});
    EXPECT_EQ(verified.claims().passed_over.text(), "");
  }
}

TEST_F(Authority, AnotherAuthoritysValueNeverPassesForTheIssuers) {
  const std::vector<std::pair<Identifier, std::string>> others{
      {other, "OTHER"},
      {identifier_of("r"), "r"},
      {identifier_of("pas/OTHER@R"), "pas/OTHER@R"},
      {directory_name("CN=SesameDomain.OTHER;O=R"), "OTHER"},
      {directory_name("CN=clerks;CN=SesameDomain.R"), "CN=clerks,CN=SesameDomain.R"},
      {directory_name("OU=SesameDomain.R"), "OU=SesameDomain.R"},
      {{.object_id = kClearance}, "1.3.6.1.4.1.32473.1"}};
  for (const auto& [authority, name] : others) {
    contents.privileges = {maker.names(kGroup, {"staff"}),
                           defined_by(authority, maker.names(kGroup, {"dba"})),
                           defined_by(authority, maker.name(kRole, "admin")),
                           defined_by(authority, maker.name(kPrimaryGroup, "wheel")),
                           defined_by(authority, maker.name(kClearance, "secret"))};
    const VerifiedPac verified = must(verify_contents());
    EXPECT_EQ(verified.privileges().groups, (Names{"staff", "dba@" + name}));
    EXPECT_EQ(verified.privileges().role, Names{"admin@" + name});
    EXPECT_EQ(verified.privileges().primary_group, Names{"wheel@" + name});
    EXPECT_EQ(verified.privileges().defined, Names());
    EXPECT_CONTAINS(verified.claims().passed_over.text(), "that another authority defines");
  }

  contents.privileges.push_back(maker.name(kPrimaryGroup, "staff"));
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "more than one primary-group");
  for (const Identifier& nameless : {identifier_of(""), identifier_of("R\n"),
                                     directory_name("CN=SesameDomain."), Identifier{.bits = kOwnersPpid}}) {
    contents.privileges = {defined_by(nameless, maker.names(kGroup, {"dba"}))};
    EXPECT_FAILS(verify_contents(), cause::pac_attributes, "a value's defining authority");
  }
}

TEST_F(Authority, AnotherAuthorityDefinesNoIdentityHolderOrTrustGroupOfOurs) {
  // With the authority after it, this would be the escaped local name alice\@OTHER.
  contents.privileges = {defined_by(other, maker.name(kAccessIdentity, "alice\\"))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "access-identity is defined by another authority");
  contents.privileges.clear();
  contents.miscellaneous = {defined_by(other, maker.name(kAuditIdentity, "alice"))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "audit-identity is defined by another authority");
  contents.miscellaneous = {defined_by(other, maker.octets(kIndicatorsType, bytes_of("otp")))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "indicators cannot have a defining authority");
  contents.miscellaneous.reset();

  EXPECT_FAILS(verify_method(MethodKind::pp_qualification, defined_by(other, ppid_attribute(kOwnersPpid))),
               cause::pac_wrong_presenter);
  for (const SecurityAttribute& qualifier :
       {maker.name(kTrustGroup, "accounting"), maker.name(kTrustGroup, ""),
        maker.name(kAcceptorName, "web@R")}) {
    EXPECT_FAILS(verify_method(MethodKind::target_qualification, defined_by(other, qualifier)),
                 cause::pac_wrong_target, "@OTHER");
  }
  presentation.target.name = "web@OTHER";
  for (const char* name : {"web", "web@OTHER"}) {
    EXPECT_OK(
        verify_method(MethodKind::target_qualification, defined_by(other, maker.name(kAcceptorName, name))));
  }
}

TEST_F(Authority, ForeignIssuerCannotBorrowOurAuthority) {
  signers.front().trust_filter =
      std::make_shared<TrustFilter>(TrustFilter{.groups = {"staff", "dba"}, .roles = {"admin"}});
  const Identifier local = identifier_of("LOCAL");
  contents.privileges = {maker.names(kGroup, {"staff"}), defined_by(local, maker.names(kGroup, {"dba"})),
                         defined_by(local, maker.name(kRole, "admin"))};
  const VerifiedPac verified = must(verify_contents());
  EXPECT_EQ(der::encode(verified.privileges()), der::encode(Privileges{.groups = {"staff"}}));
  EXPECT_EQ(verified.claims().passed_over.text(),
            "another authority's value 'dba@LOCAL'; another authority's value 'admin@LOCAL'");
  EXPECT_FAILS(verify_method(MethodKind::target_qualification,
                             defined_by(local, maker.name(kTrustGroup, "accounting"))),
               cause::pac_wrong_target);

  // A C program would read "root\0@R" as the local root.
  contents.privileges = {maker.name(kAccessIdentity, std::string_view("root\0", 5))};
  EXPECT_FAILS(verify_contents(), cause::pac_attributes, "holds a zero byte");
}

TEST_F(Authority, ObjectIdentifiersAndIntegersAreReadAsText) {
  contents.privileges = {
      holding(kRole, Identifier{.object_id = kClearance}),
      holding(kGroup, std::vector<Identifier>{{.integer = 1001}, {.integer = -2}, identifier_of("staff")}),
      holding(kClearance, Identifier{.integer = 3}),
      {{.object_id = kClearance},
       {{.value = {.printable_name = "high"}},
        {.value = {.octets = bytes_of("très")}},
        {.value = {.integer = 4}}}}};
  const Privileges privileges = must(verify_contents()).privileges();
  EXPECT_EQ(privileges.role, Names{"1.3.6.1.4.1.32473.1"});
  EXPECT_EQ(privileges.groups, (Names{"1001", "-2", "staff"}));
  std::multiset<std::string_view> values;
  for (const std::string& text : privileges.defined) values.insert(value_of(text));
  EXPECT_EQ(values, (std::multiset<std::string_view>{"3", "4", "high", "très"}));

  for (const Identifier& unnamed : {Identifier{.bits = kOwnersPpid}, directory_name("CN=clerk")}) {
    contents.privileges = {holding(kRole, unnamed)};
    EXPECT_FAILS(verify_contents(), cause::pac_attributes, "not text, an object identifier or an integer");
  }
}

TEST_F(Authority, IssuerMayBeItsDirectoryNameWithNoDomain) {
  const Identifier subject = directory_name("CN=SesamePAS.R;O=R");
  const Identifier domain = directory_name("CN=SesameDomain.R");
  EXPECT_EQ(must(verify_issuer(std::nullopt, subject)).claims().owner(), "alice@R");
  EXPECT_EQ(must(verify_issuer(identifier_of("R"), subject)).claims().owner(), "alice@R");
  EXPECT_EQ(must(verify_issuer(domain, identifier_of("pas@R"))).claims().owner(), "alice@R");
  EXPECT_FAILS(verify_issuer(std::nullopt, identifier_of("pas@R")), cause::untrusted_signer,
               "has no issuerDomain");
}

TEST_F(Authority, DirectoryNameCannotClaimAnotherIssuerOrDomain) {
  const Identifier subject = directory_name("CN=SesamePAS.R;O=R");
  const char* refusal = "in the name of another issuer or domain";
  EXPECT_FAILS(verify_issuer(std::nullopt, directory_name("CN=SesamePAS.R;O=OTHER")), cause::untrusted_signer,
               refusal);
  EXPECT_FAILS(verify_issuer(other, subject), cause::untrusted_signer, refusal);
  EXPECT_FAILS(verify_issuer(directory_name("CN=SesameDomain.OTHER;O=R"), subject), cause::untrusted_signer,
               refusal);

  // Another domain's authority can certify its own PAS under any subject, ours included.
  signers.front().realm = "OTHER";
  EXPECT_FAILS(verify_issuer(std::nullopt, subject), cause::untrusted_signer, refusal);
}

}  // namespace
}  // namespace sesame::test
