// Sesame's commands and plug-in beside MIT's programs, on collections of caches that krb5.conf names.
#include <krb5.h>

#include "libtoken/client/initiator.hpp"
#include "tests/caches/places.hpp"
#include "tests/krb5_conf/logins.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

constexpr const char* kCollectionPolicy = R"(
users.alice = { groups = ["staff"], roles = ["clerk", "auditor"], may_delegate_to = ["web/app.example.test"] }
users.bob = { groups = ["helpers"] }
roles = { clerk = {}, auditor = { groups = ["ledger-read"] } }
administrators.all = { groups = ["helpers"], may = ["all"] }
services."host/app.example.test" = {}
services."web/app.example.test" = { pvf = "app.example.test" }
services."ledger/app.example.test" = { pvf = "app.example.test" }
)";

class Collection : public ::testing::TestWithParam<Place> {
 protected:
  Collection() {
    domain.edit("krb5.conf", "rdns",
                cat("default_ccache_name = ", place.name(), "\n", place.settings(), "rdns"));
    for (const char* name : {"alice", "bob"}) domain.set_password(name);
  }

  // Runs a program with no KRB5CCNAME.
  Outcome run(Shell::Arguments command, std::string_view input = "") const {
    command.insert(command.begin(), {"env", "-u", "KRB5CCNAME", "-u", "LD_PRELOAD", "-u", "ASAN_OPTIONS"});
    return shell.run(command, input);
  }

  std::string must_run(const Shell::Arguments& command, std::string_view input = "") const {
    const Outcome outcome = run(command, input);
    if (outcome.status != 0) throw std::runtime_error(cat(join(command, " "), ": ", outcome.err));
    return outcome.out;
  }

  Fields shown() const { return fields_of(must_run({"sesame", "show", "--json"})); }

  std::ptrdiff_t number_of_caches() const {
    constexpr std::ptrdiff_t kLinesOfHeading = 2;
    return std::ranges::count(run({"klist", "-l"}).out, '\n') - kLinesOfHeading;
  }

  static gss::Status acquire(gss::Credential& credential, const char* user = nullptr) {
    const gss::Name name = user != nullptr ? gss::import_name(user, GSS_C_NT_USER_NAME) : gss::Name();
    return gss::call(gss_acquire_cred, name, 0U, gss::only_mechanism(), GSS_C_INITIATE, credential.out(),
                     nullptr, nullptr);
  }

  static gss::Status store(gss_cred_id_t credential, OM_uint32 may_overwrite, OM_uint32 makes_default) {
    return gss::call(gss_store_cred, credential, GSS_C_INITIATE, gss::mechanism(), may_overwrite,
                     makes_default, nullptr, nullptr);
  }

  // Returns whom the service sees, or why the context could not be started.
  static std::string caller_at(const std::string& service, gss_cred_id_t credential = GSS_C_NO_CREDENTIAL) {
    gss::End initiator{.credential = credential, .target = service + "@app.example.test"};
    gss::End acceptor;
    if (const gss::Status status = initiator.initiate(); GSS_ERROR(status.major)) return status.text;
    gss::require(acceptor.accept(initiator.token));
    return gss::display(acceptor.initiator);
  }

  PrivateCollection place{GetParam()};
  Domain domain{{.policy = kCollectionPolicy}};
  Shell shell = domain.shell().with("KRB5CCNAME", place.name()).with("HOME", place.folder().path());
  std::string password = cat(kPassword, "\n");
};

