// Peers that must not be believed or displaced: LDAP servers, an administration server and a running daemon.
#include <poll.h>
#include <sys/socket.h>

#include <list>
#include <thread>

#include "services/admin/protocol/client.hpp"
#include "services/admin/servers/slapd_setup.hpp"
#include "services/ldap/replicas.hpp"
#include "services/runtime/listeners.hpp"
#include "services/store/directory.hpp"
#include "services/store/directory_reader.hpp"
#include "services/store/kept_copy.hpp"
#include "services/store/stored_records.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class FaultyDirectory : public ::testing::Test {
 protected:
  // Starts a server whose last change has this stamp, and returns its URL.
  std::string serve(const std::string& stamp) {
    const std::string path = folder.path(cat("socket", processes.size()));
    processes
        .emplace_back(Shell::Arguments{"python3", "-B", in_source("tests/operations/faulty_directory.py"),
                                       path, stamp, to_hex(der::encode(store::StoreIdentity{.realm = "R"}))})
        .wait_for_out("ready");
    return "ldapi://" + replaced(path, "/", "%2F");
  }

  ldap::Connection connect() const { return must(ldap::Connection::open(server.urls.front(), server, user)); }

  TemporaryFolder folder;
  std::list<Process> processes;
  Settings::Ldap server{{serve("1.0Z#0#001#0")}, "", Seconds(30)};
  Settings::LdapUser user{"cn=reader", folder.write("password", "x")};
};

TEST_F(FaultyDirectory, AnswerThatIsMalformedOrHasNoEndIsAFailure) {
  for (const auto& [base, words] : {std::pair("o=cut-entry", "a malformed entry"),
                                    {"o=cut-reference", "a malformed reference"},
                                    {"o=three-entries", "more than 2 results"},
                                    {"o=endless", "or no end"}}) {
    ASSERT_FAILS(connect().ask({.base = base, .max_entries = 2}), cause::directory_failure, words);
  }
  ldap::Connection following = connect();
  must(following.start_sync({.base = "o=id-set"}));
  EXPECT_FAILS(following.next_sync_message(server.timeout), cause::directory_failure,
               "a set of entries' ids");
}

TEST_F(FaultyDirectory, HiddenEntryOrMalformedPrimaryGroupIsNotTakenForNoGroup) {
  store::DirectoryReader reader({server, user});
  EXPECT_FAILS(reader.read("o=hidden", {"cn"}), cause::directory_failure, "hides 'o=hidden'");
  EXPECT_FAILS(reader.name_of_base("o=hidden"), cause::directory_failure, "hides 'o=hidden'");
  for (const char* base : {"o=short-sid", "o=odd-group-id", "o=large-group-id"}) {
    Settings::Directory settings{server, user, base};
    settings.group_base = "o=groups";
    EXPECT_FAILS(store::Directory(settings).memberships_of("alice"), cause::directory_failure,
                 "malformed objectSid or primaryGroupID")
        << base;
  }
}

TEST_F(FaultyDirectory, ServerThatLacksAChangeOrShowsNoneIsNoReplica) {
  ldap::Connection connection = connect();
  EXPECT_FAILS(ldap::last_changes_of(connection, "o=unavailable"), cause::directory_failure,
               "shows no contextCSN (cannot search");
  EXPECT_FAILS(admin::fetch_directory(server.urls, {"o=unreplicated", user}), cause::directory_failure,
               "does not replicate");

  server.urls.push_back(serve("2.0Z#0#001#0"));
  const auto replicas = ldap::compare_replicas({server, "o=empty", user}, Duration(0));
  EXPECT_FAILS(replicas.at(0).state, cause::directory_failure, "lacks the change 2.0Z#0#001#0");
  EXPECT_OK(replicas.at(1).state);
}

// A server that only lacks a feed leaves a daemon healthy, as the daemon can search it.
TEST_F(FaultyDirectory, ServerThatHasNoStoreOrHasFailedIsNotTakenForOneWithoutAFeed) {
  Settings settings;
  settings.realm = "R";
  settings.store.kind = Settings::StoreKind::ldap;
  for (const auto& [base, words] :
       {std::pair("o=empty", "holds no store"), {"o=failing", "is unavailable"}}) {
    settings.store.ldap = {server, base, user, user, Seconds(0)};
    EXPECT_FAILS(store::KeptCopy(settings).health(), cause::directory_failure, words) << base;
  }
}

TEST_F(FaultyDirectory, NothingIsSentWithoutTheAuthorityThatVerifiesTheServer) {
  Ports ports;
  const Endpoint address{"127.0.0.1", ports.spare()};
  const runtime::Listener silent = must(runtime::listen_on(address, false));
  EXPECT_FAILS(ldap::Connection::open("ldaps://" + address.text(), {{}, folder.path("absent.pem")}, user),
               cause::directory_failure, "cannot set up TLS with the authority");
}

TEST(AdministrationClient, RefusesAReplyThatIsTooLong) {
  Ports ports;
  const Endpoint address{"127.0.0.1", ports.spare()};
  const runtime::Listener listener = must(runtime::listen_on(address, false));
  std::optional<client::Stream> accepted;
  const std::jthread peer([&] {
    pollfd waiting{listener.socket.get(), POLLIN, 0};
    ASSERT_EQ(poll(&waiting, 1, 60'000), 1);
    accepted.emplace(Descriptor(accept4(waiting.fd, nullptr, nullptr, SOCK_CLOEXEC)));
    EXPECT_OK(accepted->send(Bytes{0x80, 0x02, 0x00, 0x01}, client::deadline_in(Seconds(60))));
  });
  const auto opened = admin::Connection::open({}, {address});
  ASSERT_FALSE(opened);
  EXPECT_CONTAINS(opened.error().message, "not one record of at most 131072 bytes");
}

TEST(AdministrationClient, SendsNothingWithoutALoginNorARequestThatIsTooLong) {
  Domain domain{{.starts = false}};
  domain.start(Daemon::admin);
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "--remote", "user", "list"}), "not logged in");
  admin::Connection connection =
      must(admin::Connection::open(domain.settings(), domain.settings().servers.admind));
  EXPECT_FAILS(connection.ask(Bytes(admin::kMaxRequestSize + 1)), cause::limit_exceeded,
               "the request is longer");
}

TEST(LocalListener, DoesNotTakeTheSocketOfARunningDaemon) {
  const TemporaryFolder folder;
  const runtime::Listener first = must(runtime::listen_locally(folder.path("socket")));
  EXPECT_FAILS(runtime::listen_locally(folder.path("socket")), cause::already_exists,
               "a daemon already does");
}

}  // namespace
}  // namespace sesame::test
