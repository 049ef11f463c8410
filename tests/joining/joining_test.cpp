// A host that joins with a token, and the tokens that are refused.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/identity.hpp"
#include "libbase/crypto/public_key_info.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/admin/hosts/invitations.hpp"
#include "services/admin/hosts/join.hpp"
#include "services/admin/protocol/client.hpp"
#include "services/revocation/tables.hpp"
#include "tests/joining/fixture.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

std::string listing_of(const std::string& folder) {
  return must_run({"find", folder, "-printf", "%p %i %s %C@\n"});
}

TEST_F(Joining, AHostJoinsOnceAndServes) {
  const std::string token = invite();
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "host", "list"}), "- app.example.test\n");
  must_join(token);
  EXPECT_EQ(must_run({"find", far.path("etc/keys"), "-type", "f", "-printf", "%m "}), "600 600 600 ");
  EXPECT_CONTAINS(far.read("etc/sesame.toml"), cat("admind = [\"", admind(), "\"]"));
  EXPECT_CONTAINS(far.read("etc/krb5.conf"), "admin_server = " + admind());
  EXPECT_EQ(far.read("etc/authority.pem"), domain.folder().read("authority.pem"));
  there().must_run({"kinit", "-n"});  // It has the CRL.
  Fields line = domain.audit(Daemon::admin).back();
  EXPECT_EQ(cat(line["event"], " ", line["subject"], " ", line["verdict"]), "join host/far granted");
  Fields history = fields_of(domain.shell().must_run({"sesamectl", "history", "host/far", "--json"}));
  EXPECT_EQ(history["0.action"], "host invite");
  EXPECT_EQ(history["1.action"] + " by " + history["1.actor"], "host join by host/far@EXAMPLE.TEST");
  domain.shell().must_run({"sesamectl", "history", "--check"});

  const std::string files = listing_of(far.path("etc"));
  EXPECT_REFUSED(join(token, "second"), "has been used");
  EXPECT_TRUE(domain.audited(Daemon::admin, cause::forbidden, "has been used"));
  EXPECT_REFUSED(join(invite({"near"})), "is for another host");
  domain.stop(Daemon::admin);
  must_join(token);
  must_join("");
  EXPECT_EQ(listing_of(far.path("etc")), files);

  domain.apply(cat(kPolicy, "[services.'web/far']\npvf = 'far'\n"));  // Pruning leaves host/far alone.
  EXPECT_EQ(kinit_as_host().status, 0);
  const auto pvf = there().start({"sesame-pvfd", "--one-user"});
  ASSERT_TRUE(eventually([&] { return std::filesystem::exists(far.path("etc/pvf-state/briefing")); }))
      << pvf->err();
  gss::End client{.target = "web@far"};
  gss::End server;
  domain.login("alice").enter();
  gss::require(client.initiate());
  there().enter();
  gss::require(server.accept(client.token));
  EXPECT_EQ(gss::attribute_of(server.initiator, "urn:sesame:role").values, store::Names{"clerk"});
}

TEST_F(Joining, BadTokensAreRefusedAndSpendNothing) {
  const std::string earlier = invite();
  const std::string token = invite();
  const admin::JoinToken parsed = must(admin::JoinToken::parse(token));
  invite({"near"});
  EXPECT_REFUSED(join(earlier), "no invitation of 'far' matches");
  EXPECT_REFUSED(join(replaced(token, "/far/", "/near/")), "no invitation of 'near' matches");
  EXPECT_REFUSED(join(replaced(token, to_hex(parsed.pin), std::string(64, '0'))), "pins another authority");
  EXPECT_REFUSED(join(""), "this is no token");
  EXPECT_REFUSED(join(token.substr(0, token.size() - 1)), "damaged");
  EXPECT_REFUSED(join(token.substr(0, token.size() - 1) + "x"), "damaged");
  EXPECT_REFUSED(join(replaced(token, "join-1", "join-2")), "later release");
  const std::string settings = domain.folder().read("sesame.toml");
  EXPECT_REFUSED(Shell().run({"sesamectl", "host", "join", domain.folder().path()}, token),
                 "never overwritten");
  EXPECT_EQ(domain.folder().read("sesame.toml"), settings);
  EXPECT_TRUE(ends_with_error(domain.shell().run({"sesamectl", "host", "invite", "far", "--for", "8d"}), 2,
                              "7 days"));

  const admin::SharedKey shared{0, parsed.key()};
  const auto signer = crypto::PrivateKey::generate();
  const auto present = [&](const crypto::PublicKey& key) {
    const Bytes encoded = crypto::encode_public_key(key);
    return admin::call_as_host(domain.settings(),
                               {.host = "far", .join = admin::JoinRequest{parsed.pin, encoded}},
                               std::span(&shared, 1), signer);
  };
  EXPECT_FAILS(present(next_rsa_key().public_key()), cause::bad_signature);
  EXPECT_FAILS(present(signer.public_key()), cause::unsupported, "RSA");

  domain.stop(Daemon::admin);
  for (const auto& [shift, words] : {std::pair(3601, "expired at"), std::pair(-3600, "in the future")}) {
    const auto shifted = admind_at(current_time() + Seconds(shift));
    EXPECT_REFUSED(join(token), words);
  }
  domain.start(Daemon::admin);
  must_join(token, "fresh");
}