TEST_P(Collection, CommandsShareItWithMits) {
  EXPECT_REFUSED(run({"sesame", "show"}), "not logged in");
  EXPECT_EQ(fields_of(must_run({"sesame", "logout", "--json"}))["removed"], "");
  must_run({"kinit", "alice"}, password);
  must_run({"kvno", kHost});
  const std::string alices = shown()["cache"];
  EXPECT_CONTAINS(must_run({"klist"}), cat("Ticket cache: ", alices, "\n"));
  EXPECT_CONTAINS(must_run({"sesame", "show"}), kHost);
  EXPECT_CONTAINS(must_run({"klist", "-C"}), "config: sesame_pac = ");

  EXPECT_REFUSED(run({"sesame", "login", "bob"}, "a wrong guess\n"), "login failed");
  EXPECT_EQ(number_of_caches(), 1);
  must_run({"sesame", "login", "bob", "--armor", place.name()}, password);
  EXPECT_CONTAINS(must_run({"kvno", kHost}) + must_run({"klist"}), "Default principal: bob@");
  EXPECT_CONTAINS(shown()["proved-by"], "under FAST armor");
  EXPECT_EQ(shown()["other-logins"], "alice@EXAMPLE.TEST");

  // The ticket for the administration server is kept, so the password is asked for once.
  domain.start(Daemon::admin);
  must_run({"sesamectl", "--remote", "history"}, password);
  must_run({"sesamectl", "--remote", "history"});
  must_run({"kswitch", "-p", "alice"});
  EXPECT_EQ(shown()["principal"], "alice@EXAMPLE.TEST");
  must_run({"sesame", "switch", "bob"});
  EXPECT_CONTAINS(must_run({"klist"}), "kadmin/admin");
  EXPECT_REFUSED(run({"sesame", "switch", "carol"}), "no login of 'carol@EXAMPLE.TEST'");

  must_run({"sesame", "login", "alice", "--role", "auditor"}, password);
  EXPECT_EQ(shown()["cache"], alices);
  EXPECT_EQ(shown()["pac.role"], "auditor");
  EXPECT_FALSE(contains(must_run({"klist"}), kHost));
  must_run({"kinit", "alice"}, password);
  EXPECT_EQ(shown()["pac.role"], "clerk");
  EXPECT_EQ(number_of_caches(), 2);

  Fields left = fields_of(must_run({"sesame", "logout", "--json"}));
  EXPECT_EQ(left["removed"], alices);
  EXPECT_EQ(left["other-logins"], "bob@EXAMPLE.TEST");
  must_run({"kdestroy", "-p", "bob"});
  EXPECT_REFUSED(run({"sesame", "show"}), "not logged in");
  for (const char* name : {"alice", "bob"}) must_run({"sesame", "login", name}, password);
  must_run({"sesame", "logout", "alice"});
  EXPECT_EQ(shown().count("other-logins"), 0U);
  must_run({"kinit", "alice"}, password);
  must_run({"sesame", "logout", "--all"});
  EXPECT_EQ(number_of_caches(), 0);
}

TEST_P(Collection, CommandOfSesameRunIsNotLedToAWiderLogin) {
  const std::string keytab = place.folder().path("client.keytab");
  must_run({"sesamectl", "keytab", "alice", keytab});
  domain.edit("krb5.conf", "rdns", cat("default_client_keytab_name = ", keytab, "\nrdns"));
  shell = shell.with("KRB5_CLIENT_KTNAME", keytab);
  for (const char* name : {"bob", "alice"}) must_run({"kinit", name}, password);
  const auto narrowed = [&](const std::string& script) {
    return run({"sesame", "run", "--target", kWeb, "--", "sh", "-c", script});
  };
  EXPECT_EQ(narrowed(cat("kvno ", kWeb)).status, 0);
  EXPECT_REFUSED(narrowed(cat("kvno ", kHost)), "KDC policy rejects request");
  EXPECT_REFUSED(narrowed("kswitch -p bob"), "not found while searching for ccache for bob");
  EXPECT_REFUSED(narrowed("kinit -k -i alice"), "no-client-keytab");
  EXPECT_EQ(number_of_caches(), 2);
  must_run({"kvno", kHost});
}

