// Accounts that follow a real OpenLDAP server with the ppolicy overlay.
#include <gtest/gtest.h>

#include <csignal>

#include "services/admin/directory/links.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

// The two attributes stand in for those of 389 Directory Server and of MIT's KDC.
constexpr const char* kPpolicyConfiguration = R"(dn: cn=module{1},cn=config
objectClass: olcModuleList
olcModulePath: /usr/lib/ldap
olcModuleLoad: ppolicy

dn: cn=others,cn=schema,cn=config
objectClass: olcSchemaConfig
olcAttributeTypes: ( 2.999.1 NAME 'nsAccountLock' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
olcAttributeTypes: ( 2.999.2 NAME 'krbPrincipalExpiration' SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 )

dn: olcOverlay=ppolicy,olcDatabase={1}mdb,cn=config
objectClass: olcOverlayConfig
objectClass: olcPPolicyConfig
olcOverlay: ppolicy
olcPPolicyDefault: cn=policy,o=sesame
)";

constexpr const char* kOrganisation = R"(dn: ou=people,o=sesame
objectClass: organizationalUnit

dn: ou=groups,o=sesame
objectClass: organizationalUnit

dn: cn=policy,o=sesame
objectClass: organizationalRole
objectClass: pwdPolicy
pwdAttribute: 2.5.4.35
pwdLockout: TRUE
pwdMaxFailure: 2
pwdLockoutDuration: 600

dn: cn=students,ou=groups,o=sesame
objectClass: groupOfNames
member: uid=nina,ou=people,o=sesame

)";

constexpr const char* kAccountsPolicy = R"(
users = { alice = { groups = ["staff"] }, bob = {}, carol = {}, local = {} }
administrators.all = { users = ["alice"], may = ["show"] }
administrators.helpdesk = { users = ["bob"], may = ["passwd"], over_groups = ["students"] }
services."host/app.example.test" = { impersonates = ["staff"], impersonate_targets = ["web/app.example.test"] }
services."web/app.example.test" = { pvf = "app.example.test", on_revoke = "refuse" }
)";

std::string dn_of(std::string_view name) {
  return cat("uid=", name, ",ou=people,o=sesame");
}

class FollowedOpenLdap : public ::testing::Test {
 protected:
  FollowedOpenLdap() {
    make_ldap_certificate(domain.folder());
    slapd.emplace(domain.folder(), SlapdOptions{.urls = {cat("ldaps://127.0.0.1:", domain.spare_port())},
                                                .more_entries = kOrganisation,
                                                .more_configuration = kPpolicyConfiguration});
    for (const char* name : {"alice", "bob", "carol"}) hire(name);
    domain.folder().write("keys/directory.password", "READER-PASSWORD\n");
    append_settings(cat("\n[directory]\nurls = ['", slapd->url(), R"(']
authority = "server.pem"
reader = "cn=reader,o=sesame"
user_base = "ou=people,o=sesame"
group_base = "ou=groups,o=sesame"
sync_interval = "1s"
page_size = 2
timeout = "3s"
)"));
  }

  void append_settings(const std::string& text) const {
    domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + text);
  }

  void hire(std::string_view name, std::string_view more = "") const {
    slapd->as_root({"ldapadd"},
                   cat("dn: ", dn_of(name), "\nobjectClass: person\nobjectClass: extensibleObject\n",
                       "cn: x\nsn: x\nuserPassword: secret\n", more));
  }

  void fire(std::string_view name) const { slapd->as_root({"ldapdelete", dn_of(name)}); }

  // An empty value removes the attribute.
  void set(std::string_view name, std::string_view attribute, std::string_view value) const {
    slapd->as_root({"ldapmodify", "-e", "relax"},
                   cat("dn: ", dn_of(name), "\nchangetype: modify\nreplace: ", attribute, "\n",
                       value.empty() ? "" : cat(attribute, ": ", value, "\n")));
  }

  Outcome ctl(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().run(arguments);
  }

  Fields json(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    arguments.emplace_back("--json");
    return fields_of(domain.shell().must_run(arguments));
  }

  Fields sync() const { return json({"directory", "sync"}); }
  bool is_disabled(const char* name) const { return json({"user", "show", name}).at("disabled") == "true"; }
  Outcome kinit(const char* name) const { return domain.shell(name).run({"kinit", name}, kPassword); }

