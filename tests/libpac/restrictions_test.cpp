// Where a restriction applies, and how one that is defined outside the PAC is shown (SESAME A.1).
#include "libbase/causes/pac.hpp"
#include "tests/libpac/fixture.hpp"

namespace sesame::test {
namespace {

class Restrictions : public Pac {
 protected:
  Result<VerifiedPac> verify_limit_at(const Attributes& targets) {
    contents.restrictions = {
        {.how_defined = {.included = bytes_of("limit=5")}, .targets = targets},
        {.how_defined = {.included = bytes_of("quiet")},
         .type = RestrictionType::optional,
         .targets = targets},
        {.how_defined = {.included = bytes_of("everywhere")}, .type = RestrictionType::optional}};
    return verify_contents();
  }

  SecurityAttribute service(std::string_view name) { return maker.name(kAcceptorName, name); }
  SecurityAttribute group(std::string_view name) { return maker.name(kTrustGroup, name); }
};

TEST_F(Restrictions, RestrictionAppliesOnlyAtItsTargets) {
  const VerifiedPac elsewhere = must(verify_limit_at({service("db@R"), group("sales")}));
  EXPECT_EQ(elsewhere.privileges().mandatory_restrictions, Names());
  EXPECT_EQ(elsewhere.privileges().optional_restrictions, Names{"everywhere"});
  EXPECT_CONTAINS(elsewhere.claims().passed_over.text(), "'limit=5', which is for other targets");
  EXPECT_EQ(
      must(Claims::of(must(issuer.sign(contents, 1, terms.validity)))).privileges.mandatory_restrictions,
      Names{"limit=5"});

  presentation.target.aliases = {"www@R"};
  for (const SecurityAttribute& ours : {service("web@R"), service("www@R"), group("accounting"), group("")}) {
    presentation.target.understands.clear();
    EXPECT_FAILS(verify_limit_at({service("db@R"), ours}), cause::pac_restricted, "'limit=5'");
    presentation.target.understands = {"limit"};
    const Privileges shown = must(verify_contents()).privileges();
    EXPECT_EQ(shown.mandatory_restrictions, Names{"limit=5"});
    EXPECT_EQ(shown.optional_restrictions, (Names{"quiet", "everywhere"}));
  }

  signers.front().trust_filter = std::make_shared<TrustFilter>();
  EXPECT_EQ(must(verify_limit_at({group("accounting")})).privileges().mandatory_restrictions, Names());
  EXPECT_EQ(must(verify_limit_at({group("")})).privileges().mandatory_restrictions, Names{"limit=5"});
}

TEST_F(Restrictions, RestrictionWhoseTargetsCannotBeJudgedAppliesEverywhere) {
  SecurityAttribute of_another_authority = group("sales");
  of_another_authority.values.front().defining_authority = identifier_of("OTHER");
  const std::vector<SecurityAttribute> unclear{maker.name(kRole, "db@R"),
                                               service("web"),
                                               of_another_authority,
                                               {{.object_id = kAcceptorName}},
                                               {{.object_id = kAcceptorName}, {{.value = {.integer = 1}}}}};
  for (std::size_t i = 0; i < unclear.size(); ++i)
    EXPECT_FAILS(verify_limit_at({service("db@R"), unclear[i]}), cause::pac_restricted, "'limit=5'") << i;
  EXPECT_FAILS(verify_limit_at({}), cause::pac_restricted, "'limit=5'");
}

TEST_F(Restrictions, AnotherSpellingOfTheTargetDoesNotShedARestriction) {
  presentation.target.name = "web/app.test@HERE";
  for (const char* name : {"web@app.test", "web/app.test@", "web/app.test@here", R"(web/app\.test@HERE)",
                           "web/APP.test@HERE", "web/app.test.@HERE", "web/www.test.@HERE", "@HERE"}) {
    presentation.target.aliases = {"web/www.test@HERE"};
    EXPECT_FAILS(verify_limit_at({service(name)}), cause::pac_restricted, "'limit=5'") << name;
  }
  EXPECT_FAILS(verify_limit_at({group("accounting@HERE")}), cause::pac_restricted, "'limit=5'");
  for (const char* name : {"db/app.test@HERE", "web/app.test@R"})
    EXPECT_EQ(must(verify_limit_at({service(name)})).privileges().mandatory_restrictions, Names()) << name;
}

TEST_F(Restrictions, ExternalRestrictionNeedsAServiceThatUnderstandsIt) {
  const Bytes bytes = "ab 00 cd"_hex;
  const Bytes null = "05 00"_hex;
  const Bytes serial = "02 01 07"_hex;
  const std::vector<std::pair<Restriction, std::string>> cases{
      {{{.hashed_external = bytes}, AlgorithmIdentifier{kSha256}},
       "sesame-hashed-external=ab00cd,2.16.840.1.101.3.4.2.1"},
      {{{.signed_external = bytes}, AlgorithmIdentifier{kRole, der::Any{null}}},
       "sesame-signed-external=ab00cd,1.3.12.1.46.4.1,0500"},
      {{{.certified_external = CertificateId{.issuer = identifier_of("R"), .serial_number = {serial}}}},
       "sesame-certified-external=300ca105a203130152a203020107"},
      {{{.included = bytes}}, "sesame-binary=ab00cd"}};
  for (const auto& [restriction, text] : cases) {
    contents.restrictions = {restriction};
    EXPECT_FAILS(verify_contents(), cause::pac_restricted,
                 cat("does not understand the mandatory restriction '", text));
    presentation.target.understands = {std::string(key_of(text))};
    EXPECT_EQ(must(verify_contents()).privileges().mandatory_restrictions, Names{text});
    presentation.target.understands.clear();
    contents.restrictions.value().front().type = RestrictionType::optional;
    EXPECT_EQ(must(verify_contents()).privileges().optional_restrictions, Names{text});
  }
}

}  // namespace
}  // namespace sesame::test
