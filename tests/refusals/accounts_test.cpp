// Changes to accounts, roles, rules and trusts that are refused.
#include "services/admin/policy/accounts.hpp"

#include <filesystem>

#include "services/admin/people/import.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/export_mit.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

// Returns names that take about 200 bytes each, so that few of them reach a limit.
store::Names long_names(int count) {
  store::Names names;
  names.reserve(static_cast<std::size_t>(count));
  for (int number = 0; number < count; ++number) names.push_back(cat("n", number, std::string(200, 'x')));
  return names;
}

class RefusedChange : public Organisation {
 protected:
  // Returns the domain's own bundle, as if it were that of the realm OTHER.
  rpc::Bundle other_bundle() {
    const std::string path = domain.folder().path("own.trust");
    must(admin::export_bundle(session, path, {}));
    rpc::Bundle bundle = must(admin::read_bundle(path));
    bundle.realm = "OTHER";
    return bundle;
  }

  static constexpr const char* kImpersonator =
      "services.front = { impersonates = ['staff'], impersonate_targets = ['back'] }\nservices.back = {}\n";
};

TEST_F(RefusedChange, CannotLiftAHoldOrTakeAnAccountFromTheDirectory) {
  const admin::Member enabled{account("tess"), must(database->profile(account("tess")))};
  must(on_server("disable", {{"name", "tess"}}));
  EXPECT_FAILS(admin::put_account(session, enabled), cause::forbidden, "only `enable` lifts that");
  EXPECT_TRUE(account("tess").is_disabled);

  must(database->put_account(account("sam"), {.managed_by = {std::string(admin::kByDirectory)}}));
  EXPECT_FAILS(on_server("convert", {{"name", "sam"}}), cause::forbidden, "a person in the directory");
  EXPECT_EQ(account("sam").kind, store::Kind::user);
}

TEST_F(RefusedChange, GivesNoKeysToAnAdministratorWhoMayNotExportThem) {
  // No other service has this PVF, so only the right to the service's own keys is in question.
  domain.apply(R"(users.registrar.groups = ["registry"]
administrators.registry = { groups = ["registry"], may = ["show", "change"], over_groups = ["students"] })");
  must(on_server("add", {{"name", "db/x"},
                         {"service", ""},
                         {"group", "students"},
                         {"pvf", "app.example.test"},
                         {"run-as", "db"}}));
  EXPECT_FAILS(as("registrar", "change", {{"name", "db/x"}, {"service", ""}, {"run-as", "registrar"}}),
               cause::forbidden, "keytab");
  EXPECT_EQ(must(database->profile(account("db/x"))).run_as, store::Names{"db"});

  const admin::MitExportOptions files{domain.folder().path("dump"), domain.folder().path("stash")};
  session.act_as(admin::Actor::remote(login_of("registrar"), "192.0.2.7"));
  EXPECT_FAILS(admin::export_mit(session, files), cause::forbidden, "exporting every key");
  EXPECT_FALSE(std::filesystem::exists(files.dump));
}

TEST_F(RefusedChange, ExportsNoKeysOfAUserWithoutAPassword) {
  EXPECT_FAILS(admin::export_keys(session, "sam"), cause::no_password, "has no password yet");
}

TEST_F(RefusedChange, CannotRemoveWhatARuleOrAnImpersonatorStillNames) {
  must(apply_with(
      cat(kImpersonator, "roles.guest = {}\nrules.b = { services = ['back'], roles = ['guest'] }")));
  EXPECT_FAILS(admin::remove_role(session, "guest"), cause::forbidden, "the rule 'b' still names the role");
  must(apply_with(kImpersonator));
  EXPECT_FAILS(admin::remove_account(session, "back"), cause::forbidden, "'front' may still impersonate");
}

TEST_F(RefusedChange, NeedsScopedLoginsForImpersonationAndForARulesRequirement) {
  must(database->remove_record("features", "scoped-logins"));
  EXPECT_FAILS(apply_with(kImpersonator), cause::unsupported, "'impersonates' of 'front' needs a feature");
  EXPECT_FAILS(
      apply_with(
          "rules.strong = { services = ['web/app.example.test'], groups = ['staff'], require = ['otp'] }"),
      cause::unsupported, "'require' of the rule 'strong' needs a feature");
}

TEST_F(RefusedChange, GivesATrustNoWeakPasswordAndNoWrongBundle) {
  must(admin::put_trust(session, {.realm = "OTHER"}));
  EXPECT_FAILS(admin::set_trust_password(session, "OTHER", bytes_of("short")), cause::weak_password);
  EXPECT_FAILS(admin::export_keys(session, "krbtgt/OTHER"), cause::not_found, "belongs to a trust");
  EXPECT_FAILS(admin::put_trust(session, {.realm = "THIRD", .bundle = other_bundle()}), cause::bad_name,
               "the bundle is that of 'OTHER'");

  const std::string path = domain.folder().path("wrong.trust");
  EXPECT_FAILS(admin::export_bundle(session, path, {"a%b:1"}), cause::bad_name, "not a host name");
  Settings with_leaf = domain.settings();
  with_leaf.authority = with_leaf.pas.certificate;
  admin::AdminSession exporter(with_leaf);
  must(admin::export_bundle(exporter, path, {}));
  EXPECT_FAILS(admin::read_bundle(path), cause::bad_certificate, "may not issue certificates");
}

TEST_F(RefusedChange, CannotMakeAPvfsListTooLongToBeSent) {
  const store::Names names = long_names(5500);
  EXPECT_FAILS(
      admin::put_trust(session, {.realm = "OTHER", .profile = {.names = names}, .bundle = other_bundle()}),
      cause::limit_exceeded, "list fewer names");
  EXPECT_FAILS(
      admin::put_account(session, {{.name = "db/x", .kind = store::Kind::served, .pvf = "app.example.test"},
                                   {.understands = names}}),
      cause::limit_exceeded, "move some services");
  EXPECT_FAILS(apply_with(cat("rules.long = { services = ['web/app.example.test'], groups = ['",
                              join(names, "', '"), "'] }")),
               cause::limit_exceeded, "with the rules that name them");
}

TEST_F(RefusedChange, ImportGivesNoFirstPasswordToAUserWhomSomebodyElseHasJustAdded) {
  const auto come_between = [&](const std::string& activity) -> store::OnProgress {
    if (activity == "making passwords") must(on_server("add", {{"name", "nina"}}));
    return [](std::size_t, std::size_t) {};
  };
  admin::AdminSession importer(domain.settings(), {.on_activity = come_between});
  EXPECT_FAILS(
      admin::import_people(importer, {.file = domain.folder().write("people.csv", "name\nnina\nomar\n"),
                                      .passwords = domain.folder().path("passwords.csv")}),
      cause::already_exists, "import again");
  EXPECT_TRUE(must(database->keys(account("nina"))).empty());
  EXPECT_FALSE(must(database->account("omar")));
}

}  // namespace
}  // namespace sesame::test
