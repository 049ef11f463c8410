// What each kind of store keeps of revocations and of the CRL, through pruning, restores and races.

#include <filesystem>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/crl.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/certificates/crl_merge.hpp"
#include "services/revocation/pruning.hpp"
#include "services/store/backends.hpp"
#include "services/store/ldap/undo_log.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class DomainOnAStore : public ::testing::Test {
 protected:
  explicit DomainOnAStore(bool is_on_ldap) {
    if (is_on_ldap) {
      make_ldap_certificate(domain.folder());
      slapd = std::make_unique<Slapd>(domain.folder(),
                                      SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
      domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                               ldap_store_section(domain.folder(), {slapd->url()}));
      domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
    }
    settings = must(Settings::load(domain.settings().path));
    database = must(store::Store::open(settings, store::Access::write));
    bob = must(database->account("bob")).value();
  }

  template <class Body>
  auto write(Body body) {
    return must(database->atomically(store::Access::write, body));
  }

  // Registers a certificate for a user, as `enroll` does, but with a key that is quick to make.
  crypto::Certificate certify(const std::string& name, Instant time) {
    std::vector<crypto::Certificate> issued;
    const store::Account holder = must(database->account(name)).value();
    must(admin::Registrar::run(settings, *database, time, [&](admin::Registrar& registrar) -> Result<> {
      issued = {must(registrar.issue(crypto::PrivateKey::generate().public_key(), {{{name}, settings.realm}},
                                     {.account = holder.id}))};
      return database->put_login_state(holder, {.certificates = {to_bytes(issued.at(0).fingerprint())}});
    }));
    return issued.at(0);
  }

  std::unique_ptr<Slapd> slapd;
  Domain domain{{.starts = false}};
  Settings settings;
  std::unique_ptr<store::Store> database;
  store::Account bob;
  Instant now = whole_seconds(current_time());
};

class EachStore : public DomainOnAStore, public ::testing::WithParamInterface<bool> {
 protected:
  EachStore() : DomainOnAStore(GetParam()) {}

  // Prunes after that span, and says whether the revocation is still to be published.
  bool is_kept_after(Duration span, const pac::Revocation& revocation) {
    now += span;
    write([&] { return store::advance_pruning(*database, settings, now); });
    return revocation.expires > must(store::revocation_horizon(*database));
  }

  pac::Revocation revoke_bob(Instant time) {
    write([&] { return store::revoke(*database, bob, settings, time); });
    return std::ranges::max(must(store::revocations_concerning(*database, bob)), {}, &pac::Revocation::stamp);
  }

  // The LDAP server is replaced by an empty one, into which the backup goes.
  std::string restore(const std::string& file, const std::string& folder) {
    if (slapd) {
      const std::string url = slapd->url();
      slapd.reset();
      slapd = std::make_unique<Slapd>(domain.folder(), SlapdOptions{{url}});
    }
    return Shell().must_run({"sesamectl", "restore", file, folder});
  }
};

INSTANTIATE_TEST_SUITE_P(Kinds, EachStore, ::testing::Bool(),
                         [](const auto& each) { return std::string(each.param ? "ldap" : "sqlite"); });

TEST_P(EachStore, DropsARevocationOnlyAfterAWholeRoundInWhichEveryServerHadIt) {
  const pac::Revocation first = revoke_bob(now);
  EXPECT_TRUE(is_kept_after(24h * 5, first));
  // This writer's clock is behind the start of the round.
  const pac::Revocation second = revoke_bob(now - 24h * 4);
  EXPECT_TRUE(is_kept_after(25h, first));
  EXPECT_FALSE(is_kept_after(1h, first));
  EXPECT_TRUE(is_kept_after(0h, second));

  // The store has lacked this one for part of the round.
  const pac::Revocation lost{bob.id, 1, {}, now + 1h, 77};
  write([&] { return store::put_back_revocations(*database, {lost}); });
  EXPECT_TRUE(is_kept_after(26h, lost));
  EXPECT_FALSE(is_kept_after(26h, lost));

  // The clock was ahead, and comes back.
  EXPECT_TRUE(is_kept_after(-1h, first));
}

