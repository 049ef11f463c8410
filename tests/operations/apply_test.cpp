// What `sesamectl apply` refuses, and which logins it ends.
#include <gtest/gtest.h>

#include "libbase/causes/login.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/lookup.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

Outcome apply_text(const Domain& domain, std::string_view policy, Shell::Arguments options = {}) {
  options.insert(options.begin(), {"sesamectl", "apply", domain.folder().write("other.toml", policy)});
  return domain.shell().run(options);
}

TEST(Apply, PrunesByAFileWithNoAccountOnlyIfForced) {
  const Domain domain({.starts = false});
  const std::string before = domain.shell().must_run({"sesamectl", "export"});
  for (const char* text : {"", "# users.alice = {}\n", "version = 1\n", "[users]\n", "roles.clerk = {}\n"}) {
    EXPECT_REFUSED(apply_text(domain, text, {"--prune"}), "would remove all 5 accounts");
    EXPECT_REFUSED(apply_text(domain, text, {"--prune", "--dry-run"}), "add --force");
    EXPECT_EQ(apply_text(domain, text).status, 0);
  }
  EXPECT_REFUSED(apply_text(domain, "trusts.OTHER = {}", {"--prune"}), "add --force");
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "export"}), before);
  EXPECT_CONTAINS(apply_text(domain, "roles.clerk = {}", {"--prune", "--force"}).out, "user alice");
  EXPECT_REFUSED(apply_text(domain, "", {"--prune"}), "would remove all 1 roles");
  EXPECT_EQ(apply_text(domain, "", {"--prune", "--force"}).status, 0);
  EXPECT_EQ(apply_text(domain, "", {"--prune"}).status, 0);
}

TEST(Apply, EndsTheLoginsOfAServiceWhoseKeysPassToAnotherHolder) {
  const Domain domain;
  const Shell host = domain.shell("host");
  host.must_run({"sesamectl", "host", "add", "two.example.test", domain.folder().path("two.package")});
  const auto log_in = [&] {
    const std::string keytab = domain.folder().path("host.keytab");
    host.must_run({"sesamectl", "keytab", kHost, keytab});
    host.must_run({"kinit", "-r", "1d", "-k", "-t", keytab, kHost});
    host.must_run({"kinit", "-R"});
  };
  const auto move_to = [&](const std::string& pvf) {
    const std::string keys = pvf.empty() ? "" : cat("pvf = \"", pvf, "\"");
    EXPECT_CONTAINS(apply_text(domain, cat("[services.\"", kHost, "\"]\n", keys)).out,
                    cat("PACs revoked: ", kHost));
  };
  log_in();
  move_to("app.example.test");
  EXPECT_REFUSED(host.run({"kinit", "-R"}), "revoked");

  const auto reader = must(store::Store::open(domain.settings(), store::Access::read));
  const store::Account account = must(reader->account(kHost)).value();
  for (const char* pvf : {"two.example.test", ""}) {
    const Instant logged_in = whole_seconds(current_time());
    EXPECT_OK(store::check_login(*reader, account, {logged_in}));
    move_to(pvf);
    EXPECT_FAILS(store::check_login(*reader, account, {logged_in}), cause::login_revoked);
  }
  log_in();
}

TEST(Apply, GivesNobodyAnothersEnterpriseName) {
  const Domain domain({.policy = "users.bob.aliases = [\"rob\"]", .starts = false});
  for (const char* text :
       {R"(users.alice.aliases = ["bob@example.test"])", R"(users.alice.aliases = ["bob@Example.Test"])",
        R"(users.alice.aliases = ['bob\@EXAMPLE.TEST'])", R"(users.alice.aliases = ["rob@example.test"])",
        R"(users.'bob\@example.test' = {})", "users.alice.aliases = [\"zoe@example.test\"]\nusers.zoe = {}",
        "users.al.aliases = [\"z@example.test\"]\nusers.zoe.aliases = [\"z\"]"}) {
    EXPECT_REFUSED(apply_text(domain, text), "enterprise name of") << text;
  }
  EXPECT_EQ(apply_text(domain, R"(users.alice.aliases = ["alice@example.test", "carol@example.test"])").err,
            "");
  EXPECT_REFUSED(apply_text(domain, "users.carol = {}"), "already a name of 'alice'");
  EXPECT_REFUSED(apply_text(domain, R"(users.bob.aliases = ["carol"])"), "already a name of 'alice'");
  EXPECT_EQ(apply_text(domain, "users.alice = {}\nusers.carol = {}").err, "");
}

TEST(Apply, StoredAliasDoesNotWinOverAnEnterpriseName) {
  const Domain domain({.starts = false});
  const auto db = must(store::Store::open(domain.settings(), store::Access::write));
  store::Profile profile;
  profile.aliases = {R"(bob\@example.test)", R"(ali\@example.test)"};
  must(db->put_account(must(db->account("alice")).value(), profile));
  const auto owner_of = [&](const std::string& name) {
    return must(store::resolve(*db, {{name}, "EXAMPLE.TEST"}, "EXAMPLE.TEST")).value().name;
  };
  EXPECT_EQ(owner_of("bob@example.test"), "bob");
  EXPECT_EQ(owner_of("ali@example.test"), "alice");
}

}  // namespace
}  // namespace sesame::test
