// Operations on a domain's certificates, keys and hosts that are refused.
#include "services/admin/certificates/certificates.hpp"

#include <unistd.h>

#include <filesystem>

#include "services/admin/certificates/enrolment.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/keys/keys.hpp"
#include "services/admin/servers/server_package.hpp"
#include "services/admin/servers/slapd_setup.hpp"
#include "services/probe/probe.hpp"
#include "services/store/transfer.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

class RefusedOperation : public Organisation {
 protected:
  // Returns a file's worth of the authority's key and certificate.
  std::string authority_identity() const {
    return folder.read("keys/authority.key") + folder.read("authority.pem");
  }

  const TemporaryFolder& folder = domain.folder();
  const Settings& settings = domain.settings();
};

TEST_F(RefusedOperation, CertifiesNoDaemonsKeyThatWasReplacedOrRevoked) {
  const std::string key = folder.read("keys/kds.key");
  folder.write("keys/kds.key", folder.read("keys/pvf.key"));
  EXPECT_FAILS(admin::renew_certificates(session), cause::wrong_certificate, "renew kds --new-key");
  folder.write("keys/kds.key", key);

  must(admin::Registrar::run(settings, *database, now, [](admin::Registrar& registrar) -> Result<> {
    TRY(registrar.revoke_if([](const auto& entry) { return entry.holder.starts_with("pas"); }));
    return {};
  }));
  EXPECT_FAILS(admin::renew_certificates(session), cause::wrong_certificate, "renew pas --new-key");
}

TEST_F(RefusedOperation, CertifiesNoProxysKeyThatCannotBeSaved) {
  Settings with_proxy = settings;
  with_proxy.kds.proxy_listen = {{"127.0.0.1", domain.spare_port()}};
  with_proxy.servers.proxies = {"https://kds.example.test/KdcProxy"};
  admin::AdminSession renewer(with_proxy);
  std::filesystem::create_directory(folder.path("keys/proxy.key"));
  const std::size_t before = must(admin::list_certificates(session)).size();
  const auto renewed = admin::renew_certificates(renewer);
  ASSERT_FALSE(renewed);
  EXPECT_CONTAINS(renewed.error().message, "keys/proxy.key");
  EXPECT_EQ(must(admin::list_certificates(session)).size(), before);
}

TEST_F(RefusedOperation, EnrolsOnlyUsersAndServices) {
  for (const char* name : {"krbtgt/EXAMPLE.TEST", "kadmin/admin"}) {
    EXPECT_FAILS(admin::issue_identity(session, name, ""), cause::forbidden, "not a user or a service")
        << name;
  }
}

TEST_F(RefusedOperation, RenewalLeavesAFileThatNowHoldsAnotherIdentity) {
  const Instant expires = must(admin::enroll(session, "sam", folder.path("sam.pem"))).expires;
  folder.write("sam.pem", authority_identity());
  const auto renewals = must(admin::renew_enrolled(settings, *database, expires - std::chrono::days(1)));
  ASSERT_EQ(renewals.size(), 1U);
  EXPECT_EQ(renewals.front().kind, admin::CertificateRenewal::Kind::enrolled_published);
  EXPECT_TRUE(folder.read("sam.pem") == authority_identity());
}

TEST_F(RefusedOperation, AdoptsNoAuthorityThatHasExpired) {
  const Instant end = must(crypto::Certificate::load(settings.authority)).not_after();
  EXPECT_FAILS(admin::create_authority(settings, folder.write("own.pem", authority_identity()), end),
               cause::certificate_expired, "expired at");
}

TEST_F(RefusedOperation, DaemonWhoseCertificateHasExpiredIsNotHealthy) {
  const crypto::Certificate expired =
      must(admin::load_authority(settings))
          .issue(must(crypto::PrivateKey::load(settings.as.signing_key)).public_key(),
                 must(crypto::Certificate::load(settings.as.certificate)).kerberos_names(),
                 {"as", now - std::chrono::days(2), now - std::chrono::days(1)});
  folder.write("as.pem", expired.to_pem(), kPublicFile);
  domain.start(Daemon::as);
  EXPECT_TRUE(eventually([&] {
    return fails(probe::ask_health(settings.as.metrics_listen.at(0)), cause::refused_by_peer,
                 "the daemon's certificate has expired");
  }));
}