TEST_P(Collection, PlugInChoosesALoginAsMitDoes) {
  for (const char* name : {"bob", "alice"}) must_run({"kinit", name}, password);
  shell.enter();
  gss::Credential bobs;
  gss::Credential nobodys;
  gss::Credential by_default;
  gss::require(acquire(bobs, "bob"));
  gss::require(acquire(by_default));
  EXPECT_STATUS(acquire(nobodys, "carol"), GSS_S_NO_CRED,
                "no cache of the collection holds a login of 'carol@");
  EXPECT_EQ(caller_at("web"), "alice@EXAMPLE.TEST");
  EXPECT_EQ(caller_at("web", bobs), "bob@EXAMPLE.TEST");

  place.folder().write(".k5identity", "bob service=ledger\ncarol service=host\n");
  EXPECT_EQ(caller_at("ledger"), "bob@EXAMPLE.TEST");
  EXPECT_EQ(caller_at("ledger", by_default), "bob@EXAMPLE.TEST");
  EXPECT_EQ(caller_at("web", by_default), "alice@EXAMPLE.TEST");
  EXPECT_CONTAINS(caller_at("host"), "is 'carol@EXAMPLE.TEST': not logged in");
  // Once the program has been told whose the credential is, it stays hers.
  gss::Name holder;
  gss::require(gss::call(gss_inquire_cred, by_default, holder.out(), nullptr, nullptr, nullptr));
  EXPECT_EQ(caller_at("ledger", by_default), gss::display(holder));

  // An exported credential names its own cache, whichever is the primary one later.
  gss::Output token;
  gss::Credential imported;
  gss::require(gss::call(gss_export_cred, bobs, token.out()));
  gss::require(gss::call(gss_import_cred, gss::Input(token.text()), imported.out()));
  EXPECT_EQ(caller_at("web", imported), "bob@EXAMPLE.TEST");

  must_run({"kdestroy"});
  EXPECT_CONTAINS(caller_at("web", by_default), "not logged in");
  EXPECT_EQ(caller_at("web"), "bob@EXAMPLE.TEST");
  must_run({"kdestroy", "-A"});
  EXPECT_CONTAINS(caller_at("web", imported), "not logged in");
}

TEST_P(Collection, LoginFromAClientKeytabGetsACacheBesideTheUsers) {
  const std::string keytab = place.folder().path("client.keytab");
  must_run({"sesamectl", "keytab", "bob", keytab});
  must_run({"kinit", "alice"}, password);
  shell.with("KRB5_CLIENT_KTNAME", keytab).enter();
  for (int round = 0; round < 2; ++round) {
    gss::Credential bobs;
    gss::require(acquire(bobs, "bob"));
    EXPECT_EQ(caller_at("web", bobs), "bob@EXAMPLE.TEST");
  }
  EXPECT_EQ(caller_at("web"), "alice@EXAMPLE.TEST");
  EXPECT_EQ(shown()["other-logins"], "bob@EXAMPLE.TEST");
}

TEST_P(Collection, LoginIsRenewedInItsCacheAndAClientKeytabGetsAnother) {
  const std::string keytab = place.folder().path("client.keytab");
  must_run({"sesamectl", "keytab", kHost, keytab});
  must_run({"sesame", "login", "alice", "--role", "auditor"}, password);
  shell.with("KRB5_CLIENT_KTNAME", keytab).enter();
  age_login(place.name(), std::chrono::minutes(10));
  EXPECT_EQ(caller_at("ledger"), "alice@EXAMPLE.TEST");
  const client::Login renewed = login_in(place.name());
  EXPECT_GT(renewed.expires(), current_time() + std::chrono::hours(2));
  EXPECT_NE(must(renewed.choice()), rpc::PacRequest());
  must_run({"kvno", kHost});

  for (int i = 0; i < 2; ++i) {
    gss::Credential hosts;
    gss::require(acquire(hosts, kHost));
    EXPECT_EQ(caller_at("web", hosts), cat(kHost, "@EXAMPLE.TEST"));
  }
  EXPECT_EQ(number_of_caches(), 2);
  EXPECT_EQ(shown()["principal"], "alice@EXAMPLE.TEST");
}