TEST_P(EachStore, KeepsARevocationForALifetimeThatOnlyAnAsHasSeen) {
  domain.edit("sesame.toml", "[pas]", "[pas]\npac_lifetime = \"7d\"");
  domain.start(Daemon::as);
  ASSERT_TRUE(eventually([&] { return !must(database->records("lifetimes")).empty(); }));
  domain.stop(Daemon::as);
  const pac::Revocation first = revoke_bob(now);
  EXPECT_TRUE(is_kept_after(1h, first));
  const pac::Revocation second = revoke_bob(now);
  EXPECT_TRUE(is_kept_after(24h * 7, first));
  EXPECT_FALSE(is_kept_after(2h, first));
  EXPECT_FALSE(is_kept_after(26h, second));
}

TEST_P(EachStore, RestoreKeepsTheEntriesOfALaterCrl) {
  const auto crl_in = [](const std::string& folder) {
    return must(admin::load_crl_copy(path_in(folder, "authority.crl")));
  };
  const TemporaryFolder elsewhere;
  const std::string file = elsewhere.path("backup");
  const crypto::Certificate before = certify("bob", now);
  const crypto::Certificate alices = certify("alice", now);
  domain.shell().must_run({"sesamectl", "user", "disable", "alice"});
  domain.shell().must_run({"sesamectl", "backup", file});
  const crypto::Certificate since = certify("bob", now);
  domain.shell().must_run({"sesamectl", "unenroll", "bob"});
  const crypto::Crl later = crl_in(domain.folder().path());
  const auto in = [&](const std::string& name) {
    return Shell().with("SESAME_CONFIG", elsewhere.path(name + "/sesame.toml"));
  };
  // Enabling Alice makes a new CRL, which has to follow the later one.
  const auto expect_kept_in = [&](const std::string& name) {
    in(name).must_run({"sesamectl", "user", "enable", "alice"});
    const crypto::Crl next = crl_in(elsewhere.path(name));
    EXPECT_TRUE(next.lists(before) && next.lists(since) && !next.lists(alices)) << name;
    EXPECT_GT(next.number(), later.number()) << name;
    settings = must(Settings::load(elsewhere.path(name + "/sesame.toml")));
    database = must(store::Store::open(settings, store::Access::write));
    EXPECT_TRUE(must(database->login_state(bob)).certificates.empty()) << name;
  };

  EXPECT_CONTAINS(restore(file, elsewhere.path("beside")), "revoked again: bob");
  expect_kept_in("beside");

  std::filesystem::create_directory(elsewhere.path("over"));
  std::filesystem::rename(domain.folder().path("authority.crl"), elsewhere.path("over/authority.crl"));
  EXPECT_CONTAINS(restore(file, elsewhere.path("over")), "revoked again: bob");
  expect_kept_in("over");

  EXPECT_CONTAINS(restore(file, elsewhere.path("afar")), "taken back: every change since the backup");
  EXPECT_FALSE(crl_in(elsewhere.path("afar")).lists(before));
  const crypto::Crl forged = must(
      crypto::Authority::create({"another", now - 1h, now + 1h}).issue_crl(later.entries(), now, now + 1h));
  EXPECT_REFUSED(in("afar").run({"sesamectl", "certificate", "import-crl", "-"}, forged.to_pem()),
                 "not signed by this domain's authority");
  EXPECT_CONTAINS(in("afar").must_run({"sesamectl", "certificate", "import-crl", "-"}, later.to_pem()),
                  "listed but unknown here: 1");
  expect_kept_in("afar");

  for (const int days : {300, 370}) {
    must(admin::Registrar::run(settings, *database, now + std::chrono::days(days),
                               [](admin::Registrar& registrar) { return registrar.forget_expired(); }));
    EXPECT_EQ(crl_in(elsewhere.path("afar")).lists(since), days == 300);
  }
}

class SqliteDomain : public DomainOnAStore {
 protected:
  SqliteDomain() : DomainOnAStore(false) {}
};

TEST_F(SqliteDomain, ThatIsRestoredByCopyingItsStoreGetsBackTheEntriesOfItsCrlsFile) {
  const crypto::Certificate issued = certify("bob", now);
  const TemporaryFolder copy;
  database.reset();
  must_run({"cp", "-a", domain.folder().path("store"), copy.path()});
  domain.shell().must_run({"sesamectl", "unenroll", "bob"});
  std::filesystem::remove_all(domain.folder().path("store"));
  must_run({"cp", "-a", copy.path("store"), domain.folder().path()});
  domain.shell().must_run({"sesamectl", "maintain"});
  EXPECT_TRUE(must(admin::load_crl_copy(domain.folder().path("authority.crl"))).lists(issued));
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "history", "bob"}), "certificate revoked");
}

