// What a service is shown of PACs that use forms which our PAS never issues, signed with a real PAS's key.
#include <sesame/gssapi_ecma.h>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/client/keying.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/signing.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

class OtherForms : public TwoDomains {
 protected:
  explicit OtherForms(bool allows_legacy = false) : TwoDomains(allows_legacy) {}

  // `option_and_profile` is such as "3.5".
  static const ecma::Mechanism& mechanism_of(std::string_view option_and_profile) {
    return *must(ecma::Mechanism::find({pac::parse_oid(cat("1.3.12.0.235.4.", option_and_profile)).value()}));
  }

  client::Login alices_login() const {
    return must(client::Login::open(must(client::Cache::named(home.cache("alice")))));
  }

  // Returns Alice's PAC for the mechanism with the body that `edit` leaves, signed again by her own domain.
  Bytes edited_pac(const std::function<void(pac::NormalBody&)>& edit) const {
    const ecma::Signing signing = mechanism->profile->signing;
    const auto& pas = home.settings().pas;
    rpc::PacRequest request;
    if (mechanism->profile->is_legacy()) request.form = {to_bytes(der::Oid(mechanism->oid).contents)};
    const Bytes genuine = must(alices_login().pac(home.settings(), request)).pac;
    auto certificate = must(der::decode<pac::GeneralisedCertificate>(genuine));
    edit(certificate.body.value.normal.value());

    const std::string legacy_key = cat(pas.signing_key, signing == ecma::Signing::dsa ? ".dsa" : ".rsa");
    const Bytes body = der::encode(certificate.body.value);
    const Bytes signature =
        request.form
            ? must(must(ecma::protector_for(signing, must(read_key_file(legacy_key)).view())).protect(body))
            : must(crypto::PrivateKey::load(pas.signing_key)).sign(body);
    certificate.body.bytes = body;
    certificate.check.signature.value().value = signature;
    return der::encode(certificate);
  }

  Attempt present_at(const Domain& at, const Bytes& pac, std::string_view control_value = "") const {
    client::Login login = alices_login();
    const krb::Principal target{{"web", &at == &home ? "h" : "a"}, at.settings().realm};
    const client::Keying keying = must(client::key_for(home.settings(), *mechanism, login, target));
    ecma::Proposal proposal{.ticket = keying.credential,
                            .pacs = {{.certificate = {pac}}},
                            .now = current_time(),
                            .mechanism = mechanism,
                            .scheme = keying.scheme};
    if (!control_value.empty()) proposal.control_values = {{1, bytes_of(control_value)}};
    at.shell().enter();
    Attempt made;
    made.status = made.server.accept(text_of(must(ecma::make_first_token(proposal)).token));
    return made;
  }

  // Returns each set of groups that gss_get_sec_attributes gives, after its defining authority.
  static std::string groups_by_authority(const Attempt& made) {
    OM_uint32 minor = 0;
    gss_OID_set_desc only_groups{1, GSS_ECMA_GROUP};
    gss_sec_attr_set* set = nullptr;
    const OM_uint32 major =
        gss_get_sec_attributes(nullptr, made.server.context, &only_groups, &minor, &set, nullptr);
    gss::require(gss::status_of(major, minor));
    pac::Names texts;
    for (const gss_sec_attr& each : std::span(set->attributes, set->attribute_count)) {
      std::string& text = texts.emplace_back(static_cast<const char*>(each.defining_authority->value),
                                             each.defining_authority->length);
      const auto* ids = static_cast<const gss_id_set*>(each.security_value->value);
      for (const gss_id& id : std::span(ids->ids, ids->id_count)) text += cat(" ", id.id_value.string);
    }
    gss_release_sec_attr_set(&minor, &set);
    return join(texts, "; ");
  }

  const ecma::Mechanism* mechanism = &mechanism_of("3.5");
  pac::AttributeMaker maker;
};