TEST_P(Collection, DelegationIsStoredInACacheOfItsOwner) {
  domain.login("alice", {"--delegate-to", kWeb}).enter();
  gss::End initiator{.wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG};
  gss::End web;
  gss::establish(initiator, web);
  must_run({"kinit", "bob"}, password);
  shell.enter();

  gss::require(store(web.delegated, 0, 0));
  EXPECT_EQ(shown()["principal"], "bob@EXAMPLE.TEST");
  EXPECT_STATUS(store(web.delegated, 0, 1), GSS_S_DUPLICATE_ELEMENT);
  gss::Credential stored;
  gss::require(acquire(stored, "alice"));
  EXPECT_EQ(caller_at("ledger", stored), "alice@EXAMPLE.TEST");
  EXPECT_CONTAINS(caller_at("ledger"), "this process holds a delegated credential");
  gss::require(store(web.delegated, 1, 1));
  EXPECT_EQ(shown()["delegated-to"], cat(kWeb, "@EXAMPLE.TEST"));
  EXPECT_EQ(number_of_caches(), 2);

  place.folder().write(".k5identity", "bob\n");
  gss::Credential by_default;
  gss::require(acquire(by_default));
  EXPECT_EQ(caller_at("ledger", by_default), "alice@EXAMPLE.TEST");

  // Bob's login does not stand in for a delegation that has expired, nor for a cache that is damaged.
  const auto primary = must(client::Cache::by_default());
  auto delegation = must(must(client::Initiator::in(primary)).delegation());
  delegation.value.expires = whole_seconds(current_time()) - Seconds(1);
  must(primary->replace(must(client::cache_holding(delegation.value)).view()));
  gss::Credential late;
  EXPECT_STATUS(acquire(late), GSS_S_CREDENTIALS_EXPIRED, "the delegated credential expired");
  if (GetParam() != Place::dir) return;
  must(primary->replace(bytes_of("damaged")));
  gss::Credential damaged;
  EXPECT_STATUS(acquire(damaged), GSS_S_NO_CRED, "cannot read");
}

INSTANTIATE_TEST_SUITE_P(Caches, Collection, ::testing::Values(Place::dir, Place::keyring, Place::sssd_kcm),
                         name_of_place);

class OtherPlaces : public Collection {};

// A user namespace has user and persistent keyrings of its own.
TEST_P(OtherPlaces, UsersKeyringsAreSharedWithMitsPrograms) {
  constexpr const char* kScript = R"(
    echo "$0" | kinit alice
    sesame show
    echo "$0" | sesame login bob
    kvno host/app.example.test
    klist -l
    kswitch -p alice
    sesame logout
    keyctl session - klist -A)";
  for (const std::string name : {"KEYRING:persistent:0", "KEYRING:user:test", "KEYRING:test"}) {
    const std::string said = must_run(
        {"env", "KRB5CCNAME=" + name, "unshare", "-Ur", "sh", "-ec", cat(kScript, " || true"), kPassword});
    EXPECT_CONTAINS(said, "principal: alice@EXAMPLE.TEST\n");
    EXPECT_CONTAINS(said, "other-logins: bob@EXAMPLE.TEST");
    // Another session sees the login, unless it is in the session's own keyring.
    EXPECT_EQ(bool(contains(said, "Default principal: bob@")), name != "KEYRING:test") << said;
    EXPECT_FALSE(contains(said, "Default principal: alice@"));
  }
}

TEST_P(OtherPlaces, MemoryCacheThatLibkrb5FilledStartsAContext) {
  domain.kinit("alice").enter();
  krb5_context context = nullptr;
  krb5_ccache file = nullptr;
  krb5_ccache memory = nullptr;
  ASSERT_EQ(krb5_init_context(&context), 0);
  ASSERT_EQ(krb5_cc_default(context, &file), 0);
  ASSERT_EQ(krb5_cc_resolve(context, "MEMORY:filled", &memory), 0);
  ASSERT_EQ(krb5_cc_move(context, file, memory), 0);
  shell.with("KRB5CCNAME", "MEMORY:filled").enter();
  gss::Credential credential;
  gss::require(acquire(credential));
  EXPECT_EQ(caller_at("web", credential), "alice@EXAMPLE.TEST");
  krb5_data pac{};
  EXPECT_EQ(krb5_cc_get_config(context, memory, nullptr, "sesame_pac", &pac), 0);

  gss::Output token;
  gss::Credential imported;
  gss::require(gss::call(gss_export_cred, credential, token.out()));
  EXPECT_EQ(krb5_cc_destroy(context, memory), 0);
  EXPECT_CONTAINS(caller_at("web", credential), "'MEMORY:filled'");
  gss::require(gss::call(gss_import_cred, gss::Input(token.text()), imported.out()));
  EXPECT_EQ(caller_at("web", imported), "alice@EXAMPLE.TEST");
  krb5_free_data_contents(context, &pac);
  krb5_free_context(context);
}

INSTANTIATE_TEST_SUITE_P(Caches, OtherPlaces, ::testing::Values(Place::dir), name_of_place);

}  // namespace
}  // namespace sesame::test
