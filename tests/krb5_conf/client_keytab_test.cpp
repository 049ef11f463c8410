// Logging in from a client keytab.
#include <unistd.h>

#include "libtoken/client/attempt_times.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/krb5_conf/logins.hpp"

namespace sesame::test::gss {
namespace {

constexpr const char* kJob = "job/app.example.test@EXAMPLE.TEST";

class ClientKeytab : public ::testing::Test {
 protected:
  ClientKeytab() {
    for (const char* name : {kJob, kHost}) domain.shell().must_run({"sesamectl", "keytab", name, keytab});
    job.enter();
  }

  int attempts() const { return traced(domain.folder(), "with the client keytab\n"); }
  std::string cache_bytes() const { return domain.folder().read("job.ccache"); }

  void make_refresh_due() const {
    must(must(client::Cache::named(cache))->edit([](const krb::CacheContents& current) {
      return client::setting_attempt_time(current, "refresh_time", from_unix(1));
    }));
  }

  static Status acquire(Credential& credential, const char* name = nullptr,
                        std::vector<gss_key_value_element_desc> keys = {}) {
    const gss_key_value_set_desc store{static_cast<OM_uint32>(keys.size()), keys.data()};
    return call(gss_acquire_cred_from, name != nullptr ? import_name(name, GSS_C_NT_USER_NAME) : Name(), 0U,
                only_mechanism(), GSS_C_INITIATE, keys.empty() ? nullptr : &store, credential.out(), nullptr,
                nullptr);
  }

