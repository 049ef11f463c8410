// Domains under an organisation's authority that constrains them. The openssl command makes the authorities.
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/certificate.hpp"
#include "services/store/features.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

class ConstrainedAuthority : public ::testing::Test {
 protected:
  // Returns the file for --authority. The arguments are further lines of each one's extensions. A second call
  // keeps the keys.
  std::string authority(std::string_view of_root, std::string_view of_unit) const {
    make("root", of_root, {});
    make("unit", of_unit, {"-CA", folder.path("root.crt"), "-CAkey", folder.path("root.key")});
    return folder.write("chain.pem",
                        folder.read("unit.key") + folder.read("unit.crt") + folder.read("root.crt"));
  }

  void make(const std::string& name, std::string_view extensions, const Shell::Arguments& issuer) const {
    const std::string configuration = folder.write(
        "openssl.cnf", cat("[req]\nx509_extensions = own\ndistinguished_name = corp\n[corp]\nO = "
                           "Corp\n[realm]\nO = EXAMPLE.TEST\n",
                           "[bob]\nO = EXAMPLE.TEST\nCN = bob\n[own]\nbasicConstraints = critical,CA:true\n",
                           "keyUsage = keyCertSign,cRLSign\n", extensions, "\n"));
    const std::string key = folder.path(name + ".key");
    if (!std::filesystem::exists(key))
      must_run({"openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "group:P-256", "-out", key});
    const std::string out = folder.path(name + ".crt");
    Shell::Arguments command{"openssl", "req", "-x509", "-config",     configuration, "-key", key,
                             "-days",   "900", "-subj", "/CN=" + name, "-out",        out};
    command.insert(command.end(), issuer.begin(), issuer.end());
    must_run(command);
  }

  Outcome init(const std::string& file, const Shell& shell = {}) const {
    return shell.run({"sesamectl", "init", folder.path("d"), "--realm", "EXAMPLE.TEST", "--authority", file});
  }

  static Outcome log_in_by_certificate(const Domain& domain, const std::string& user) {
    const Shell shell = enrolled(domain, domain.shell(user), user);
    return shell.run({"kinit", "-X", "X509_user_identity=FILE:" + domain.folder().path(user + ".pem"), user});
  }

  TemporaryFolder folder;
};

TEST_F(ConstrainedAuthority, DomainWorksUnderDnsConstraints) {
  // The host, the realm and the user's name are all outside the zone.
  const Domain domain{
      {.policy = cat(kPolicy, "[users.'ann.lee']\n"),
       .init_options = {
           "--authority",
           authority("nameConstraints = critical,permitted;DNS:corp.test,permitted;email:corp.test",
                     "nameConstraints = critical,permitted;DNS:other.test,permitted;DNS:.unit.corp.test,"
                     "permitted;dirName:realm,excluded;dirName:bob,excluded;IP:0.0.0.0/0.0.0.0")}}};
  EXPECT_EQ(log_in_by_certificate(domain, "ann.lee").status, 0);
  const Shell alice = enrolled(domain, domain.login("alice"), "alice");
  for (const int option : {3, 6})
    EXPECT_STATUS(attempt(alice, domain.shell(), {.oid = ecma_option(option)}).status, GSS_S_COMPLETE);
  for (const char* file : {"as.pem", "kds.pem", "pas.pem", "pvf.pem", "ann.lee.pem"}) {
    must_run({"openssl", "verify", "-CAfile", folder.path("root.crt"), "-untrusted", folder.path("unit.crt"),
              domain.folder().path(file)});
    EXPECT_EQ(must(crypto::Certificate::load(domain.folder().path(file))).dns_names(),
              std::vector<std::string>{"sesame-no-host.unit.corp.test"});
  }
  EXPECT_TRUE(must(crypto::Certificate::load(domain.folder().path("alice.pem"))).dns_names().empty());

  const Shell::Arguments enroll_bob{"sesamectl", "enroll", "bob", folder.path("bob.pem")};
  EXPECT_REFUSED(alice.run(enroll_bob), "excluded subtree violation in the names of 'CN=bob,O=EXAMPLE.TEST'");
  EXPECT_FALSE(std::filesystem::exists(folder.path("bob.pem")));
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  must(opened->transaction(store::Access::write, [&] {
    return opened->remove_record(store::kFeatureTable, store::kAuthorityConstraints.name);
  }));
  alice.must_run(enroll_bob);
}

TEST_F(ConstrainedAuthority, ProxyGetsNoCertificateThatItsClientsWouldRefuse) {
  for (const auto& [of_root, reason] :
       {std::pair("nameConstraints = excluded;DNS:example.test", "'kds.example.test'"),
        {"extendedKeyUsage = clientAuth", "extended key usage of 'CN=root'"}}) {
    Domain domain{{.starts = false, .init_options = {"--authority", authority(of_root, "")}}};
    domain.edit("sesame.toml", "[servers]\n", "[servers]\nproxies = ['https://kds.example.test/KdcProxy']\n");
    domain.edit("sesame.toml", "[kds]\n",
                cat("[kds]\nproxy_listen = ['127.0.0.1:", domain.spare_port(), "']\n"));
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "certificate", "renew"}), reason);
  }
}

