// Apache and BIND, unmodified and under the interposer: with a keytab, and with none behind the PVF.
#include "libbase/causes/login.hpp"
#include "tests/kerberos/stock_server.hpp"

namespace sesame::test {
namespace {

class InterposedServer : public StockServer {
 protected:
  void declare_interposed(const std::string& service) {
    declare(service);
    load_mechanisms(domain.folder().read("gss-interposer.conf"));
  }
};

TEST_P(InterposedServer, ApacheTakesAPasswordOrATicket) {
  declare_interposed("HTTP/app.example.test");
  start_apache(cat("GssapiBasicAuth On\nGssapiLocalName On\nRequire user ", user));
  EXPECT_EQ(fetch(domain.shell(), "--basic", cat(user, ":", kPassword)), "the page 200");
  EXPECT_EQ(fetch(client), "the page 200");
  EXPECT_EQ(fetch(domain.shell(), "--basic", user + ":typo"), "401");
  const auto is_failure = [](Fields line) { return line["reason"] == name_of(cause::wrong_password); };
  EXPECT_EQ(std::ranges::count_if(domain.audit(Daemon::as), is_failure), 1);
  domain.set_password("bob");
  EXPECT_EQ(fetch(domain.shell(), "--basic", cat("bob:", kPassword)), "401");
}

TEST_P(InterposedServer, BindTakesAnUpdateFromNsupdate) {
  declare_interposed("DNS/app.example.test");
  // The keytab is not the default one, so that only `tkey-gssapi-keytab` can find it.
  if (!is_behind_pvf()) std::filesystem::rename(work.path("keytab"), work.path("dns.keytab"));
  work.write("zone", "$TTL 60\n@ SOA app root 1 60 60 60 60\n@ NS app\napp A 127.0.0.1\n");
  const std::string settings = work.write("named.conf", cat(R"(
    options {
      listen-on port )",
                                                            port, R"( { 127.0.0.1; }; listen-on-v6 { none; };
      pid-file none; session-keyfile none; recursion no; notify no; dnssec-validation no;
      tkey-gssapi-keytab "dns.keytab";
    };
    controls { };
    zone "example.test" {
      type primary; file "zone";
      update-policy { grant ")",
                                                            user, R"(@EXAMPLE.TEST" zonesub TXT; };
    };)"));
  start(started_early({"/usr/sbin/named", "-g", "-n", "1", "-4", "-c", settings}));
  server->wait_for_err("all zones loaded");

  const auto update = [&](const Shell& caller, const std::string& text) {
    return caller.run(started_early({"nsupdate", "-g", "-v"}),
                      cat("server 127.0.0.1 ", port,
                          "\nzone example.test\nupdate add note.example.test 60 TXT ", text, "\nsend\n"));
  };
  for (const auto& [caller, text] :
       {std::pair{client, "plain"}, {interposed(client, domain.folder()), "interposed"}}) {
    const Outcome outcome = update(caller, text);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
  }
  const Outcome refused = update(domain.kinit("bob"), "bobs");
  EXPECT_CONTAINS(refused.out + refused.err, "REFUSED");
  const std::string records = Shell().must_run({"env", "-u", "LD_PRELOAD", "dig", "-r", "+short",
                                                "@127.0.0.1", "-p", cat(port), "note.example.test", "TXT"});
  EXPECT_TRUE(contains(records, "plain") && contains(records, "interposed") && !contains(records, "bobs"))
      << records;
}

INSTANTIATE_TEST_SUITE_P(Kerberos, InterposedServer, ::testing::Bool(), name_of_setup);

}  // namespace
}  // namespace sesame::test
