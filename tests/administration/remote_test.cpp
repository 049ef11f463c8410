// The administration server and the password service, with real daemons, on both stores.
#include <krb5.h>

#include <csignal>
#include <random>
#include <thread>

#include "libbase/crypto/identity.hpp"
#include "libtoken/ccache/cache.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/admin/protocol/client.hpp"
#include "services/admind/challenges.hpp"
#include "tests/administration/fixture.hpp"
#include "tests/operations/slapd.hpp"

namespace sesame::test {
namespace {

// Has MIT's library set a password by RFC 3244, with the ticket in a cache, and returns the result code.
int set_password_with_mit(const std::string& cache_path, const char* target, const char* password) {
  krb5_context context = nullptr;
  krb5_ccache cache = nullptr;
  krb5_principal principal = nullptr;
  krb5_data code_text{};
  krb5_data text{};
  int code = -1;
  EXPECT_EQ(krb5_init_context(&context), 0);
  EXPECT_EQ(krb5_cc_resolve(context, cache_path.c_str(), &cache), 0);
  EXPECT_EQ(krb5_parse_name(context, target, &principal), 0);
  EXPECT_EQ(krb5_set_password_using_ccache(context, cache, password, principal, &code, &code_text, &text), 0);
  krb5_free_data_contents(context, &code_text);
  krb5_free_data_contents(context, &text);
  krb5_free_principal(context, principal);
  krb5_cc_close(context, cache);
  krb5_free_context(context);
  return code;
}

class Remote : public ::testing::Test {
 protected:
  void move_to_ldap() {
    const std::string url = cat("ldaps://127.0.0.1:", domain.spare_port());
    make_ldap_certificate(domain.folder());
    slapd.emplace(domain.folder(), SlapdOptions{{url}});
    domain.folder().write("sesame.toml",
                          domain.folder().read("sesame.toml") + ldap_store_section(domain.folder(), {url}));
    domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  }

  void start() {
    for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::admin}) domain.start(daemon);
  }

  // Returns the user's shell on a host that has only the addresses of the servers.
  Shell elsewhere(const std::string& user) const {
    const Settings::Servers& servers = domain.settings().servers;
    return domain.shell(user).with(
        "SESAME_CONFIG",
        other_host.write("sesame.toml",
                         cat("realm = 'EXAMPLE.TEST'\nservers.kds = ['", servers.kds.at(0).text(),
                             "']\nservers.admind = ['", servers.admind.at(0).text(), "']\n")));
  }

  Outcome kinit(const std::string& user, std::string_view password,
                const char* service = "krbtgt/EXAMPLE.TEST") const {
    return domain.shell(user).run({"kinit", "-S", service, user}, cat(password, "\n"));
  }

  krb::Credential ticket_of(const std::string& user, const std::string& service) const {
    const auto contents = must(must(client::Cache::named(domain.cache(user)))->read());
    return must(contents->ticket_for(must(krb::Principal::parse(service, "EXAMPLE.TEST")))->credential());
  }

  admin::Connection connect() const {
    return must(admin::Connection::open(domain.settings(), domain.settings().servers.admind));
  }

  static rpc::Call call_of(const krb::Credential& ticket, ByteView challenge) {
    return {
        ticket, rpc::Operation::administer,
        der::encode(admin::Call{.challenge = challenge, .request = request_of("unlock", {{"name", "sam"}})}),
        current_time()};
  }

  Result<Secret> send(const rpc::Call& call) const {
    return call.open_reply(must(connect().ask(call.message())).view());
  }

