// A joined host that rotates its own keys.
#include "libbase/causes/login.hpp"
#include "libbase/crypto/certificate.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/store.hpp"
#include "tests/joining/fixture.hpp"

namespace sesame::test {
namespace {

std::string versions_in(const std::string& keytab, admin::HostAccount account) {
  std::string versions;
  const krb::KeySet keys = must(krb::load_keys(keytab, admin::principal_of(account, "far", "EXAMPLE.TEST")));
  for (const admin::SharedKey& key : admin::shared_keys_of(keys)) versions += cat(key.version);
  return versions;
}

TEST_F(Joining, AHostRotatesItsKeysInStagesThatSurviveALostReply) {
  must_join(invite());
  const auto maintain = [&] { return there().must_run({"sesamectl", "maintain"}); };
  const auto held = [&] {
    return cat(versions_in(far.path("etc/keys/pvf.keytab"), admin::HostAccount::pvf), " ",
               versions_in(far.path("etc/keys/host.keytab"), admin::HostAccount::service));
  };
  // MIT's programs must be able to log in with each keytab, and to open a new ticket with the host's.

  const auto issued = [&] {
    there().must_run({"kinit", "-k", "-t", far.path("etc/keys/pvf.keytab"), "pvf/far/EXAMPLE.TEST"});
    EXPECT_EQ(kinit_as_host().status, 0);
    return domain.kinit("alice").must_run({"kvno", "-k", far.path("etc/keys/host.keytab"), "host/far"});
  };
  maintain();
  EXPECT_EQ(held(), "1 1");

  // The server's clock says when a stage is due. The host asks again for a key that it has lost.
  const std::string settings = far.read("etc/sesame.toml") + "[rotation]\ninterval = '30d'\nnotice = '2d'\n";
  const std::string host_keytab = far.read("etc/keys/host.keytab");
  const auto after_days = [&, start = current_time()](int days) {
    std::filesystem::remove(domain.folder().path("clock"));  // The server then sees no jump.
    return admind_at(start + std::chrono::days(days));
  };
  domain.stop(Daemon::admin);
  {
    const auto server = admind_at(current_time() + std::chrono::days(91));
    EXPECT_REFUSED(there().run({"sesamectl", "maintain"}), "clock has jumped");
  }
  {
    const auto server = after_days(31);
    const AdmindRelay losing(domain, AdmindRelay::Fault::loses_reply);
    far.write("etc/sesame.toml", replaced(settings, admind(), losing.address()));
    EXPECT_REFUSED(there().run({"sesamectl", "maintain"}), "did not answer");
    EXPECT_EQ(held(), "1 1");
    far.write("etc/sesame.toml", settings);
    const std::string done = maintain();
    EXPECT_CONTAINS(done, "prepared a key for host/far");
    EXPECT_EQ(done.find("for pvf/far"), std::string::npos) << done;
    EXPECT_EQ(held(), "21 21");
    maintain();
    EXPECT_CONTAINS(issued(), "kvno = 1, keytab entry valid");
  }
  {
    const auto server = after_days(34);
    far.write("etc/keys/host.keytab", host_keytab);
    EXPECT_CONTAINS(maintain(), "activated version 2 of pvf/far");
    EXPECT_CONTAINS(issued(), "kvno = 1, keytab entry valid");
    EXPECT_CONTAINS(maintain(), "activated version 2 of host/far");
    EXPECT_CONTAINS(issued(), "kvno = 2, keytab entry valid");
    EXPECT_EQ(held(), "21 21");
  }
  const auto server = after_days(35);
  far.write("etc/keys/host.keytab", host_keytab);
  EXPECT_CONTAINS(maintain(), "retired the old keys of pvf/far");
  EXPECT_EQ(held(), "2 21");
  EXPECT_CONTAINS(maintain(), "retired the old keys of host/far");
  EXPECT_EQ(held(), "2 2");
  EXPECT_CONTAINS(issued(), "kvno = 2, keytab entry valid");
}

class JoiningOnLdap : public Joining {
 protected:
  JoiningOnLdap() : Joining(true) {}