TEST(HostCalls, NameAHostAndProveFewKeys) {
  const auto decode = [](const std::string& host, std::size_t proofs) -> Result<> {
    const Bytes request = der::encode(admin::HostRequest{.host = host, .keys = admin::OwnKeysRequest{}});
    const Bytes call =
        der::encode(admin::HostCall{.request = {request}, .proofs = std::vector<admin::KeyProof>(proofs)});
    TRY(admin::HostCall::decode(call));
    return {};
  };
  EXPECT_OK(decode("far", 64));
  EXPECT_FAILS(decode("far", 65), cause::limit_exceeded, "more than 64 versions");
  EXPECT_FAILS(decode("far/EXAMPLE.TEST", 1), cause::bad_name, "is not a host name");
}

TEST_F(Joining, NothingIsWrittenInAFolderThatAnotherUserHasPlanted) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can give a folder to another user";
  const std::string token = invite();
  must(make_folder(far.path("shared"), 01777));
  for (const auto& [planted, folder] : {std::pair("shared/etc", "shared/etc"), {"shared/keys", "shared"}}) {
    must(make_folder(far.path(planted), 0700));
    must_run({"chown", "12345", far.path(planted)});
    const Outcome refused = join(token, folder);
    EXPECT_REFUSED(refused, "belongs to user 12345");
    EXPECT_CONTAINS(refused.err, cat("cannot write in ", quote(far.path(planted))));
    EXPECT_TRUE(std::filesystem::is_empty(far.path(planted)));
  }
}

TEST_F(Joining, NoKeyLeavesWithoutItsAuditLine) {
  const std::string token = invite({"far", "--server", "localhost"});
  EXPECT_CONTAINS(token, "/localhost:");
  domain.stop(Daemon::admin);
  domain.edit("sesame.toml", "[admind]", "[admind]\naudit_log = '/dev/full'");
  domain.start(Daemon::admin);
  EXPECT_REFUSED(join(token), "the server has a fault");
  EXPECT_FALSE(std::filesystem::exists(far.path("etc/keys/host.keytab")));
  domain.stop(Daemon::admin);
  domain.edit("sesame.toml", "audit_log = '/dev/full'", "");
  domain.start(Daemon::admin);
  must_join(token);
  EXPECT_CONTAINS(far.read("etc/krb5.conf"), "kdc = localhost:");
}

TEST_F(Joining, TheStoreHoldsNothingThatServesAsAToken) {
  const admin::JoinToken token = must(admin::JoinToken::parse(invite()));
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  const std::vector<store::Record> records = must(opened->records("invitations"));
  ASSERT_EQ(records.size(), 1U);
  for (const std::string& table : must(opened->tables())) {
    for (const store::Record& record : must(opened->records(table))) {
      for (const std::string& secret : {to_hex(token.secret.view()), to_hex(token.key().view())}) {
        EXPECT_EQ(to_hex(record.contents).find(secret), std::string::npos) << table;
        EXPECT_EQ(text_of(record.contents).find(secret), std::string::npos) << table;
      }
    }
  }
  must(opened->transaction(store::Access::write, [&] {
    return opened->put_record("invitations", {"near", records[0].contents});
  }));
  EXPECT_TRUE(must(admin::find_invitation(*opened, domain.settings(), "far")).has_value());
  EXPECT_FALSE(must(admin::find_invitation(*opened, domain.settings(), "near")).has_value());
}