  void run_a_help_desk_and_a_registry() {
    start();
    domain.kinit("desk");
    const Shell desk = elsewhere("desk");
    EXPECT_REFUSED(desk.run({"sesamectl", "--remote", "user", "unlock", "sam"}, "wrong\n"), "password");
    desk.must_run({"sesamectl", "--remote", "passwd", "sam"}, cat(kPassword, "\nher new password\n"));
    EXPECT_EQ(kinit("sam", "her new password").status, 0);
    // The ticket has been kept, so no password is asked for.
    desk.must_run({"sesamectl", "--remote", "user", "unlock", "sam"});
    EXPECT_REFUSED(desk.run({"sesamectl", "--remote", "passwd", "ada"}, "her new password"), "protected");
    EXPECT_TRUE(domain.audited(Daemon::admin, cause::forbidden, "protected"));
    EXPECT_REFUSED(desk.run({"sesamectl", "--remote", "keytab", "sam", other_host.path("k")}), "'keytab'");
    EXPECT_REFUSED(desk.run({"sesamectl", "--remote", "enroll", "sam", other_host.path("p")}), "'enroll'");
    EXPECT_REFUSED(desk.run({"sesamectl", "--remote", "user", "change", "desk", "--group", "admins"}),
                   "'change'");
    EXPECT_TRUE(ends_with_error(desk.run({"sesamectl", "--remote", "apply"}), 2, "only on a server"));

    domain.set_password("ada");
    domain.shell().must_run({"sesamectl", "keytab", "ada", other_host.path("ada.keytab")});
    const Shell ada = elsewhere("ada").with("KRB5_CLIENT_KTNAME", other_host.path("ada.keytab"));
    const auto remotely = [&](Shell::Arguments words) {
      words.insert(words.begin(), {"sesamectl", "--remote"});
      return ada.must_run(words);
    };
    remotely({"user", "rename", "sam", "samuel"});
    remotely({"user", "remove", "samuel"});
    remotely({"user", "restore", "samuel"});
    EXPECT_TRUE(eventually([&] { return kinit("samuel", "her new password").status == 0; }));
    remotely({"service", "add", "db/app.example.test"});
    remotely({"keytab", "db/app.example.test", other_host.path("db.keytab")});
    EXPECT_TRUE(eventually([&] {
      return domain.shell("db")
                 .run({"kinit", "-kt", other_host.path("db.keytab"), "db/app.example.test"})
                 .status == 0;
    }));
    remotely({"enroll", "samuel", other_host.path("sam.pem")});
    EXPECT_OK(crypto::Identity::load(other_host.path("sam.pem")));
    remotely({"user", "disable", "samuel"});
    EXPECT_TRUE(eventually([&] { return kinit("samuel", "her new password").status != 0; }));

    EXPECT_EQ(kinit("desk", kPassword, "kadmin/changepw").status, 0);
    domain.shell().enter();
    EXPECT_EQ(set_password_with_mit(domain.cache("desk"), "samuel", "yet another password"), 0);
    EXPECT_EQ(set_password_with_mit(domain.cache("desk"), "samuel", "short"), KRB5_KPASSWD_SOFTERROR);
    EXPECT_EQ(set_password_with_mit(domain.cache("desk"), "ada", "yet another password"),
              KRB5_KPASSWD_ACCESSDENIED);
    EXPECT_CONTAINS(remotely({"history", "samuel", "--actor", "desk"}), "action: passwd");
    EXPECT_CONTAINS(remotely({"history", "--check"}), "intact: yes");
    EXPECT_FALSE(contains(domain.folder().read("log/admin.audit.jsonl"), "new password"));
  }

  // A kill falls anywhere within the time that the command takes.
  void kill_commands_at_random() const {
    std::mt19937 dice(17);  // NOLINT(cert-msc32-c,cert-msc51-cpp,bugprone-random-generator-seed)
    const auto began = std::chrono::steady_clock::now();
    domain.shell().must_run({"sesamectl", "user", "add", "first"});
    const auto usual = std::chrono::steady_clock::now() - began;
    for (int round = 0; round < 12; ++round) {
      const auto command = domain.shell().start({"sesamectl", "user", "add", cat("user", round)});
      std::this_thread::sleep_for(usual * (500 + dice() % 600) / 1000);
      command->signal(SIGKILL);
      command->wait();
    }
    domain.shell().must_run({"sesamectl", "user", "add", "last"});
    EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "history", "--check"}), "intact: yes");
  }

  Domain domain{{.policy = kOrganisation, .starts = false}};
  TemporaryFolder other_host;
  std::optional<Slapd> slapd;
};

TEST_F(Remote, CommandsAndKillsOnSqlite) {
  kill_commands_at_random();
  run_a_help_desk_and_a_registry();
}

