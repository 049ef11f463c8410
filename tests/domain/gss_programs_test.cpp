// Stock GSS-API programs over our mechanism, with each other and with `sesame serve` and `sesame connect`.
#include "tests/domain/mit_spnego.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr const char* kService = "web@app.example.test";
constexpr const char* kMechanism = "{ 1 3 12 0 235 4 3 5 }";

class GssPrograms : public ::testing::Test {
 protected:
  std::unique_ptr<Process> start_gss_server() {
    port = cat(domain.spare_port());
    auto server =
        domain.shell().start({"gss-server", "-port", port, "-verbose", "-once", "-export", kService});
    server->wait_for_err("starting...");
    return server;
  }

  Outcome gss_client(const Shell& user, Shell::Arguments options) const {
    options.insert(options.begin(), {"gss-client", "-port", port});
    options.insert(options.end(), {"127.0.0.1", kService, "the message"});
    return user.run(options);
  }

  void expect_exchange(const Shell& user, const Shell::Arguments& options) {
    const auto server = start_gss_server();
    const Outcome client = gss_client(user, options);
    ASSERT_EQ(client.status, 0) << client.out << client.err;
    EXPECT_CONTAINS(client.out, "Signature verified");
    const std::string log = server->wait().out;
    EXPECT_CONTAINS(log, cat("Accepted connection using mechanism OID ", kMechanism));
    EXPECT_CONTAINS(log, R"(Accepted connection: "alice@EXAMPLE.TEST")");
    EXPECT_CONTAINS(log, "Attribute urn:sesame:group Authenticated Complete");
    EXPECT_CONTAINS(log, R"(Received message: "the message")");
    EXPECT_EQ(domain.audit(Daemon::pvf).size(), ++accepted);
  }

  Domain domain;
  std::string port;
  std::size_t accepted = 0;
};

TEST_F(GssPrograms, MitsSamplesExchangeAWrappedMessageAfterAStockKinit) {
  const Shell alice = domain.kinit("alice");
  expect_exchange(alice, {"-mech", kMechanism});
  expect_exchange(alice, {"-mech", kMechanism, "-nomutual"});
  expect_exchange(alice, {"-mech", kMechanism, "-nx", "-seq", "-mcount", "3"});
  expect_exchange(domain.shell(), {"-mech", kMechanism, "-user", "alice", "-pass", kPassword});

  const Fields line = domain.audit(Daemon::pvf).at(0);
  EXPECT_EQ(line.at("verdict"), "granted");
  EXPECT_EQ(line.at("audit_identity"), "alice@EXAMPLE.TEST");
  EXPECT_EQ(line.at("service"), "web/app.example.test@EXAMPLE.TEST");
  EXPECT_EQ(line.at("pac"), domain.audit(Daemon::pas).at(0).at("pac"));
}

TEST_F(GssPrograms, SpnegoSettlesOnOurMechanism) {
  const Shell alice = domain.kinit("alice");
  expect_exchange(alice, {"-spnego", "-mech", kMechanism, "-user", "alice"});

  // Kerberos is offered first, but the server has no keytab.
  if (mit_spnego_can_fall_back()) {
    expect_exchange(alice, {"-spnego"});
  } else {
    const auto server = start_gss_server();
    const Outcome client = gss_client(alice, {"-spnego"});
    EXPECT_EQ(client.status, 1);
    EXPECT_CONTAINS(client.out, "Invalid token was supplied");
  }
}

TEST_F(GssPrograms, SesameConnectTalksToMitsServer) {
  const auto server = start_gss_server();
  const Fields report = fields_of(
      domain.kinit("alice").must_run({"sesame", "connect", kWeb, "the message", "--port", port, "--json"}));
  EXPECT_EQ(report.at("mechanism"), "1.3.12.0.235.4.3.5");
  EXPECT_CONTAINS(server->wait().out, R"(Received message: "the message")");
}

TEST_F(GssPrograms, SesameServeTalksToMitsClientAndOutlivesARefusal) {
  port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port, "--json"});
  server->wait_for_err("serving");
  EXPECT_CONTAINS(gss_client(domain.login("alice", {"--role", "auditor"}), {"-mech", kMechanism}).out,
                  "the PAC is not valid at this target");
  EXPECT_CONTAINS(gss_client(domain.kinit("alice"), {"-mech", kMechanism}).out, "Signature verified");
  server->wait_for_out("\n");
  const Fields report = fields_of(server->out());
  EXPECT_EQ(report.at("caller"), "alice@EXAMPLE.TEST");
  EXPECT_EQ(report.at("urn:sesame:group"), "staff,finance");
  EXPECT_EQ(report.at("messages"), "the message");
}

TEST_F(GssPrograms, PythonReadsTheUsersGroups) {
  const std::string script = in_source("tests/domain/read_privileges.py");
  const Fields report = fields_of(domain.kinit("alice").must_run({"/usr/bin/python3", script, kService}));
  EXPECT_EQ(report.at("mechanism"), "1.3.12.0.235.4.3.5");
  EXPECT_EQ(report.at("message"), "hello");
  EXPECT_EQ(report.at("authenticated.urn:sesame:group"), "staff,finance");
  EXPECT_EQ(report.at("authenticated.urn:sesame:role"), "clerk");
}

TEST_F(GssPrograms, PlainKerberosStillWorksBesideThePlugIn) {
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  port = cat(domain.spare_port());
  const auto server = domain.shell()
                          .with("KRB5_KTNAME", keytab)
                          .start({"gss-server", "-port", port, "-verbose", "-once", "host@app.example.test"});
  server->wait_for_err("starting...");
  domain.kinit("alice").must_run(
      {"gss-client", "-port", port, "127.0.0.1", "host@app.example.test", "hello"});
  EXPECT_CONTAINS(server->wait().out, "using mechanism OID { 1 2 840 113554 1 2 2 }");
}

}  // namespace
}  // namespace sesame::test
