// What is not done to a store in LDAP while one of its servers may lack a change, or may not understand it.
#include <filesystem>

#include "services/admin/domain/admin_service.hpp"
#include "services/admin/domain/maintain.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/keys/keys.hpp"
#include "services/store/backends.hpp"
#include "services/store/kept_copy.hpp"
#include "services/store/ldap/entries.hpp"
#include "services/store/stored_records.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

// The second server is a link to the first one's socket. So it is in step exactly while the link is there.
class SecondServer : public ::testing::Test {
 protected:
  using Stage = admin::RotationStage;
  using StoreKind = Settings::StoreKind;

  SecondServer() {
    make_ldap_certificate(folder);
    slapd.emplace(folder, SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port()), url_of("first")}});
    folder.write("sesame.toml", folder.read("sesame.toml") +
                                    ldap_store_section(folder, {url_of("first"), url_of("second")}));
    reconnect();
  }

  void TearDown() override { store::commit_watcher() = nullptr; }

  std::string url_of(std::string_view socket) const {
    return "ldapi://" + replaced(folder.path(socket), "/", "%2F");
  }

  void cut_off() const { std::filesystem::remove(folder.path("second")); }

  void cut_off_during_next_change() const {
    store::commit_watcher() = [this](std::size_t, std::size_t) { cut_off(); };
  }

  void reconnect() const {
    store::commit_watcher() = nullptr;
    std::filesystem::create_symlink("first", folder.path("second"));
  }

  Settings settings() const { return must(Settings::load(domain.settings().path)); }

  admin::AdminSession new_session() {
    const auto note = [this](const std::string& activity) -> store::OnProgress {
      if (activity == "sealing keys again") on_resealing();
      return [](std::size_t, std::size_t) {};
    };
    return admin::AdminSession(settings(), {.on_activity = note});
  }

  Result<store::Inventory> move_to(StoreKind kind) {
    admin::AdminSession session = new_session();
    return admin::move_store(session, kind);
  }

  Result<admin::KeyStatus> rotate(const std::string& name, Stage stage) {
    admin::AdminSession session = new_session();
    return admin::rotate_key(session, {name, stage});
  }

  template <class T>
  static ::testing::AssertionResult is_held_back(const Result<T>& result) {
    return fails(result, cause::directory_failure, "not in step");
  }

  Domain domain{{.policy = "users.alice = {}", .starts = false}};
  const TemporaryFolder& folder = domain.folder();
  std::optional<Slapd> slapd;
  std::function<void()> on_resealing = [] {};
};

TEST_F(SecondServer, MustHaveEverythingBeforeTheDomainMovesInOrOut) {
  cut_off();
  EXPECT_TRUE(is_held_back(move_to(StoreKind::ldap)));
  ASSERT_EQ(settings().store.kind, StoreKind::sqlite);
  reconnect();
  must(move_to(StoreKind::ldap));
  EXPECT_FAILS(move_to(StoreKind::ldap), cause::already_exists, "is already in ldap");
  cut_off();
  EXPECT_TRUE(is_held_back(move_to(StoreKind::sqlite)));
  EXPECT_EQ(settings().store.kind, StoreKind::ldap);
}

TEST_F(SecondServer, MustBeInStepBeforeAKeyChangesAndBeforeAKeytabGetsIt) {
  must(move_to(StoreKind::ldap));
  const std::string keytab = folder.read("keys/pas.keytab");
  cut_off();
  EXPECT_TRUE(is_held_back(rotate("pas", Stage::prepare)));
  reconnect();
  EXPECT_FAILS(rotate("pas", Stage::activate), cause::not_found, "no key is prepared");
  cut_off_during_next_change();
  EXPECT_FAILS(rotate("pas", Stage::prepare), cause::directory_failure, "changed, but not yet delivered");
  EXPECT_TRUE(folder.read("keys/pas.keytab") == keytab);
}

TEST_F(SecondServer, MustBeInStepAtEachStageOfAMasterKeysRotation) {
  must(move_to(StoreKind::ldap));
  must(rotate("service-master", Stage::prepare));
  const std::string both_keys = folder.read("keys/service.master");
  on_resealing = [] { ADD_FAILURE() << "keys are sealed again while a server is cut off"; };
  cut_off();
  EXPECT_TRUE(is_held_back(rotate("service-master", Stage::activate)));
  reconnect();
  cut_off_during_next_change();
  EXPECT_TRUE(is_held_back(rotate("service-master", Stage::activate)));
  EXPECT_TRUE(is_held_back(rotate("service-master", Stage::retire)));

  reconnect();
  on_resealing = [this] { cut_off(); };
  EXPECT_TRUE(is_held_back(rotate("service-master", Stage::retire)));
  EXPECT_TRUE(folder.read("keys/service.master") == both_keys);
}

TEST_F(SecondServer, MustBeInStepBeforeMaintenanceRewritesOrRemovesAnything) {
  must(move_to(StoreKind::ldap));
  const auto opened = must(store::Store::open(settings(), store::Access::write));
  const store::Account krbtgt = must(opened->account("krbtgt/EXAMPLE.TEST")).value();
  auto keys = must(opened->keys(krbtgt));
  for (store::SealedKey& key : keys) key.since += std::chrono::days(30);
  must(opened->put_keys(krbtgt, keys));

  cut_off();
  admin::AdminSession session = new_session();
  const admin::MaintenanceOutcome outcome = admin::maintain(session);
  EXPECT_TRUE(outcome.redated_keys.empty());
  using Task = admin::MaintenanceTask;
  for (const Task task : {Task::store, Task::keys, Task::certificates, Task::revocations}) {
    const auto problem = std::ranges::find(outcome.problems, task, &admin::MaintenanceProblem::task);
    ASSERT_NE(problem, outcome.problems.end());
    EXPECT_CONTAINS(problem->error.message, "not in step");
  }
}

TEST_F(SecondServer, MayBeOfTheFirstReleaseAndThenNoAdministrationServiceIsAdded) {
  must(move_to(StoreKind::ldap));
  const auto opened = must(store::Store::open(settings(), store::Access::write));
  must(opened->remove_account(must(opened->account("kadmin/admin")).value()));
  const std::string id = must(store::EntryClient(settings(), store::Access::read).find("identity")).at(0).id;
  const Bytes first_format = der::encode(store::StoreIdentity{.realm = "EXAMPLE.TEST"});
  slapd->as_root({"ldapmodify"},
                 cat("dn: cn=", id, ",ou=store,o=sesame\nchangetype: modify\nreplace: sesameData\n",
                     "sesameData:< file://", folder.write("identity", text_of(first_format)), "\n"));
  admin::AdminSession session = new_session();
  EXPECT_FAILS(admin::ensure_admin_service(session), cause::unsupported, "upgrade every server");
}

TEST_F(SecondServer, DaemonWithACopyFindsOutAtOnceThatItCannotWrite) {
  must(move_to(StoreKind::ldap));
  const store::KeptCopy copy(settings());
  folder.write("keys/ldap-writer.password", "wrong\n");
  EXPECT_OK(store::Store::open(settings(), store::Access::read));
  EXPECT_FAILS(store::Store::open(settings(), store::Access::write_briefly), cause::directory_failure,
               "cannot bind as 'cn=writer");
}

}  // namespace
}  // namespace sesame::test