TEST_F(Remote, CommandsAndKillsOnLdap) {
  move_to_ldap();
  kill_commands_at_random();
  run_a_help_desk_and_a_registry();
}

TEST_F(Remote, TicketComesOnlyFromALoginWithAGoodPasswordAndIsShortLived) {
  start();
  EXPECT_REFUSED(domain.kinit("ada").run({"kvno", "kadmin/admin"}), "kadmin/admin");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::not_initial, "only from a login"));

  // The KDS can seal a ticket under any service's key, which it could then pass off as one for kadmin/admin.
  krb::Credential forged = ticket_of("ada", "krbtgt/EXAMPLE.TEST");
  forged.server = krb::Principal::admin_service("EXAMPLE.TEST");
  auto sealed = must(der::decode<krb::Ticket>(forged.ticket));
  sealed.server = forged.server.wire();
  forged.ticket = der::encode(sealed);
  EXPECT_FAILS(send(call_of(forged, connect().challenge())), cause::bad_integrity);
  const auto opened = must(store::Store::open(domain.settings(), store::Access::read));
  auto of_kds = must(store::Keyring::open(domain.settings(), *opened, store::KeyAccess::service_keys));
  EXPECT_FAILS(of_kds.keys_of(must(opened->account("kadmin/admin")).value()), cause::internal,
               "may not read");

  ASSERT_EQ(kinit("ada", kPassword, "kadmin/admin").status, 0);
  const krb::Credential ticket = ticket_of("ada", "kadmin/admin");
  EXPECT_LE(ticket.times.end - ticket.times.auth_time, std::chrono::minutes(15));
  const rpc::Call call = call_of(ticket, connect().challenge());
  EXPECT_OK(send(call));
  EXPECT_FAILS(send(call), cause::replay, "carried out before");
  domain.stop(Daemon::admin);
  domain.start(Daemon::admin);
  EXPECT_FAILS(send(call), cause::replay, "another server");

  domain.shell().must_run({"sesamectl", "passwd", "ada", "--expired"}, kPassword);
  EXPECT_REFUSED(elsewhere("ada").run({"sesamectl", "--remote", "user", "list"}), "revoked");
  EXPECT_NE(kinit("ada", kPassword, "kadmin/admin").status, 0);
  ASSERT_EQ(kinit("ada", kPassword, "kadmin/changepw").status, 0);
  domain.shell().enter();
  EXPECT_EQ(set_password_with_mit(domain.cache("ada"), "sam", "yet another password"),
            KRB5_KPASSWD_ACCESSDENIED);
}

TEST_F(Remote, ServerDoesNotStartWithAnOrdinaryAccountInPlaceOfItsOwn) {
  EXPECT_EQ(domain.shell().run({"sesame-admind", "--one-user", "--check"}).err, "");
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  if (const auto own = must(opened->account("kadmin/admin"))) must(opened->remove_account(*own));
  // A domain from an earlier release lacks the account until the server first starts.
  EXPECT_EQ(domain.shell().run({"sesame-admind", "--one-user", "--check"}).err, "");
  EXPECT_FALSE(must(opened->account("kadmin/admin")));
  must(opened->put_account({store::new_account_id(), "kadmin/admin", store::Kind::service}, {}));
  EXPECT_REFUSED(domain.shell().run({"sesame-admind", "--one-user", "--check"}),
                 "no account kadmin/admin of the domain's own");
}

TEST(Challenges, LastAMinute) {
  admind::Challenges challenges;
  const auto start = std::chrono::steady_clock::now();
  const Bytes challenge = challenges.issue(start);
  EXPECT_FAILS(challenges.use(challenge, bytes_of("a"), start - Seconds(1)), cause::replay);
  EXPECT_OK(challenges.use(challenge, bytes_of("a"), start + Seconds(60)));
  EXPECT_FAILS(challenges.use(challenge, bytes_of("a"), start + Seconds(61)), cause::replay, "too old");
  EXPECT_FAILS(challenges.use(challenge, bytes_of("a"), start + Seconds(60)), cause::replay, "too old");
}

}  // namespace
}  // namespace sesame::test
