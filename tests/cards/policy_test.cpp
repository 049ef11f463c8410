// [card_authorities] in domain.toml: its mistakes, its export and its history.
#include "services/admin/cards/card_check.hpp"
#include "services/admin/history/events.hpp"
#include "services/admin/history/past_policy.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/export.hpp"
#include "tests/cards/fixture.hpp"

namespace sesame::test {
namespace {

TEST_F(Cards, MistakesInAnEntryAreNamed) {
  const std::string leaf = card_of("alice@corp.test").certificate;
  const std::string bare = cat("[card_authorities.corp]\n", kByUpn);
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {bare, "no authority is listed"},
      {bare + "certificates = ['absent.pem']", "absent.pem"},
      {bare + "certificates = ['sesame.toml']", "holds no certificate"},
      {cat(bare, "certificates = ['", leaf, "']"), "is not an authority's"},
      {entry() + "users = ['*']", "'map' must be"},
      {entry() + "map = 'principal'", "for whom it vouches"},
      {entry() + "map = 'principal'\nusers = []", "'users' is empty"},
      {entry() + "map = 'upn'\nusers = ['*']", "'domain' must be"},
      {entry() + "map = 'email'\ndomain = '@corp.test'\nusers = ['*']", "'domain' must be"},
      {entry() + "map = 'subject'\nattribute = 'CN'\nusers = ['*']", "'subject_base' must be"},
      {entry() + "map = 'subject'\nattribute = 'nothing'\nsubject_base = 'O=Corp'\nusers = ['*']",
       "'attribute' must be"},
      {cat(entry(), kByUpn, "attribute = 'CN'"), "goes only with"},
      {cat(entry(), kByUpn, "purposes = ['clientAuth']"), "no purpose 'clientAuth'"},
      {cat(entry(), kByUpn, "login_lifetime = '0s'"), "login_lifetime"},
      {cat(entry(), kByUpn, "require_crls = false"), "require_crls"}};
  admin::AdminSession applying = session();
  for (const auto& [text, words] : mistakes) {
    EXPECT_FAILS(admin::apply(applying, {.file = folder.write("wrong.toml", text)}), cause::bad_settings,
                 words)
        << text;
  }
}

TEST_F(Cards, EntryIsReportedExportedAndRecorded) {
  admin::AdminSession acting = session();
  const std::string changed = cat(
      kPolicy, entry(), "map = 'subject'\nattribute = 'UID'\nsubject_base = 'O=Corp'\ngroups = ['staff']\n",
      "purposes = ['pkinit']\nadministrators = true\nrequire_crl = false\ncrl_grace = '2d'\nlogin_lifetime = "
      "'90m'");
  const admin::AppliedPolicy applied =
      must(admin::apply(acting, {.file = folder.write("new.toml", changed)}));
  ASSERT_EQ(applied.changed.size(), 1);
  EXPECT_EQ(applied.changed.front().kind, admin::AppliedEntry::Kind::card_authority);

  const cards::Authorities stored = must(cards::kAuthorities.all(*database));
  const std::string exported = must(admin::export_policy(acting));
  apply(kPolicy);
  EXPECT_TRUE(must(cards::kAuthorities.all(*database)).empty());
  apply(exported);
  EXPECT_EQ(must(cards::kAuthorities.all(*database)), stored);

  store::Names events;
  for (const admin::Event& event : must(admin::list_events(acting, {}))) {
    if (event.kind.starts_with("card")) events.push_back(cat(event.kind, " ", event.effect));
  }
  EXPECT_EQ(join(events),
            "card authority added, card CRL changed, card CRL changed, card authority changed, "
            "card authority removed, card authority added");
  EXPECT_EQ(join(must(admin::check_history(acting, {})).problems), "");
}

TEST_F(Cards, CheckGivesTheDecisionOfTheAs) {
  admin::AdminSession asking = session();
  const auto check = [&](std::string_view upn) {
    return admin::check_card(asking, must(crypto::Certificate::load(card_of(upn).certificate)));
  };
  EXPECT_EQ(must(must(check("alice@corp.test")).at(0).admission).entry, "corp");
  EXPECT_FAILS(must(check("carol@corp.test")).at(0).admission, cause::client_disabled);
  EXPECT_FAILS(check("nobody@corp.test"), cause::not_found, "names no account");
}

}  // namespace
}  // namespace sesame::test