  Domain domain{
      {.policy =
           cat(kPolicy, "[services.'job/app.example.test']\nroles = ['clerk']\naliases = ['old/app']\n")}};
  std::string keytab = domain.folder().path("job.keytab");
  std::string cache = domain.cache("job");
  Shell job = domain.shell("job")
                  .with("KRB5_CLIENT_KTNAME", keytab)
                  .with("SESAME_TRACE", domain.folder().path("trace"));
};

TEST_F(ClientKeytab, LogsInAtTheFirstContextAndAgainHalfWay) {
  Credential credential;
  require(acquire(credential));
  Name name;
  OM_uint32 lifetime = 0;
  require(call(gss_inquire_cred, credential, name.out(), &lifetime, nullptr, nullptr));
  EXPECT_EQ(display(name), kJob);
  EXPECT_GT(lifetime, 0U);
  EXPECT_EQ(attempts(), 0);
  EXPECT_FALSE(file_stamp(cache));

  EXPECT_EQ(display(caller_seen(credential)), kJob);
  EXPECT_EQ(display(caller_seen()), kJob);
  EXPECT_EQ(attempts(), 1);
  const krb::TicketTimes times = login_in(cache).tgt().times;
  EXPECT_CONTAINS(job.must_run({"klist", "-C"}),
                  cat("refresh_time = ", to_unix(times.start + std::chrono::hours(5))));
  job.must_run({"kvno", kHost});

  const Bytes first = login_in(cache).identifier();
  make_refresh_due();
  EXPECT_EQ(display(caller_seen(credential)), kJob);
  EXPECT_NE(login_in(cache).identifier(), first);
  age_login(cache, -Seconds(1));
  EXPECT_EQ(display(caller_seen(credential)), kJob);
  EXPECT_EQ(attempts(), 3);

  // The old login serves while the AS is down, and the AS is not asked for each context.
  domain.stop(Daemon::as);
  make_refresh_due();
  for (int i = 0; i < 3; ++i) EXPECT_EQ(display(caller_seen()), kJob);
  EXPECT_EQ(attempts(), 4);
  job.must_run({"kdestroy"});
  EXPECT_CONTAINS(End().initiate().text, cat("cannot log in as '", kJob, "' with the client keytab"));
}

TEST_F(ClientKeytab, NeverOverwritesWhatItDidNotMake) {
  const auto is_untouched_by = [&](const std::function<void()>& use) {
    const std::string before = cache_bytes();
    use();
    return cache_bytes() == before;
  };
  Credential credential;
  domain.set_password("alice");
  job.must_run({"kinit", "alice"}, kPassword);
  EXPECT_EQ(display(caller_seen()), "alice@EXAMPLE.TEST");
  EXPECT_TRUE(is_untouched_by(
      [&] { EXPECT_STATUS(acquire(credential, kJob), GSS_S_NO_CRED, "the login of 'alice"); }));
  age_login(cache, -Seconds(1));
  EXPECT_TRUE(is_untouched_by([&] {
    EXPECT_STATUS(End().initiate(), GSS_S_CREDENTIALS_EXPIRED, "no AES key for 'alice");
    EXPECT_STATUS(acquire(credential, kJob), GSS_S_CREDENTIALS_EXPIRED);
  }));

  // A narrowed login is not widened, even if MIT's library has marked it for refreshing.
  job.must_run({"sesame", "login", kJob, "--keytab", keytab, "--target", kLedger});
  make_refresh_due();
  EXPECT_CONTAINS(End().initiate().text, "ledger");
  age_login(cache, -Seconds(1));
  EXPECT_TRUE(is_untouched_by([&] { EXPECT_STATUS(End().initiate(), GSS_S_CREDENTIALS_EXPIRED); }));

  // Only the TGT's scope has this choice, and the PAC does not show it.
  job.must_run({"sesame", "login", kJob, "--keytab", keytab, "--no-delegation"});
  make_refresh_due();
  EXPECT_EQ(display(caller_seen()), kJob);
  age_login(cache, -Seconds(1));
  EXPECT_TRUE(is_untouched_by([&] { EXPECT_STATUS(End().initiate(), GSS_S_CREDENTIALS_EXPIRED); }));

  domain.folder().write("job.ccache", "notes that are no cache");
  EXPECT_TRUE(
      is_untouched_by([&] { EXPECT_STATUS(End().initiate(), GSS_S_NO_CRED, "not a credential cache"); }));
  EXPECT_EQ(attempts(), 0);

  // When a login that was made by hand has expired, the keytab's is kept in memory.
  job.must_run({"sesame", "login", kJob, "--keytab", keytab});
  age_login(cache, -Seconds(1));
  EXPECT_TRUE(is_untouched_by([&] {
    for (int i = 0; i < 2; ++i) EXPECT_EQ(display(caller_seen()), kJob);
  }));
  EXPECT_EQ(attempts(), 1);

  // A login that somebody makes after the credential was acquired is left alone too.
  job.must_run({"kdestroy"});
  require(acquire(credential, kJob));
  job.must_run({"kinit", "alice"}, kPassword);
  EXPECT_TRUE(is_untouched_by([&] {
    EXPECT_STATUS(End{.credential = credential}.initiate(), GSS_S_NO_CRED, "the login of 'alice");
  }));
}

TEST_F(ClientKeytab, TheStoreNamesItAndTheCredentialCanBeExportedAndStored) {
  domain.shell("job").enter();
  const std::string empty = domain.folder().write("empty.ccache", "");
  Credential credential;
  EXPECT_STATUS(acquire(credential, nullptr, {{"client_keytab", empty.c_str()}}), GSS_S_NO_CRED,
                "the client keytab is of no use");
  require(acquire(credential, kHost, {{"client_keytab", keytab.c_str()}, {"ccache", empty.c_str()}}));
  Output token;
  require(call(gss_export_cred, credential, token.out()));
  Credential imported;
  require(call(gss_import_cred, Input(token.text()), imported.out()));
  require(call(gss_store_cred, imported, GSS_C_INITIATE, mechanism(), 1U, 0U, nullptr, nullptr));
  EXPECT_EQ(login_in(cache).client().name(), kHost);
  EXPECT_EQ(login_in(empty).client().name(), kHost);
  EXPECT_EQ(display(caller_seen(imported)), cat(kHost, "@EXAMPLE.TEST"));
  EXPECT_EQ(attempts(), 1);
}

TEST_F(ClientKeytab, LogsInUnderTheKeytabsNameAndNoOther) {
  krb::Keytab renamed;
  renamed.add({{"old", "app"}, "EXAMPLE.TEST"},
              must(krb::load_keys(keytab, must(krb::Principal::parse(kJob, "")))), current_time());
  domain.folder().write("job.keytab", text_of(renamed.encode().view()));
  EXPECT_STATUS(End().initiate(), GSS_S_FAILURE, "'old/app@EXAMPLE.TEST' is an alias");
  EXPECT_FALSE(file_stamp(cache));
}

TEST_F(ClientKeytab, Krb5ConfNamesItForPlainKerberosAndMitSharesTheLogin) {
  ASSERT_EQ(rename(keytab.c_str(), domain.folder().path(cat(geteuid(), ".keytab")).c_str()), 0);
  const std::string names =
      cat("default_client_keytab_name = FILE:", domain.folder().path("%{euid}.keytab"),
          "\ndefault_keytab_name = ", domain.folder().path("%{euid}.keytab"), "\nforwardable = true\n");
  domain.edit("krb5.conf", "rdns", names + "rdns");
  const auto exchange = [&](const Shell& caller) {
    const std::string port = cat(domain.spare_port());
    const auto server = caller.start({"env", "-u", "KRB5_KTNAME", "gss-server", "-port", port, "-verbose",
                                      "-once", "host@app.example.test"});
    server->wait_for_err("starting...");
    caller.must_run({"env", "-u", "KRB5_CLIENT_KTNAME", "gss-client", "-port", port, "-krb5", "127.0.0.1",
                     "host@app.example.test", "hello"});
    EXPECT_CONTAINS(server->wait().out, cat("Accepted connection: \"", kJob));
    return login_in(cache).identifier();
  };
  // The interposer keeps the work for our mechanism if krb5.conf lacks the default realm.
  const Shell ours = interposed(job, domain.folder())
                         .with("KRB5_CONFIG", domain.folder().write("ours.conf", "[libdefaults]\n" + names));
  const Shell mit = job.with("GSS_MECH_CONFIG", "/dev/null");
  const Bytes first = exchange(ours);
  EXPECT_TRUE(login_in(cache).tgt().flags.has(krb::TicketFlag::forwardable));
  EXPECT_EQ(attempts(), 1);
  EXPECT_EQ(exchange(mit), first);
  make_refresh_due();
  const Bytes second = exchange(mit);
  EXPECT_NE(second, first);
  EXPECT_EQ(display(caller_seen()), kJob);
  EXPECT_EQ(login_in(cache).identifier(), second);
  make_refresh_due();
  EXPECT_NE(exchange(ours), second);
}

}  // namespace
}  // namespace sesame::test::gss