  void start_kdc() {
    for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  }

  std::unique_ptr<store::Store> open_store() const {
    return must(store::Store::open(domain.settings(), store::Access::write));
  }

  Domain domain{{.policy = kAccountsPolicy, .starts = false}};
  std::optional<Slapd> slapd;
};

TEST_F(FollowedOpenLdap, ALockEndsEveryWayInWithoutACommand) {
  // No service may assert an administrator, so S4U is tried for carol. One-time codes are tried for bob.
  domain.apply(replaced(kAccountsPolicy, "carol = {}", "carol = { groups = ['staff'] }"));
  const auto up = domain.shell().start({"sesamectl", "up"});
  up->wait_for_err("linked alice");
  const std::string identity = domain.folder().path("alice.pem");
  const std::string keytab = domain.folder().path("host.keytab");
  domain.set_password("alice");
  domain.shell().must_run({"sesamectl", "enroll", "alice", identity});
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const Shell alice = domain.shell("alice");
  const Shell fresh = domain.shell("fresh");
  const Shell administrator = domain.shell("administrator");
  const Shell service = domain.shell("service");
  alice.must_run({"kinit", "-r", "1d", "alice"}, kPassword);
  administrator.must_run({"kinit", "-S", "kadmin/admin", "alice"}, kPassword);
  domain.set_password("bob");
  const Fields token = json({"otp", "add", "bob"});
  domain.shell("armor").must_run({"kinit", "-n"});
  int codes_used = 0;
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
  const Shell::Arguments connect{"sesame", "connect", kWeb, "--port", port};

  const std::vector<std::pair<const char*, std::function<Outcome()>>> ways{
      {"PAC", [&] { return alice.run(connect); }},
      {"password",
       [&] {
         return fresh.run({"kinit", "alice"}, kPassword);
       }},
      {"own client",
       [&] {
         return fresh.run({"sesame", "login", "alice"}, kPassword);
       }},
      {"PKINIT",
       [&] {
         return fresh.run({"kinit", "-X", "X509_user_identity=FILE:" + identity, "alice"});
       }},
      {"certificate",
       [&] {
         return domain.shell("none")
             .with("SESAME_IDENTITY", identity)
             .run({"sesame", "connect", kWeb, "--port", port, "--mech", "1.3.12.0.235.4.6.5"});
       }},
      {"one-time code",
       [&] {
         return fresh.run({"kinit", "-T", domain.cache("armor"), "bob"},
                          cat(token.at(cat("recovery_codes.", codes_used++)), "\n", kPassword, "\n"));
       }},
      {"renewal",
       [&] {
         return alice.run({"kinit", "-R"});
       }},
      {"TGS",
       [&] {
         return alice.run({"kvno", "--no-store", kHost});
       }},
      {"admind",
       [&] {
         return administrator.run({"sesamectl", "--remote", "user", "show", "bob"});
       }},
      {"S4U",
       [&] {
         service.must_run({"kinit", "-f", "-k", "-t", keytab, kHost});
         return service.run({"kvno", "-I", "carol", "-P", kWeb});
       }},
  };
  ASSERT_TRUE(eventually([&] { return alice.run(connect).status == 0; })) << alice.run(connect).err;
  for (const auto& [way, attempt] : ways) {
    const Outcome outcome = attempt();
    EXPECT_EQ(outcome.status, 0) << way << ": " << outcome.err;
  }
  alice.with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf")).enter();
  gss::End client;
  gss::End session;
  gss::establish(client, session);
  gss::End kerberos_client{.oid = gss::oid_of("1.2.840.113554.1.2.2")};
  gss::require(kerberos_client.initiate());
  gss::End pulling_client{.oid = kerberos_client.oid};
  gss::End pulling_server;
  gss::establish(pulling_client, pulling_server);
  EXPECT_EQ(gss::attribute_of(pulling_server.initiator, "urn:sesame:group").values, store::Names{"staff"});
  EXPECT_EQ(session.unwrap(client.wrap("before")).message, "before");
  // This process has loaded the plug-in. OpenLDAP's programs must not, as they lack the sanitizers' runtime.
  Shell().with("GSS_MECH_CONFIG", "/dev/null").enter();

  for (const char* name : {"bob", "carol", "alice"}) set(name, "pwdAccountLockedTime", "000001010000Z");
  for (const char* name : {"bob", "carol", "alice"})
    up->wait_for_err(cat("shut out ", name, ": locked in the directory"));
  EXPECT_TRUE(
      eventually([&] { return session.unwrap(client.wrap("x")).status.major == GSS_S_CONTEXT_EXPIRED; }));
  EXPECT_CONTAINS(gss::End().accept(kerberos_client.token).text, "revoked");
  for (const auto& [way, attempt] : ways) EXPECT_EQ(attempt().status, 1) << way;
  EXPECT_REFUSED(fresh.run({"kpasswd", "alice"}, cat(kPassword, "\nanother one\nanother one\n")), "revoked");

  set("alice", "pwdAccountLockedTime", "");
  up->wait_for_err("let in alice");
  EXPECT_EQ(fresh.run({"kinit", "alice"}, kPassword).err, "");
  EXPECT_REFUSED(alice.run({"kinit", "-R"}), "revoked");
  const std::string history = ctl({"history", "alice"}).out;
  for (const char* words : {"the directory", "directory sync", "pwdAccountLockedTime", "entryUUID"})
    EXPECT_CONTAINS(history, words);
  up->signal(SIGTERM);
  EXPECT_EQ(up->wait().status, 0);
}