TEST_F(RefusedOperation, NeitherReplacesNorRemovesThisServersOwnPvf) {
  domain.apply("users.alice = {}");
  const std::string package = folder.path("package");
  EXPECT_FAILS(admin::add_host(session, {.host = settings.pvf.host, .file = package, .replace = true}),
               cause::already_exists, "is this server");
  EXPECT_FAILS(admin::remove_host(session, settings.pvf.host), cause::forbidden, "is this server");
  EXPECT_FAILS(admin::add_host(session, {.host = "far\"\nhost", .file = package}), cause::bad_name,
               "not a host name");
  EXPECT_EQ(must(admin::list_hosts(session)), store::Names{settings.pvf.host});
}

TEST_F(RefusedOperation, NeitherDropsAPreparedMasterKeyNorPreparesANinth) {
  using Stage = admin::RotationStage;
  for (const Stage stage : {Stage::prepare, Stage::activate, Stage::prepare})
    must(admin::rotate_key(session, {"service-master", stage}));
  EXPECT_FAILS(admin::rotate_key(session, {"service-master", Stage::retire}), cause::forbidden,
               "activate it first");
  for (int keys = 3; keys < 8; ++keys)
    must(admin::rotate_key(session, {"service-master", Stage::prepare, true}));
  EXPECT_FAILS(admin::rotate_key(session, {"service-master", Stage::prepare, true}), cause::limit_exceeded,
               "holds 8 keys");
  EXPECT_OK(admin::list_keys(session));
}

TEST_F(RefusedOperation, CopyOfAStoreThatReadsBackDifferentlyIsNotAccepted) {
  Settings elsewhere = settings;
  elsewhere.store.database = folder.path("store/copy.sqlite");
  const auto copy = must(store::Store::create(elsewhere));
  EXPECT_OK(store::copy_store(*database, *copy));
  const auto add_stray_role = [&](std::size_t, std::size_t) { must(copy->put_role({"stray"})); };
  EXPECT_FAILS(store::copy_store(*database, *copy, add_stray_role), cause::bad_integrity,
               "does not read back");
}

// These names are written into sesame.toml and krb5.conf.
TEST(RefusedInstallation, TakesNoNameThatCouldAddALineToAFile) {
  const TemporaryFolder folder;
  EXPECT_FAILS(admin::site_for(folder.path(), "R\n[x]", "host", "plugin"), cause::bad_name,
               "not a realm name");
  EXPECT_FAILS(admin::site_for(folder.path(), "R", "host\n[x]", "plugin"), cause::bad_name,
               "not a host name");
  EXPECT_FAILS(admin::plain_endpoint("a%b:88"), cause::bad_name, "not a host name");
}

TEST(RefusedInstallation, OverwritesNoDatabaseOfSlapd) {
  const TemporaryFolder folder;
  const admin::SlapdFolders folders{folder.path("slapd.d"), folder.path("data")};
  must(make_folder(folders.data, 0700));
  folder.write("data/data.mdb", "another directory");
  EXPECT_FAILS(admin::create_slapd(folders, {}, {}), cause::already_exists, "holds a database of slapd");
  EXPECT_EQ(folder.read("data/data.mdb"), "another directory");
}

TEST(RefusedInstallation, PutsNoServerInAFolderThatAnotherUserHasPrepared) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can make another user's files";
  const TemporaryFolder own;
  const TemporaryFolder shared;
  const std::string hers = shared.path("hers");
  must(make_folder(hers, 0755));
  must_run({"chown", "901", hers});
  must_run({"chmod", "1777", shared.path()});
  EXPECT_FAILS(admin::create_slapd({own.path("slapd.d"), path_in(hers, "data")}, {}, {}), cause::forbidden,
               "belongs to user 901");

  const admin::ServerPackage package{.host = "two",
                                     .files = {{"keys/kds.key", true, bytes_of("a key")}},
                                     .slapd_data = own.path("data"),
                                     .slapd_certificate = own.write("server.pem", ""),
                                     .slapd_key = own.write("server.key", "")};
  EXPECT_REFUSED(
      Shell().run({"sesamectl", "server", "install", own.write("package", text_of(der::encode(package))),
                   hers, "--slapd-config", own.path("slapd.d"), "--slapd-user", "root"}),
      "belongs to user 901");
  EXPECT_TRUE(std::filesystem::is_empty(hers));
}

}  // namespace
}  // namespace sesame::test