TEST_F(Joining, ARestoreBringsNoInvitationBack) {
  invite();
  domain.shell().must_run({"sesamectl", "backup", far.path("backup")});
  Shell().must_run({"sesamectl", "restore", far.path("backup"), far.path("restored")});
  const auto invitations_in = [](const std::string& database) {
    return must_run({"sqlite3", database, "SELECT count(*) FROM records WHERE shelf = 'invitations'"});
  };
  EXPECT_EQ(invitations_in(domain.settings().store.database), "1\n");
  EXPECT_EQ(invitations_in(far.path("restored/store/domain.sqlite")), "0\n");
}

TEST_F(Joining, AnInterruptedJoinIsRunAgainFromItsFolder) {
  const std::string token = invite();
  AdmindRelay losing(domain, AdmindRelay::Fault::loses_reply);
  EXPECT_REFUSED(join(replaced(token, admind(), losing.address())), "did not answer");
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "host", "list"}), "far");
  auto connection = must(admin::Connection::open(domain.settings(), domain.settings().servers.admind));
  EXPECT_FAILS(rpc::decode_reply(must(connection.ask(losing.request().view())).view()), cause::replay);
  EXPECT_REFUSED(join(token, "second"), "has been used");
  const AdmindRelay altering(domain, AdmindRelay::Fault::alters_reply);
  EXPECT_REFUSED(join(replaced(token, admind(), altering.address())), "was altered");

  far.write("etc/krb5.conf", "# Somebody's own.\n");
  EXPECT_REFUSED(join(token), "move it away");
  std::filesystem::remove(far.path("etc/krb5.conf"));
  must_join(token);
  const std::string keytab = must_run({"klist", "-kK", far.path("etc/keys/host.keytab")});

  // These are the states in which a kill leaves the folder: before the last step, and among the others.
  const auto undo = [&](const store::Names& files) {
    std::filesystem::copy_file(far.path("etc/keys/pvf.key"), far.path("etc/keys/joining.key"));
    for (const std::string& file : files) std::filesystem::remove(far.path("etc/" + file));
  };
  undo({});
  must_join(token);
  EXPECT_FALSE(std::filesystem::exists(far.path("etc/keys/joining.key")));
  undo({"joined", "keys/host.keytab", "keys/pvf.key"});
  must_join(token);
  EXPECT_EQ(must_run({"klist", "-kK", far.path("etc/keys/host.keytab")}), keytab);
  EXPECT_EQ(kinit_as_host().status, 0);

  // The server sends the certificate that the store has, and the host installs only its own.
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  const Bytes anothers =
      must(opened->record(store::kCertificateTable, "pvf/app.example.test/EXAMPLE.TEST")).value();
  must(opened->put_record(store::kCertificateTable, {"pvf/far/EXAMPLE.TEST", anothers}));
  const std::string certificate = far.read("etc/pvf.pem");
  undo({"joined"});
  EXPECT_REFUSED(join(token), "answered for another host");
  EXPECT_EQ(far.read("etc/pvf.pem"), certificate);

  domain.shell().must_run({"sesamectl", "key", "prepare", "host/far"});
  EXPECT_REFUSED(join(token), "has been used");
}

TEST_F(Joining, AHostChecksItsPackageAgainstTheToken) {
  admin::JoinToken token = must(admin::JoinToken::parse(invite()));
  domain.shell().must_run({"sesamectl", "host", "add", "far", far.path("package")});
  const std::string file = far.read("package");
  auto package = must(der::decode_versioned<admin::HostPackage>(bytes_of(file)));
  const auto key = must(crypto::PrivateKey::from_pem(package.key));
  EXPECT_OK(admin::check_package(package, token, key));
  EXPECT_FALSE(admin::check_package(package, token, crypto::PrivateKey::generate()));
  package.host = token.host = "near";
  EXPECT_FAILS(admin::check_package(package, token, key), cause::wrong_certificate, "another host");
  token.pin.front() ^= 1U;
  EXPECT_FAILS(admin::check_package(package, token, key), cause::wrong_certificate, "another authority");

  Shell().must_run({"sesamectl", "host", "install", far.path("package"), far.path("etc")});
  EXPECT_CONTAINS(far.read("etc/sesame.toml"), cat("admind = [\"", admind(), "\"]"));
  // The first release installs the field as it is.
  EXPECT_OK(crypto::Identity::load(far.path("etc/keys/pvf.key"),
                                   far.write("whole.pem", text_of(package.certificate))));
}

}  // namespace
}  // namespace sesame::test