TEST_F(OtherForms, NoAuthorityOrIssuerSpeaksForALocalValue) {
  const Bytes subject = must(crypto::Certificate::load(home.settings().pas.certificate)).subject_name();
  const Bytes mixed = edited_pac([&](pac::NormalBody& body) {
    body.common.issuer_domain.reset();
    body.common.issuer = {.directory_name = der::Any{subject}};
    pac::SecurityAttribute of_away = maker.names(pac::kGroup, {"dba"});
    of_away.values.front().defining_authority = pac::identifier_of("AWAY");
    body.specific.pac.value().privileges = {maker.name(pac::kAccessIdentity, "alice"),
                                            maker.names(pac::kGroup, {"staff"}), of_away};
  });
  const Attempt at_home = present_at(home, mixed);
  ASSERT_TRUE(at_home.is_open()) << at_home.status.text;
  EXPECT_EQ(at_home.values("group"), "staff, dba@AWAY");
  EXPECT_EQ(groups_by_authority(at_home), "AWAY dba@AWAY; HOME staff");

  const Attempt abroad = present_at(away, mixed);
  ASSERT_TRUE(abroad.is_open()) << abroad.status.text;
  EXPECT_EQ(gss::display(abroad.server.initiator), "alice@HOME");
  EXPECT_EQ(abroad.values("issuer-domain") + " " + abroad.values("group"), "HOME staff@HOME");
  EXPECT_EQ(groups_by_authority(abroad), "HOME staff@HOME");
  EXPECT_EQ(away.audit(Daemon::pvf).back().at("passed_over"), "another authority's value 'dba@AWAY'");

  const Bytes of_away = must(crypto::Certificate::load(away.settings().pas.certificate)).subject_name();
  present_at(away, edited_pac([&](pac::NormalBody& body) {
               body.common.issuer_domain.reset();
               body.common.issuer = {.directory_name = der::Any{of_away}};
             }));
  EXPECT_TRUE(
      away.audited(Daemon::pvf, cause::untrusted_signer, "'CN=SesamePAS.AWAY,O=AWAY', is not trusted here"));
  present_at(away, edited_pac([&](pac::NormalBody& body) {
               body.specific.pac.value().privileges = {
                   maker.name(pac::kAccessIdentity, std::string_view("root\0", 5))};
             }));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::pac_attributes, "holds a zero byte"));

  const char* rule = "[rules.dba]\nservices = ['web/*']\ngroups = ['dba']\n";
  home.apply(cat(kHomePolicy, "users.carol.groups = ['dba']\n[trusts.AWAY]\nbundle = 'away.trust'\n", rule));
  trust_home(cat("groups = ['staff', 'dba']\n[users.carol]\ngroups = ['dba']\n", rule));
  for (const Domain* domain : {&home, &away}) {
    EXPECT_TRUE(eventually([&] { return !present_at(*domain, mixed).is_open(); }));
    EXPECT_TRUE(domain->audited(Daemon::pvf, cause::not_admitted, "admits only the group dba"));
  }
}

TEST_F(OtherForms, RestrictionForAnAliasAppliesAtItsService) {
  home.edit("domain.toml", R"("web/h" = { pvf = "h")", R"("web/h" = { aliases = ["www/h"], pvf = "h")");
  home.shell().must_run({"sesamectl", "apply"});
  const auto restricted_at = [&](const char* name) {
    return edited_pac([&](pac::NormalBody& body) {
      body.specific.pac.value().restrictions = {
          {.how_defined = {.included = bytes_of("limit=5")},
           .targets = pac::Attributes{maker.name(pac::kAcceptorName, name)}}};
    });
  };
  const Bytes for_alias = restricted_at("www/h@HOME");
  EXPECT_TRUE(eventually([&] { return !present_at(home, for_alias).is_open(); }));
  EXPECT_TRUE(home.audited(Daemon::pvf, cause::pac_restricted, "'limit=5'"));
  const Attempt elsewhere = present_at(home, restricted_at("mail/h@HOME"));
  ASSERT_TRUE(elsewhere.is_open()) << elsewhere.status.text;
  EXPECT_EQ(elsewhere.values("mandatory-restriction"), "");
}

class OtherLegacyForms : public OtherForms {
 protected:
  OtherLegacyForms() : OtherForms(true) {}
};

TEST_F(OtherLegacyForms, Md5ProtectionValueServesOnlyInProfilesOneToFour) {
  const crypto::legacy::Md5 hash = crypto::legacy::md5({bytes_of("the control value")});
  const Bytes subject = must(crypto::Certificate::load(home.settings().pas.certificate)).subject_name();
  for (const char* profile : {"1", "2", "3", "4", "5"}) {
    mechanism = &mechanism_of(cat("2.", profile));
    const Bytes pac = edited_pac([&](pac::NormalBody& body) {
      body.common.issuer = {.directory_name = der::Any{subject}};
      body.specific.pac.value().protection = {
          {pac::Method{{pac::MethodKind::control_protection_values},
                       std::vector<pac::MethodParameter>{{pac::ProtectionValue{hash}}}}}};
    });
    const bool is_legacy = mechanism->profile->is_legacy();
    const Attempt made = present_at(home, pac, "the control value");
    EXPECT_EQ(made.is_open(), is_legacy) << profile << made.status.text;
    present_at(home, pac, "another value");
    EXPECT_TRUE(is_legacy ? home.audited(Daemon::pvf, cause::pac_wrong_presenter, "")
                          : home.audited(Daemon::pvf, cause::pac_attributes, "only profiles 1 to 4 allow"));
    const pac::Signer opposite{.is_legacy = !is_legacy};
    EXPECT_EQ(ecma::sealer_like(opposite, mechanism_of(cat("1.", profile)), Bytes(32)).is_legacy, is_legacy);
  }
}

}  // namespace
}  // namespace sesame::test