TEST_F(FollowedOpenLdap, EachAttributeIsReadAndALockoutRunsOut) {
  sync();
  for (const auto& [attribute, value] :
       std::map<std::string, std::string>{{"pwdStartTime", "21000101000000Z"},
                                          {"pwdEndTime", "20200101000000Z"},
                                          {"shadowExpire", "1"},
                                          {"nsAccountLock", "true"},
                                          {"krbPrincipalExpiration", "20200101000000Z"}}) {
    set("bob", attribute, value);
    EXPECT_CONTAINS(sync()["shut out"], attribute);
    set("bob", attribute, "");
  }
  for (int i = 0; i < 2; ++i) {
    run({"env", "LDAPTLS_CACERT=" + domain.folder().path("server.pem"), "ldapwhoami", "-x", "-H",
         slapd->url(), "-D", dn_of("bob"), "-w", "wrong"});
  }
  EXPECT_CONTAINS(sync()["shut out"], "locked");
  const Shell later = domain.shell().at_time(current_time() + Seconds(660));
  const auto let_in_later = [&] {
    return fields_of(later.must_run({"sesamectl", "directory", "sync", "--dry-run", "--json"}))["let in"];
  };
  EXPECT_EQ(let_in_later(), "bob");
  slapd->as_root({"ldapadd"},
                 "dn: cn=strict,o=sesame\nobjectClass: organizationalRole\nobjectClass: "
                 "pwdPolicy\npwdAttribute: 2.5.4.35\n");
  EXPECT_EQ(let_in_later(), "");
  set("bob", "pwdPolicySubentry", "CN=Policy,o=sesame");
  EXPECT_EQ(let_in_later(), "bob");
}

TEST_F(FollowedOpenLdap, NeitherTheFileNorACommandNorTheDirectoryLiftsAnothersDisable) {
  set("bob", "nsAccountLock", "true");
  EXPECT_EQ(sync()["not in the directory"], "local");
  domain.apply(kAccountsPolicy);
  EXPECT_TRUE(is_disabled("bob"));
  EXPECT_FALSE(contains(ctl({"export"}).out, "disabled"));
  EXPECT_REFUSED(ctl({"user", "enable", "bob"}), "disabled in the directory");
  json({"user", "disable", "bob"});
  set("bob", "nsAccountLock", "");
  sync();
  EXPECT_TRUE(is_disabled("bob"));

  // This is what a partition leaves if the far side has put the directory's hold there later.
  const auto opened = open_store();
  const std::string key = admin::hold_key(must(opened->account("bob")).value());
  must(opened->transaction(store::Access::write, [&] {
    return admin::kHolds.put(*opened, key,
                             {.actor = std::string(admin::kDirectoryActor), .reason = "locked"});
  }));
  sync();
  EXPECT_TRUE(is_disabled("bob"));
  json({"user", "enable", "bob"});
  EXPECT_FALSE(is_disabled("bob"));

  for (const char* name : {"bob", "carol"}) set(name, "nsAccountLock", "true");
  sync();
  EXPECT_REFUSED(ctl({"user", "convert", "carol"}), "disabled in the directory");
  domain.apply(replaced(kAccountsPolicy, "carol = {}", "carol = { disabled = true }"));
  for (const char* name : {"bob", "carol"}) set(name, "nsAccountLock", "");
  sync();
  EXPECT_FALSE(is_disabled("bob"));
  EXPECT_TRUE(is_disabled("carol"));
}

