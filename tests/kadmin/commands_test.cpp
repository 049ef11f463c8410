// MIT's unmodified `kadmin`, as docs/kadmin.md describes it.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "tests/kadmin/kadmin_domain.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/operations/slapd.hpp"

namespace sesame::test {
namespace {

class KadminCommands : public Kadmin {
 protected:
  Outcome kinit(const std::string& user, std::string_view password) const {
    return domain.shell("user").run({"kinit", "-f", user}, cat(password, "\n"));
  }

  Outcome kinit_with(const std::string& keytab, const std::string& name) const {
    return domain.shell("user").run({"kinit", "-k", "-t", path(keytab), name});
  }

  std::string path(const std::string& file) const { return domain.folder().path(file); }

  std::string sesamectl(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().must_run(arguments);
  }

  void expect_shown(const std::string& command, std::initializer_list<std::string_view> lines) const {
    const std::string shown = kadmin(command);
    for (const std::string_view line : lines) EXPECT_CONTAINS(shown, line);
  }

  // The client prints the sentence of the code, and the audit log has the reason.
  void expect_refused(std::string_view cache, const std::string& command, std::string_view sentence,
                      std::string_view reason) const {
    SCOPED_TRACE(command);
    EXPECT_CONTAINS(as(cache, command).err, sentence);
    Fields line = last_audit_line();
    EXPECT_EQ(line["verdict"], "refused");
    EXPECT_CONTAINS(line["message"], reason);
  }
};

TEST_F(KadminCommands, AddChangeRenameListAndDeleteAUser) {
  kadmin(
      "addprinc -pw first-secret -expire 2037-01-02 -maxlife 2h -maxrenewlife 2d -allow_forwardable "
      "+requires_preauth carol");
  Fields line = last_audit_line();
  EXPECT_EQ(join({line["event"], line["client"], line["command"], line["subject"], line["verdict"]}),
            "kadmin, root/admin@EXAMPLE.TEST, addprinc, carol, granted");
  EXPECT_CONTAINS(sesamectl({"history", "carol"}), "root/admin@EXAMPLE.TEST");
  expect_shown("getprinc carol",
               {"Expiration date: Fri Jan 02 00:00:00 UTC 2037", "ticket life: 0 days 02:00:00",
                "renewable life: 2 days 00:00:00", "Number of keys: 4",
                "Attributes: DISALLOW_POSTDATED DISALLOW_FORWARDABLE REQUIRES_PRE_AUTH\n"});
  EXPECT_EQ(kinit("carol", "first-secret").err, "");
  expect_refused("root", "addprinc -pw first-secret carol", "already exists", "already an account");

  kadmin(
      "modprinc +allow_forwardable -allow_proxiable -allow_renewable -allow_dup_skey -allow_tgs_req "
      "-allow_svr +ok_as_delegate -expire never -pwexpire 2036-05-06 carol");
  expect_shown("getprinc carol",
               {"Expiration date: [never]", "Password expiration date: Tue May 06 00:00:00 UTC 2036",
                "POSTDATED DISALLOW_TGT_BASED DISALLOW_RENEWABLE DISALLOW_PROXIABLE DISALLOW_DUP_SKEY "
                "REQUIRES_PRE_AUTH DISALLOW_SVR OK_AS_DELEGATE\n"});
  kadmin("modprinc -maxrenewlife 1d carol");
  expect_shown("getprinc carol", {"DISALLOW_RENEWABLE"});
  kadmin("modprinc +allow_renewable +needchange carol");
  expect_shown("getprinc carol", {"renewable life: 7 days", "REQUIRES_PWCHANGE"});
  kadmin("modprinc -maxrenewlife 0 carol");
  expect_shown("getprinc carol", {"renewable life: 0 days", "DISALLOW_TGT_BASED DISALLOW_PROXIABLE"});
  EXPECT_CONTAINS(kinit("carol", "first-secret").out, "Password expired");
  kadmin("modprinc -needchange -allow_tix carol");
  EXPECT_REFUSED(kinit("carol", "first-secret"), "revoked");
  kadmin("modprinc +allow_tix carol");

  kadmin("renprinc -force carol caroline");
  EXPECT_EQ(kinit("caroline", "first-secret").err, "");
  kadmin("cpw -pw second-secret -e aes128-cts caroline");
  expect_shown("getprinc caroline", {"Number of keys: 1\nKey: vno 2, aes128-cts-hmac-sha1-96\n"});
  EXPECT_EQ(kinit("caroline", "second-secret").err, "");

  kadmin("addprinc -nokey -allow_tix +needchange -maxlife 20d1s -maxrenewlife 800d61s dave");
  domain.apply(sesamectl({"export"}));
  expect_shown("getprinc dave",
               {"life: 20 days 00:00:00", "Number of keys: 0", "DISALLOW_ALL_TIX", "REQUIRES_PWCHANGE"});
  EXPECT_EQ(kadmin("listprincs [cd]a?*e"), "caroline@EXAMPLE.TEST\ndave@EXAMPLE.TEST\n");
  EXPECT_EQ(kadmin("listprincs host/*@EXAMPLE.*"), "host/app.example.test@EXAMPLE.TEST\n");
  EXPECT_CONTAINS(kadmin("listprincs"), "bob@EXAMPLE.TEST\ncaroline@EXAMPLE.TEST\n");
  kadmin("delprinc -force caroline");
  expect_refused("root", "getprinc caroline", "Principal does not exist", "no account");
  EXPECT_EQ(kadmin("getprivs"), "current privileges: INQUIRE ADD MODIFY DELETE\n");
}

TEST_F(KadminCommands, KeytabsWorkWithOldAndNewKeys) {
  const std::string name = "nfs/files.example.test";
  kadmin("addprinc -randkey " + name);
  kadmin(cat("ktadd -k ", path("first"), " -norandkey ", name));
  EXPECT_EQ(kinit_with("first", name).err, "");
  EXPECT_CONTAINS(kadmin(cat("ktadd -k ", path("second"), " -e aes256-sha2,camellia256-cts ", name)),
                  "kvno 2");
  EXPECT_EQ(kinit_with("first", name).status, 1);
  EXPECT_EQ(kinit_with("second", name).err, "");
  EXPECT_CONTAINS(domain.kinit("bob").must_run({"kvno", "-k", path("second"), name}), "keytab entry valid");
  EXPECT_CONTAINS(sesamectl({"history", name}), "randkey");
  kadmin("cpw -randkey -keepold " + name);
  expect_shown("getprinc " + name, {"Number of keys: 5", "vno 3", "vno 2, aes256-cts-hmac-sha384-192"});
  expect_refused("root", cat("ktadd -k ", path("served"), " ", kWeb), "privilege", "served by a PVF");
  expect_refused("root", "cpw -randkey krbtgt/EXAMPLE.TEST", "privilege", "domain's own");

  for (const std::string user : {"hdfs", "robot/admin"}) kadmin("addprinc -randkey " + user);
  kadmin("addprinc -randkey hdfs/node1");
  kadmin("addprinc -pw first-secret bob/backup");
  EXPECT_CONTAINS(sesamectl({"service", "list"}), "hdfs/node1");
  for (const char* user : {"hdfs", "robot/admin", "bob/backup"})
    EXPECT_CONTAINS(sesamectl({"user", "list"}), user);

  // A user's password and logins end with her new keys, unless the login is the one that asked for them.
  kadmin(cat("ktadd -k ", path("bob"), " bob"));
  EXPECT_REFUSED(domain.shell("bob").run({"kvno", kHost}), "revoked");
  EXPECT_EQ(kinit("bob", kPassword).status, 1);
  EXPECT_EQ(kinit_with("bob", "bob").err, "");
  kadmin(cat("ktadd -k ", path("own"), " root/admin"));
  EXPECT_CONTAINS(
      domain.shell().must_run({"kadmin", "-k", "-t", path("own"), "-p", "root/admin", "getprivs"}), "ADD");
}

TEST_F(KadminCommands, ServiceHasAPasswordOnlyWithTheSettingAndALongOne) {
  const std::string password = "a-password-that-is-long-enough";
  const std::string command = cat("addprinc -pw ", password, " nn/node.example.test");
  expect_refused("root", command, "password quality", "allow_service_passwords");
  domain.stop(Daemon::admin);
  domain.edit("sesame.toml", "[admind]\n", "[admind]\nallow_service_passwords = true\n");
  domain.start(Daemon::admin);
  expect_refused("root", "addprinc -pw not-long-enough nn/node.example.test", "too short", "at least 24");
  kadmin(command);
  EXPECT_EQ(kinit("nn/node.example.test", password).err, "");
  kadmin("addpol -minlength 40 long");
  kadmin("modprinc -policy long nn/node.example.test");
  expect_refused("root", cat("cpw -pw ", password, " nn/node.example.test"), "too short", "at least 40");
}

TEST_F(KadminCommands, PoliciesBindPasswords) {
  kadmin("addpol -minlength 12 -minclasses 2 -history 3 -maxlife 30d -minlife 1h default");
  expect_shown("getpol default", {"Maximum password life: 30 days", "Minimum password life: 0 days 01:00:00",
                                  "length: 12", "classes: 2", "kept: 3"});
  expect_refused("root", "addpol default", "already exists", "already a password policy");
  expect_refused("root", "addprinc -pw eleven-long carol", "too short", "at least 12");
  expect_refused("root", "addprinc -pw onlylowercaseletters carol", "character classes", "must mix");
  kadmin("addprinc -pw first-long-secret carol");
  expect_shown("getprinc carol", {"Policy: default\n"});
  expect_refused("root", "cpw -pw first-long-secret carol", "Cannot reuse", "used before");
  domain.shell("carol").must_run({"kinit", "-S", "kadmin/admin", "carol"}, "first-long-secret");
  expect_refused("carol", "cpw -pw second-long-secret carol", "minimum life", "too recently");

  kadmin("modpol -minlength 14 default");
  domain.apply(kKadminPolicy);
  expect_shown("getpol default", {"length: 14", "classes: 2"});
  EXPECT_EQ(kadmin("listpols"), "default\nfiled\n");
  EXPECT_EQ(kadmin("listpols f*"), "filed\n");
  expect_refused("root", "modpol -minlife 31d default", "minimum life is greater", "min_age");
  expect_refused("root", "modpol -minclasses 5 default", "number of character classes", "between 0 and 4");
  expect_refused("root", "modpol -minlength 3 filed", "privilege", "domain.toml manages");
  expect_refused("root", "delpol -force filed", "privilege", "domain.toml manages");
  expect_refused("root", "delpol -force default", "Policy is in use", "still named");
  expect_refused("root", "modprinc -policy absent carol", "Policy does not exist", "no password policy");
  kadmin("modprinc -clearpolicy carol");
  kadmin("delpol -force default");
  expect_refused("root", "getpol default", "Policy does not exist", "no password policy");
}

TEST_F(KadminCommands, WhatCannotBeHonouredIsRefusedAndChangesNothing) {
  kadmin("addprinc -pw first-secret carol");
  const std::string before = sesamectl({"history"});
  const std::vector<std::array<std::string, 3>> refusals{
      {"addprinc -randkey +requires_hwauth dave", "attributes", "requires_hwauth"},
      {"modprinc -requires_preauth carol", "attributes", "requires_preauth"},
      {"modprinc +allow_postdated carol", "attributes", "allow_postdated"},
      {"modprinc -maxlife 1h +lockdown_keys carol", "attributes", "lockdown_keys"},
      {"addprinc -randkey +needchange nfs/a.example.test", "attributes", "do not expire"},
      {"addprinc -nokey nfs/a.example.test", "does not support -nokey", "always has keys"},
      {"addprinc -randkey -kvno 5 dave", "field mask", "-kvno"},
      {"addprinc -randkey -x dn=uid=dave dave", "field mask", "database arguments"},
      {"addprinc -randkey -e camellia256-cts dave", "key/salt", "only AES"},
      {"cpw -pw second-secret -e aes256-cts:norealm carol", "key/salt", "salt type"},
      {"cpw -pw second-secret -keepold carol", "field mask", "-keepold"},
      {"addprinc -randkey dave@OTHER.TEST", "Illegal principal name", "not in the realm"},
      {"addprinc -randkey kadmin/other", "Illegal principal name", "domain's own"},
      {"addpol -maxfailure 3 strict", "field mask", "[lockout]"},
      {"addpol -allowedkeysalts aes256-cts strict", "field mask", "key types"},
      {"setstr carol require_auth otp", "attributes", "string attributes"},
      {"purgekeys carol", "Operation failed", "key retire"},
      {"listprincs " + std::string(256, '*'), "while retrieving list", "the pattern is longer"},
      {"modprinc -maxlife 1h bob", "protected principal", "domain.toml manages"},
  };
  for (const auto& [command, sentence, reason] : refusals) expect_refused("root", command, sentence, reason);
  EXPECT_EQ(sesamectl({"history"}), before);
  EXPECT_CONTAINS(kadmin("getstrs carol"), "No string attributes");
  EXPECT_EQ(domain.shell().run({"kadmin", "-O", "-c", domain.cache("root"), "getprivs"}).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::admin, cause::unsupported, "AUTH_GSSAPI"));
}

TEST_F(KadminCommands, RequireAuthIsAServicesRequire) {
  kadmin("addprinc -randkey nfs/a.example.test");
  kadmin("setstr nfs/a.example.test require_auth otp");
  expect_shown("getstrs nfs/a.example.test", {"require_auth: otp"});
  EXPECT_CONTAINS(sesamectl({"service", "show", "nfs/a.example.test"}), "require: otp");
  expect_refused("root", "setstr nfs/a.example.test require_auth high", "", "no indicator 'high'");
  expect_refused("root", "setstr nfs/a.example.test colour blue", "attributes",
                 "only a service's require_auth");
  kadmin("delstr nfs/a.example.test require_auth");
  expect_shown("getstrs nfs/a.example.test", {"No string attributes"});
}

TEST_F(KadminCommands, RefusalToEnableWhatTheFileDisablesLeavesTheHold) {
  sesamectl({"apply", domain.folder().write("more.toml", "users.gone = { disabled = true }")});
  sesamectl({"user", "disable", "gone"});
  expect_refused("root", "modprinc +allow_tix gone", "Cannot change protected principal",
                 "disables 'gone' too");
  EXPECT_CONTAINS(sesamectl({"user", "show", "gone"}), "hold:");
}

TEST_F(KadminCommands, HelpDeskIsRefusedWhatItLacks) {
  log_in("desk");
  EXPECT_EQ(as("desk", "getprivs").out, "current privileges: INQUIRE\n");
  EXPECT_EQ(as("desk", "listprincs").out, "alice@EXAMPLE.TEST\n");
  EXPECT_EQ(as("desk", "cpw -pw from-the-desk alice").err, "");
  EXPECT_EQ(kinit("alice", "a wrong one").status, 1);
  EXPECT_TRUE(eventually([&] { return contains(kadmin("getprinc alice"), "attempts: 1"); }));
  EXPECT_EQ(as("desk", "modprinc -unlock alice").err, "");
  expect_shown("getprinc alice", {"attempts: 0"});
  EXPECT_EQ(kinit("alice", "from-the-desk").err, "");

  kadmin("addpol lax");
  const std::string before = sesamectl({"history"});
  for (const std::string& command : std::vector<std::string>{
           "cpw -pw from-the-desk root/admin", "cpw -pw from-the-desk bob", "getprinc bob",
           "cpw -randkey alice", cat("ktadd -k ", path("keytab"), " alice"),
           cat("ktadd -k ", path("keytab"), " -norandkey alice"), "addprinc -pw from-the-desk eve",
           "modprinc -allow_tix alice", "delprinc -force alice", "addpol other", "modpol -minlength 2 lax",
           "delpol -force lax"}) {
    EXPECT_CONTAINS(as("desk", command).err, "Operation requires") << command;
  }
  EXPECT_CONTAINS(as("desk", "renprinc -force alice alicia").err, "Insufficient authorization");
  EXPECT_EQ(sesamectl({"history"}), before);
}

TEST_F(KadminCommands, NewKeysTakeBothTheRightsKeytabAndShow) {
  domain.apply(cat(kKadminPolicy, R"(administrators.adders = { users = ["alice"], may = ["add"] }
                                     administrators.keyers = { users = ["bob"], may = ["keytab"] })"));
  log_in("alice");
  log_in("bob");
  expect_refused("alice", "addprinc -randkey carol", "Operation requires", "the right 'keytab'");
  expect_refused("bob", cat("ktadd -k ", path("keytab"), " ", kHost), "Operation requires",
                 "the right 'show'");
  expect_shown(cat("getprinc ", kHost), {"Key: vno 1,"});
  kadmin("addpol default");
  EXPECT_EQ(as("alice", "addprinc -nokey carol").err, "");
  expect_shown("getprinc carol", {"Policy: default\n"});
}

TEST_F(KadminCommands, WorkOnAStoreInLdap) {
  make_ldap_certificate(domain.folder());
  const Slapd slapd(domain.folder(), {{cat("ldaps://127.0.0.1:", domain.spare_port())}});
  const std::array daemons{Daemon::as, Daemon::kds, Daemon::admin};
  for (const Daemon daemon : {Daemon::pvf, Daemon::pas}) domain.stop(daemon);
  for (const Daemon daemon : daemons) domain.stop(daemon);
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                           ldap_store_section(domain.folder(), {slapd.url()}));
  sesamectl({"store", "move", "ldap"});
  for (const Daemon daemon : daemons) domain.start(daemon);

  kadmin("addpol -minlength 10 strict");
  kadmin("addprinc -pw first-secret -policy strict -e aes256-cts carol");
  kadmin("renprinc -force carol caroline");
  expect_refused("root", "delpol -force strict", "Policy is in use", "still named");
  EXPECT_TRUE(eventually([&] { return kinit("caroline", "first-secret").status == 0; }));
  kadmin("addprinc -randkey nfs/files.example.test");
  EXPECT_CONTAINS(kadmin(cat("ktadd -k ", path("keytab"), " nfs/files.example.test")), "kvno 2");
  EXPECT_TRUE(eventually([&] { return kinit_with("keytab", "nfs/files.example.test").status == 0; }));
  for (const Daemon daemon : daemons) domain.stop(daemon);
}

TEST_F(KadminCommands, UserWithNoRightChangesOnlyHerOwnPassword) {
  log_in("bob");
  expect_refused("bob", "listpols", "Operation requires", "does not have the right");
  expect_refused("bob", "cpw -pw bobs-own-secret alice", "Operation requires", "does not have the right");
  sesamectl({"enroll", "bob", path("identity")});
  domain.shell("card").must_run(
      {"kinit", "-X", "X509_user_identity=FILE:" + path("identity"), "-S", "kadmin/admin", "bob"});
  expect_refused("card", "cpw -pw a-thiefs-secret bob", "initial ticket", "a login with that password");
  EXPECT_EQ(as("bob", "cpw -pw bobs-own-secret bob").err, "");
  expect_refused("bob", "cpw -pw a-thiefs-secret bob", "initial ticket", "has changed since");
  EXPECT_EQ(domain.shell().must_run({"kadmin", "-p", "bob", "-w", "bobs-own-secret", "getprivs"}),
            "current privileges:\n");
}

TEST_F(KadminCommands, ReplayedCallIsDropped) {
  const auto relay = domain.shell().start({"python3", in_source("tests/kadmin/repeating_relay.py"),
                                           cat(domain.settings().admind.listen.front().port)});
  relay->wait_for_out("\n");
  const std::string port = relay->out().substr(0, relay->out().find('\n'));
  kadmin(cat("-s 127.0.0.1:", port, " cpw -randkey ", kHost));
  EXPECT_CONTAINS(relay->wait().out, "\n0 answered\n13 dropped\n20 dropped\n");
  expect_shown(cat("getprinc ", kHost), {"Key: vno 2,"});
  const std::vector<Fields> lines = domain.audit(Daemon::admin);
  EXPECT_EQ(std::ranges::count_if(lines, [](Fields line) { return line["reason"] == "replay"; }), 2);
}

// The KDS holds the key of krbtgt and those of the services.
TEST_F(KadminCommands, TicketMadeWithOnlyTheKdssKeysIsRefused) {
  const krb::Principal service = krb::Principal::admin_service("EXAMPLE.TEST");
  domain.shell("tgt").must_run({"kinit", "root/admin"}, kPassword);
  EXPECT_EQ(domain.shell("tgt").run({"kvno", "kadmin/admin"}).status, 1);
  krb::Credential forged = ticket_in("tgt", krb::Principal::ticket_granting("EXAMPLE.TEST"));
  krb::Ticket ticket = must(der::decode<krb::Ticket>(forged.ticket));
  ticket.server = service.wire();
  forged.ticket = der::encode(ticket);
  forged.server = service;
  domain.folder().write("forged.ccache", text_of(krb::encode_cache(forged, {}).view()));
  EXPECT_REFUSED(as("forged", "addprinc -randkey eve"), "while initializing kadmin");
  EXPECT_EQ(domain.audit(Daemon::admin).front()["reason"], "bad_integrity");

  sesamectl({"keytab", kHost, path("host")});
  EXPECT_REFUSED(domain.shell().run({"kadmin", "-k", "-t", path("host"), "-p", kHost, "getprivs"}),
                 "while initializing kadmin");
  EXPECT_TRUE(domain.audited(Daemon::admin, cause::forbidden, "only users administer"));
}

TEST_F(KadminCommands, ImportBringsPoliciesAndCanHandAccountsToCommands) {
  const MitRealm old("EXAMPLE.TEST", domain.spare_port());
  const auto import = [&](const std::string& commands, const std::string& option) {
    old.administer(commands);
    old.shell().must_run({"/usr/sbin/kdb5_util", "dump", path("dump")});
    return sesamectl({"import-mit", path("dump"), "--stash", old.folder().path("stash"), option});
  };
  const std::string report = import(
      cat("addpol -minlength 10 -history 30 -maxlife 90d -maxfailure 3 strict\naddpol -minlength 2 filed\n",
          MitRealm::add_user("-policy strict carol"), MitRealm::add_user("-policy strict bob")),
      "--managed-by-commands");
  for (const char* loss : {"policy strict: history of 30, which becomes 24", "policy strict: its lockout",
                           "policy filed: its limits", "bob@EXAMPLE.TEST: --managed-by-commands"}) {
    EXPECT_CONTAINS(report, loss);
  }
  expect_shown("getpol strict", {"length: 10", "kept: 24", "Maximum password life: 90 days"});
  expect_shown("getpol filed", {"length: 9"});
  kadmin("modprinc -maxlife 1h carol");

  import(cat("delprinc -force carol\n", MitRealm::add_user("-policy strict dave")), "--replace");
  expect_refused("root", "modprinc -maxlife 1h dave", "protected principal", "domain.toml manages");
  domain.apply(cat(kKadminPolicy, "users.dave = { groups = [\"staff\"] }\n"));
  for (const std::string user : {"bob", "carol", "dave"})
    expect_shown("getprinc " + user, {"Policy: strict\n"});
  domain.apply(sesamectl({"export"}));
  expect_refused("root", "cpw -pw nine-long dave", "too short", "at least 10");
}

}  // namespace
}  // namespace sesame::test