TEST_F(SqliteDomain, ThatIsRestoredGetsBackTheEntriesOfTheCrlThatItsPvfKept) {
  const crypto::Certificate issued = certify("bob", now);
  const TemporaryFolder elsewhere;
  domain.shell().must_run({"sesamectl", "backup", elsewhere.path("backup")});
  domain.shell().must_run({"sesamectl", "unenroll", "bob"});
  for (const Daemon daemon : {Daemon::pas, Daemon::pvf}) domain.start(daemon);
  ASSERT_TRUE(eventually(
      [&] { return file_stamp(domain.folder().path("pvf-state/domain.EXAMPLE.TEST")).has_value(); }));
  std::filesystem::remove(domain.folder().path("authority.crl"));
  Shell().must_run({"sesamectl", "restore", elsewhere.path("backup"), elsewhere.path("new")});
  EXPECT_TRUE(must(admin::load_crl_copy(elsewhere.path("new/authority.crl"))).lists(issued));
}

class LdapDomain : public DomainOnAStore {
 protected:
  LdapDomain() : DomainOnAStore(true) {}
  void TearDown() override { store::commit_watcher() = nullptr; }
};

// The entries of a change are otherwise written in the order of their hashes, so this takes several accounts.
TEST_F(LdapDomain, PruningLeavesALoginEndedAtEveryStep) {
  std::vector<store::Account> accounts(16);
  std::int64_t id = 0;
  for (store::Account& each : accounts) each.id = ++id;
  write([&]() -> Result<> {
    for (const store::Account& each : accounts) TRY(store::revoke(*database, each, settings, now, now));
    return {};
  });
  const auto reader = must(store::Store::open(settings, store::Access::read));
  std::size_t revived = 0;
  store::commit_watcher() = [&](std::size_t, std::size_t) {
    for (const store::Account& each : accounts)
      revived += store::check_login(*reader, each, {now - 1s}) ? 1U : 0U;
  };
  EXPECT_GE(write([&] { return store::prune_revocations(*database, settings, now + 24h * 40); }),
            accounts.size());
  EXPECT_EQ(revived, 0U);
}

TEST_F(LdapDomain, WriterWhoseChangeWasTakenOverRevokesWhatItsLateWritesGave) {
  std::optional<pac::PacStanding> issued;
  store::commit_watcher() = [&](std::size_t done, std::size_t all) {
    if (done < all || issued) return;
    issued.emplace();
    store::EntryClient client(settings, store::Access::write);
    const store::StoreEntry header = must(client.find(store::kChangesTerm)).at(0);
    must(store::UndoLog(client, header.id, must(der::decode<store::ChangeHeader>(header.data)),
                        header.revision)
             .take_over_and_undo());
    issued = standing_now(*must(store::Store::open(settings, store::Access::read)), bob);
  };
  const auto grant = [&]() -> Result<> {
    TRY(database->put_account(bob, {{"root"}}));
    return store::revoke(*database, bob, settings, now);
  };
  EXPECT_FAILS(database->transaction(store::Access::write, grant), cause::io_failure, "run it again");
  EXPECT_FAILS(stored_revocations(*database)->check_pac(issued.value()), cause::pac_revoked);
}

TEST_F(LdapDomain, RenewsNoAccountsCertificateWhileAServerIsOutOfReach) {
  certify("bob", now - 24h * 300);
  const auto renewed_with = [](const Settings& given) {
    admin::AdminSession session(given);
    return std::ranges::count(must(admin::renew_certificates_exclusively(session, {})), "bob",
                              &admin::CertificateRenewal::holder);
  };
  Settings partitioned = settings;
  partitioned.store.ldap.urls.push_back(cat("ldaps://127.0.0.1:", domain.spare_port()));
  EXPECT_EQ(renewed_with(partitioned), 0);
  EXPECT_EQ(renewed_with(settings), 1);
}

}  // namespace
}  // namespace sesame::test