TEST_F(FollowedOpenLdap, ANewEntryDoesNotGetTheFilesAccountOfItsName) {
  append_settings("manage_accounts = true\n");
  sync();
  fire("alice");
  hire("alice");
  Fields report = sync();
  EXPECT_EQ(report["shut out"], "alice: deleted from the directory");
  EXPECT_CONTAINS(report["warnings"], "gets no account");
  EXPECT_REFUSED(ctl({"user", "enable", "alice"}), "relink");
  EXPECT_REFUSED(ctl({"directory", "relink", "nobody"}), "no user");
  EXPECT_EQ(ctl({"directory", "relink"}).status, 2);
  EXPECT_EQ(json({"directory", "relink", "alice"})["let in"], "alice");

  fire("bob");
  slapd->as_root({"ldapmodrdn", "-r", dn_of("carol"), "uid=carla"});
  EXPECT_EQ(sync()["changes"], "2");
  json({"user", "rename", "carol", "carla"});
  report = json({"directory", "relink", "bob"});
  EXPECT_EQ(report["let in"], "bob,carla");
  EXPECT_EQ(sync()["not in the directory"], "bob,local");
}

TEST_F(FollowedOpenLdap, AccountsComeAndGoOnlyBehindTheSwitch) {
  hire("nina", "description: staff\n");
  hire("guest");
  EXPECT_EQ(sync()["added"], "");
  append_settings("manage_accounts = true\naccount_filter = '(description=staff)'\n");
  EXPECT_EQ(json({"directory", "sync", "--dry-run"})["added"], "nina");
  EXPECT_EQ(sync()["added"], "nina");
  EXPECT_EQ(json({"user", "show", "nina"})["managed_by"], "directory");
  json({"apply", "--prune"});
  json({"apply", "--prune", domain.folder().write("exported.toml", ctl({"export"}).out)});

  start_kdc();
  domain.start(Daemon::admin);
  EXPECT_EQ(kinit("nina").status, 1);
  domain.kinit("bob").must_run({"sesamectl", "--remote", "passwd", "nina", "--expired"},
                               cat(kPassword, "\nher first one\n"));
  domain.shell("nina").must_run({"kinit", "nina"}, cat("her first one\n", kPassword, "\n", kPassword, "\n"));

  set("nina", "description", "");
  EXPECT_CONTAINS(sync()["removed"], "nina");
  json({"user", "restore", "nina"});
  EXPECT_TRUE(is_disabled("nina"));
  EXPECT_CONTAINS(sync()["removed"], "nina");
  set("nina", "description", "staff");
  EXPECT_EQ(sync()["restored"], "nina");
  EXPECT_EQ(kinit("nina").err, "");

  slapd->as_root({"ldapmodrdn", "-r", dn_of("nina"), "uid=nora"});
  EXPECT_EQ(sync()["renamed"], "nina to nora");
  EXPECT_EQ(kinit("nora").err, "");

  json({"user", "change", "nora", "--group", "finance"});
  fire("nora");
  hire("nora", "description: staff\n");
  EXPECT_EQ(sync()["added"], "nora");
  EXPECT_FALSE(json({"user", "show", "nora"}).contains("groups"));
  EXPECT_EQ(domain.shell("nora").run({"kvno", kHost}).status, 1);
  EXPECT_EQ(kinit("nora").status, 1);

  json({"user", "remove", "nora"});
  EXPECT_CONTAINS(sync()["warnings"], "was removed here");
  EXPECT_EQ(json({"directory", "relink", "nora"})["added"], "nora");
}

