// MIT's sample programs over SPKM.
#include "tests/libbase/crypto/openssl_command.hpp"
#include "tests/spkm/hosts.hpp"

namespace sesame::test {
namespace {

constexpr const char* kFirst = "{ 1 3 6 1 5 5 1 1 }";
constexpr const char* kSecond = "{ 1 3 6 1 5 5 1 2 }";

class SpkmPrograms : public SpkmHosts {
 protected:
  // What the server printed, and then the client.
  std::string talk(const Shell& user, const Shell& host, Shell::Arguments options) {
    const auto server = host.start({"gss-server", "-port", port, "-verbose", "-once", "-export", kService});
    server->wait_for_err("starting...");
    options.insert(options.begin(), {"gss-client", "-port", port});
    options.insert(options.end(), {"127.0.0.1", kService, "the message"});
    const Outcome client = user.run(options);
    const Outcome served = server->wait();
    return served.out + served.err + client.out + client.err;
  }

  static void expect_success(const std::string& log, const char* mechanism, std::string_view caller) {
    EXPECT_CONTAINS(log, cat("Accepted connection using mechanism OID ", mechanism));
    EXPECT_CONTAINS(log, cat("Accepted connection: \"", caller, "\""));
    EXPECT_CONTAINS(log, R"(Received message: "the message")");
    EXPECT_CONTAINS(log, "Signature verified");
  }

  std::string port = cat(domain.spare_port());
};

TEST_F(SpkmPrograms, TalkOverBothMechanismsAndUnderSpnegoWithNoDaemon) {
  const Shell alice = bare.with("SESAME_IDENTITY", enroll("alice", "alice.pem"));
  const Shell host = bare.with("SESAME_ACCEPTOR_IDENTITY", enroll(kHost, "host.pem"));
  for (const char* mechanism : {kFirst, kSecond}) {
    expect_success(talk(alice, host, {"-mech", mechanism}), mechanism, "alice@EXAMPLE.TEST");
    expect_success(talk(alice, host, {"-mech", mechanism, "-nx", "-seq", "-mcount", "3"}), mechanism,
                   "alice@EXAMPLE.TEST");
    expect_success(talk(alice, host, {"-spnego", "-mech", mechanism, "-user", "alice"}), mechanism,
                   "alice@EXAMPLE.TEST");
  }
  expect_success(talk(alice, host, {"-spnego"}), kFirst, "alice@EXAMPLE.TEST");
  expect_success(talk(alice, host, {"-mech", kFirst, "-nomutual"}), kFirst,
                 "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS");

  EXPECT_CONTAINS(talk(alice, host, {"-mech", kSecond, "-nomutual"}),
                  "needs the target's certificate beforehand");
  EXPECT_CONTAINS(talk(bare, host, {"-mech", kFirst}), "name their file in SESAME_IDENTITY");

  // A host with the domain's sesame.toml also has its revocation list.
  const auto authority = must(crypto::Authority::from(
      must(crypto::Identity::load(path("keys/authority.key"), path("authority.pem")))));
  const Bytes serial = must(crypto::Identity::load(path("alice.pem"))).certificate().serial_number();
  const Instant now = current_time();
  domain.folder().write(
      "authority.crl", must(authority.issue_crl({{serial, now}}, now, now + std::chrono::hours(1))).to_pem());
  EXPECT_CONTAINS(talk(alice, host.with("SESAME_CONFIG", path("sesame.toml")), {"-mech", kFirst}),
                  "has been revoked");
}

TEST_F(SpkmPrograms, TakeIdentitiesFromAnyAuthority) {
  const OpensslCommand openssl;
  const std::string request = "req -x509 -newkey rsa:2048 -nodes -days 2 ";
  openssl(request + "-subj /CN=Root -keyout root.key -out root.pem");
  const auto issue = [&](const std::string& name, const std::string& terms) {
    return openssl.write(
        name, openssl(request + "-keyout - -CA root.pem -CAkey root.key -addext basicConstraints=CA:FALSE " +
                      terms));
  };
  const Shell trusting = bare.with("SESAME_ANCHORS", openssl.path("root.pem"));
  const Shell bob = trusting.with("SESAME_IDENTITY", issue("bob", "-set_serial 7 -subj /O=Co/CN=bob"));
  const Shell host =
      trusting.with("SESAME_ACCEPTOR_IDENTITY",
                    issue("host", "-subj /CN=server -addext subjectAltName=DNS:app.example.test"));
  expect_success(talk(bob, host, {"-mech", kSecond}), kSecond, "CN=bob,O=Co");
  EXPECT_CONTAINS(talk(bob, host.with("SESAME_ANCHORS", path("authority.pem")), {"-mech", kFirst}),
                  "unknown authority");
  const Shell acquainted = bob.with("SESAME_PEERS", openssl.write("host.crt", openssl("x509 -in host")));
  expect_success(talk(acquainted, host, {"-mech", kSecond, "-nomutual"}), kSecond, "CN=bob,O=Co");

  // The legacy switch is in sesame.toml, which needs no more than a realm beside it.
  const std::string legacy =
      openssl.write("legacy.toml", "realm = \"CO.TEST\"\nallow_legacy_algorithms = true\n");
  const Shell old = bob.with("SESAME_SPKM_ALGORITHMS", "rfc2025");
  EXPECT_CONTAINS(talk(old, host, {"-mech", kFirst}), "allow_legacy_algorithms is off");
  EXPECT_CONTAINS(talk(old.with("SESAME_CONFIG", legacy), host, {"-mech", kFirst}),
                  "md5WithRSA, a legacy algorithm");
  expect_success(
      talk(old.with("SESAME_CONFIG", legacy), host.with("SESAME_CONFIG", legacy), {"-mech", kFirst}), kFirst,
      "CN=bob,O=Co");

  openssl.write("index", "R\t491231000000Z\t200101000000Z\t07\tunknown\t/CN=bob\n");
  openssl.write("ca.cnf", "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ndefault_md=sha256\n");
  openssl("ca -gencrl -config ca.cnf -cert root.pem -keyfile root.key -crldays 1 -out root.crl");
  const std::string log = talk(bob, host.with("SESAME_CRLS", openssl.path("root.crl")), {"-mech", kFirst});
  EXPECT_CONTAINS(log, "has been revoked (GSS_SPKM_S_SG_CONTEXT_ESTB_ABORT)");
  EXPECT_CONTAINS(log, "the peer has refused the context");
}

}  // namespace
}  // namespace sesame::test
