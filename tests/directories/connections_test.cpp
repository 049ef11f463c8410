// Reaching a server, for the directory and for the store alike.
#include "services/runtime/listeners.hpp"
#include "tests/directories/tree.hpp"
#include "tests/finding/private_network.hpp"

namespace sesame::test {
namespace {

class LdapConnections : public Tree {
 protected:
  // Moves a new domain into the server's store, and returns settings that reach it at `url`.
  Settings store_at(const std::string& url) {
    if (!domain) {
      domain.emplace(DomainOptions{.starts = false});
      domain->folder().write("server.pem", folder.read("server.pem"));
      domain->folder().write(
          "sesame.toml", domain->folder().read("sesame.toml") + ldap_store_section(domain->folder(), {url}));
      domain->shell().must_run({"sesamectl", "store", "move", "ldap"});
    }
    Settings settings = must(Settings::load(domain->settings().path));
    settings.store.ldap.urls = {url};
    return settings;
  }

  void expect_both_reach(const std::string& url) {
    EXPECT_EQ(groups({cat("urls = ['", url, "']")}), Names{"team"}) << url;
    EXPECT_TRUE(must(must(store::Store::open(store_at(url), store::Access::read))->account("alice"))) << url;
  }

  std::optional<Domain> domain;
};

// Each port is open at one address only, so the order in which the resolver gives them does not matter.
TEST_F(LdapConnections, TryEachAddressOfAHostAndVerifyItsName) {
  const PrivateNetwork network;
  const std::string hosts = "127.0.0.2 ldap.test alias.test\n127.128.0.1 ldap.test alias.test\n";
  must_run({"mount", "--bind", folder.write("hosts", hosts), "/etc/hosts"});
  Shell().with("RESOLV_MULTI", "on").enter();
  must_run({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", "/CN=server", "-addext", "subjectAltName=IP:127.0.0.1,IP:127.0.0.2,DNS:ldap.test",
            "-keyout", folder.path("server.key"), "-out", folder.path("server.pem")});
  start(group_entry("cn=team,ou=groups"), "",
        {.urls = {"ldaps://127.0.0.1", "ldaps://127.0.0.2:1", "ldaps://127.128.0.1:2", "ldap://127.0.0.2:3",
                  "ldap://127.128.0.1:4"}});
  for (const char* url :
       {"ldaps://ldap.test:1", "ldaps://ldap.test:2", "ldap://ldap.test:3", "ldap://ldap.test:4"})
    expect_both_reach(url);
  EXPECT_FAILS(look_up({"urls = ['ldaps://alias.test:1']"}), cause::directory_failure, "does not verify");
  EXPECT_FAILS(look_up({"urls = ['ldap://alias.test:3']"}), cause::directory_failure, "cannot start TLS");
  for (const char* address : {"127.0.0.2", "127.128.0.1"}) {
    EXPECT_FAILS(look_up({"urls = ['ldaps://ldap.test:5']"}), cause::directory_failure,
                 cat("at ", address, " it is down: Connection refused"));
  }

  for (const Endpoint& silent : {Endpoint{"127.128.0.1", 1}, Endpoint{"127.0.0.2", 2}}) {
    const runtime::Listener listener = must(runtime::listen_on(silent, false));
    EXPECT_EQ(groups({cat("urls = ['ldaps://ldap.test:", silent.port, "']"), "timeout = '2s'"}),
              Names{"team"});
  }
}

TEST_F(LdapConnections, TakeASocketsPathPlainOrEscaped) {
  const std::string path = folder.path("a b,c%41?");
  const std::string escaped = "ldapi://" + replaced(folder.path(), "/", "%2F") + "%2Fa%20b%2Cc%2541%3F";
  start(cat(group_entry("cn=team,ou=groups"), reference_entry("ou=far,ou=store", "ldap://127.0.0.1:1/o=far")),
        "", {.urls = {cat("ldaps://127.0.0.1:", ports.spare()), escaped}});
  expect_both_reach("ldapi://" + path);
  expect_both_reach(escaped);
  EXPECT_FAILS(look_up({"urls = ['ldapi://run/ldapi']"}), cause::bad_settings, "ldapi:///run/slapd/ldapi");
}

}  // namespace
}  // namespace sesame::test