TEST_F(FollowedOpenLdap, AFaultShutsOutNobody) {
  append_settings("manage_accounts = true\n");
  domain.apply(replaced(kAccountsPolicy, "carol = {}", "carol = { managed_by = 'directory' }"));
  sync();
  const std::string history = ctl({"history"}).out;
  const std::string good = domain.folder().read("sesame.toml");
  for (const auto& [old_text, new_text, words] : std::vector<std::array<const char*, 3>>{
           {"ou=people", "ou=poeple", "No such object"},
           {"ou=people", "ou=groups", "too many to believe"},
           {"page_size", "user_class = 'device'\npage_size", "too many to believe"},
           {"page_size", "user_attribute = 'mail'\npage_size", "too many to believe"},
           {"page_size", "account_filter = '(a=(b)'\npage_size", "account_filter"}}) {
    domain.folder().write("sesame.toml", replaced(good, old_text, new_text));
    EXPECT_REFUSED(ctl({"directory", "sync"}), words);
  }
  domain.folder().write("sesame.toml", good);
  for (const char* name : {"alice", "bob", "carol"}) fire(name);
  for (const char* command : {"status", "maintain"}) EXPECT_REFUSED(ctl({command}), "too many to believe");
  slapd->kill();
  EXPECT_REFUSED(ctl({"directory", "sync", "--force"}), "no LDAP server");
  EXPECT_EQ(ctl({"history"}).out, history);

  slapd->start();
  Fields forced = json({"directory", "sync", "--force"});
  EXPECT_EQ(forced["removed"], "carol: deleted from the directory");
  EXPECT_EQ(forced["changes"], "3");
}

TEST_F(FollowedOpenLdap, AnAnswerThatIsCutShortChangesNothing) {
  sync();
  const std::string url = slapd->url();
  slapd.reset();
  slapd.emplace(domain.folder(), SlapdOptions{.urls = {url},
                                              .more_entries = kOrganisation,
                                              .size_limit = "2",
                                              .more_configuration = kPpolicyConfiguration});
  for (const char* name : {"x", "y", "z"}) hire(name);
  EXPECT_REFUSED(ctl({"directory", "sync", "--force"}), "Size limit");
  EXPECT_FALSE(is_disabled("alice"));
}

TEST_F(FollowedOpenLdap, AnUpgradedDomainWaitsForTheFeature) {
  const auto opened = open_store();
  must(opened->transaction(store::Access::write,
                           [&] { return opened->remove_record("features", "follow-directory"); }));
  set("bob", "nsAccountLock", "true");
  json({"maintain"});
  EXPECT_REFUSED(ctl({"directory", "sync"}), "feature enable follow-directory");
  EXPECT_CONTAINS(json({"directory", "sync", "--dry-run"})["shut out"], "bob");
  EXPECT_FALSE(is_disabled("bob"));
  domain.shell().must_run({"sesamectl", "feature", "enable", "follow-directory"});
  json({"maintain"});
  EXPECT_TRUE(is_disabled("bob"));
}

TEST_F(FollowedOpenLdap, TwoFollowersShareAnLdapStore) {
  append_settings("manage_accounts = true\n" + ldap_store_section(domain.folder(), {slapd->url()}));
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  start_kdc();
  const std::array followers{domain.shell().start({"sesamectl", "directory", "follow"}),
                             domain.shell().start({"sesamectl", "directory", "follow"})};
  const auto happens = [&](const char* words) {
    return eventually([&] { return contains(followers[0]->err() + followers[1]->err(), words); });
  };
  hire("nina");
  ASSERT_TRUE(happens("added nina")) << followers[0]->err();
  const Shell bob = domain.kinit("bob");
  domain.kinit("nina");
  set("bob", "shadowExpire", "1");
  fire("nina");
  EXPECT_TRUE(eventually([&] { return contains(kinit("nina").err, "not found"); }));
  EXPECT_TRUE(eventually([&] { return bob.run({"kvno", "--no-store", kHost}).status == 1; }));
  set("bob", "shadowExpire", "");
  EXPECT_TRUE(eventually([&] { return kinit("bob").status == 0; }))
      << kinit("bob").err << followers[0]->err() << followers[1]->err() << ctl({"history", "bob"}).out;
  for (const auto& follower : followers) {
    follower->signal(SIGTERM);
    EXPECT_EQ(follower->wait().status, 0);
  }
  EXPECT_EQ(sync()["changes"], "0");
}

}  // namespace
}  // namespace sesame::test