  void expect_no_new_keytab_while_a_replica_is_down() {
    const auto opened =
        must(store::Store::open(must(Settings::load(domain.settings().path)), store::Access::read));
    const auto stored_keys = [&] {
      return must(opened->keys(must(opened->account("host/far")).value())).size();
    };
    const std::size_t before = stored_keys();
    const std::string both = cat(slapd->url(), "\", \"ldaps://127.0.0.1:", domain.spare_port());
    domain.stop(Daemon::admin);
    domain.edit("sesame.toml", slapd->url(), both);
    domain.start(Daemon::admin);

    std::vector<admin::SharedKey> held = admin::shared_keys_of(
        must(krb::load_keys(far.path("etc/keys/host.keytab"), {{"host", "far"}, "EXAMPLE.TEST"})));
    const auto key = must(crypto::PrivateKey::load(far.path("etc/keys/pvf.key")));
    const auto is_answered = [&](std::int64_t interval) {
      const admin::OwnKeysRequest request{admin::HostAccount::service, interval};
      return admin::call_as_host(domain.settings(), {.host = "far", .keys = request}, held, key).has_value();
    };
    EXPECT_TRUE(is_answered(0));
    EXPECT_TRUE(eventually([&] { return !is_answered(1); }));
    EXPECT_CONTAINS(domain.audit(Daemon::admin).back()["message"], "not in step");
    EXPECT_EQ(stored_keys(), before);
    // The reply would make the host drop a version that only the other replica may have.
    held.push_back({99, Secret::copy_of(held.front().key.view())});
    EXPECT_FALSE(is_answered(0));
    EXPECT_CONTAINS(domain.audit(Daemon::admin).back()["message"], "not in step");

    domain.stop(Daemon::admin);
    domain.edit("sesame.toml", both, slapd->url());
    domain.start(Daemon::admin);
  }
};

TEST_F(JoiningOnLdap, AHostReplacesAnotherAndRotates) {
  must_join(invite(), "old");
  const std::string token = invite({"far", "--replace"});
  must_join(token);
  EXPECT_REFUSED(join(token, "second"), "has been used");
  expect_no_new_keytab_while_a_replica_is_down();
  far.write("etc/sesame.toml", far.read("etc/sesame.toml") + "[rotation]\ninterval = '1s'\nnotice = '1s'\n");
  EXPECT_TRUE(eventually([&] {
    return there().must_run({"sesamectl", "maintain"}).find("activated version 3 of host/far") !=
           std::string::npos;
  }));
  EXPECT_TRUE(eventually([&] { return kinit_as_host().status == 0; }));
  EXPECT_NE(kinit_as_host("old").status, 0);
  domain.shell().must_run({"sesamectl", "history", "--check"});
}

TEST_F(Joining, AServersPvfIsGivenNoKeyThoughItProvesBothOfItsOwn) {
  const Settings::Pvf& pvf = domain.settings().pvf;
  const krb::KeySet stolen = must(krb::load_keys(pvf.keytab, krb::Principal::pvf(pvf.host, "EXAMPLE.TEST")));
  domain.shell().must_run({"sesamectl", "key", "prepare", "pvf:" + pvf.host});
  EXPECT_FAILS(
      admin::call_as_host(domain.settings(),
                          {.host = pvf.host, .keys = admin::OwnKeysRequest{admin::HostAccount::pvf}},
                          admin::shared_keys_of(stolen), must(crypto::PrivateKey::load(pvf.signing_key))),
      cause::forbidden, "is a server");
}

TEST_F(Joining, RotatingTakesBothTheAccountsKeyAndTheHostsPrivateKey) {
  must_join(invite());
  must_join(invite({"near"}), "near");
  const auto ask = [&](const std::string& keytab, admin::HostAccount keytabs_account,
                       const std::string& key) {
    const krb::KeySet keys =
        must(krb::load_keys(far.path(keytab), admin::principal_of(keytabs_account, "far", "EXAMPLE.TEST")));
    return admin::call_as_host(domain.settings(),
                               {.host = "far", .keys = admin::OwnKeysRequest{admin::HostAccount::service}},
                               admin::shared_keys_of(keys), must(crypto::PrivateKey::load(far.path(key))));
  };
  EXPECT_OK(ask("etc/keys/host.keytab", admin::HostAccount::service, "etc/keys/pvf.key"));
  // The KDS has the first of these pairs if it has any host, and the PVF's user has the second.
  EXPECT_FAILS(ask("etc/keys/host.keytab", admin::HostAccount::service, "near/keys/pvf.key"),
               cause::bad_signature);
  EXPECT_FAILS(ask("etc/keys/pvf.keytab", admin::HostAccount::pvf, "etc/keys/pvf.key"), cause::forbidden,
               "no current key");

  // Whoever can write the store cannot put another host's certificate in this one's place.
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  const auto publish = [&](const std::string& file) {
    const store::Record record{"pvf/far/EXAMPLE.TEST",
                               must(crypto::Certificate::load(far.path(file))).to_der()};
    must(opened->transaction(store::Access::write,
                             [&] { return opened->put_record(store::kCertificateTable, record); }));
  };
  publish("near/pvf.pem");
  EXPECT_FAILS(ask("etc/keys/host.keytab", admin::HostAccount::service, "near/keys/pvf.key"),
               cause::wrong_certificate);
  publish("etc/pvf.pem");

  domain.shell().must_run({"sesamectl", "service", "disable", "host/far"});
  EXPECT_REFUSED(there().run({"sesamectl", "maintain"}), "is disabled");
  domain.shell().must_run({"sesamectl", "service", "enable", "host/far"});
  domain.shell().must_run({"sesamectl", "host", "remove", "far"});
  EXPECT_FAILS(ask("etc/keys/host.keytab", admin::HostAccount::service, "etc/keys/pvf.key"), cause::forbidden,
               "no PVF");
  publish("etc/pvf.pem");
  EXPECT_FAILS(ask("etc/keys/host.keytab", admin::HostAccount::service, "etc/keys/pvf.key"),
               cause::certificate_revoked);
}

}  // namespace
}  // namespace sesame::test