TEST_F(ConstrainedAuthority, InitRefusesWithTheReasonAndLeavesNothing) {
  const std::vector<std::array<const char*, 3>> cases{
      {"", "nameConstraints = permitted;dirName:corp", "of 'CN=unit' are 'Permitted: DirName:O = Corp"},
      {"nameConstraints = excluded;dirName:realm", "", "excluded subtree violation"},
      {"nameConstraints = permitted;DNS:a.test", "nameConstraints = permitted;DNS:b.test",
       "permitted subtree"},
      {"", "nameConstraints = permitted;otherName:1.3.6.1.5.2.2;UTF8:R", "unsupported name constraint type"},
      {"basicConstraints = critical,CA:true,pathlen:0", "", "the path length constraint of 'CN=root'"},
      {"", "keyUsage = keyCertSign", "may sign certificates and revocation lists"},
      {"keyUsage = cRLSign", "", "'CN=root'"},
      {"", "basicConstraints = CA:true", "not marked critical"},
      {"", "1.3.6.1.4.1.32473.1 = critical,ASN1:NULL", "unhandled critical extension"}};
  for (const auto& [of_root, of_unit, reason] : cases) {
    EXPECT_REFUSED(init(authority(of_root, of_unit)), reason) << of_root << of_unit;
    EXPECT_TRUE(std::filesystem::is_empty(folder.path("d")));
  }
  // LeakSanitizer needs whole stacks to match the leak of OpenSSL's that leaks.txt names.
  EXPECT_REFUSED(init(authority("", "policyConstraints = requireExplicitPolicy:0"),
                      Shell().with("ASAN_OPTIONS", "fast_unwind_on_malloc=0")),
                 "demands a certificate policy");
  EXPECT_TRUE(std::filesystem::is_empty(folder.path("d")));
  const std::string plain = authority("", "");
  EXPECT_REFUSED(init(plain, Shell().at_time(current_time() - std::chrono::days(2))), "is not valid until");
  EXPECT_REFUSED(init(folder.write("rootless.pem", folder.read("unit.key") + folder.read("unit.crt"))),
                 "add the certificate of 'CN=root'");
}

// This is the state of a domain that an earlier release made under such an authority.
TEST_F(ConstrainedAuthority, CertificateThatBreaksThemIsNoWrongPasswordAndIsReplaced) {
  Domain domain{{.starts = false, .init_options = {"--authority", authority("", "")}}};
  authority("", "nameConstraints = permitted;DNS:corp.test");
  domain.folder().write("authority.pem", folder.read("unit.crt") + folder.read("root.crt"), kPublicFile);
  domain.start(Daemon::as);
  domain.start(Daemon::kds);
  EXPECT_REFUSED(log_in_by_certificate(domain, "alice"), "verify certificate");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::bad_certificate, "permitted subtree violation"));

  domain.stop(Daemon::as);
  domain.shell().must_run({"sesamectl", "certificate", "renew"});
  domain.start(Daemon::as);
  EXPECT_EQ(log_in_by_certificate(domain, "bob").status, 0);
}

}  // namespace
}  // namespace sesame::test
