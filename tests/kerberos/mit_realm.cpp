#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {

MitRealm::MitRealm(const std::string& realm, std::uint16_t port) : address_(cat("127.0.0.1:", port)) {
  folder_.write("krb5.conf", cat(R"([libdefaults]
    dns_lookup_kdc = false
    dns_lookup_realm = false
    dns_canonicalize_hostname = false
    default_realm = )",
                                 realm, "\n[realms]\n", realm, " = {\nkdc = ", address_, "\n}\n"));
  folder_.write("kdc.conf",
                cat("[logging]\nkdc = STDERR\n[realms]\n", realm, " = {", "\nkdc_listen = ", address_,
                    "\nkdc_tcp_listen = ", address_, "\ndatabase_name = ", folder_.path("principal"),
                    "\nkey_stash_file = ", folder_.path("stash"), "\nmax_renewable_life = 7d\n}\n"));
  shell().must_run({"/usr/sbin/kdb5_util", "create", "-s"}, "master\nmaster\n");
}

Shell MitRealm::shell(std::string_view name) const {
  return Shell()
      .with("KRB5_CONFIG", folder_.path("krb5.conf"))
      .with("KRB5_KDC_PROFILE", folder_.path("kdc.conf"))
      .with("GSS_MECH_CONFIG", "/dev/null")
      .with("KRB5CCNAME", "FILE:" + folder_.path(cat(name, ".ccache")))
      .with("KRB5_KTNAME", folder_.path("keytab"))
      .with("KRB5_CLIENT_KTNAME", folder_.path("absent.keytab"))
      .with("KRB5RCACHEDIR", folder_.path());
}

// Its exit status says nothing of the commands, but each complaint starts with a command's name and a colon.
void MitRealm::administer(const std::string& commands) const {
  const Outcome outcome = shell().run({"/usr/sbin/kadmin.local"}, commands);
  if (outcome.status != 0 || contains(outcome.err, ": ")) throw std::runtime_error(outcome.err);
}

std::string MitRealm::add_user(std::string_view options_and_name) {
  return cat("addprinc -pw \"", kPassword, "\" ", options_and_name, "\n");
}

std::string MitRealm::add_service(std::string_view name, std::string_view keytab) const {
  return cat("addprinc -randkey ", name, "\nktadd -k ", keytab.empty() ? folder_.path("keytab") : keytab, " ",
             name, "\n");
}

void MitRealm::start(const Shell::Arguments& options) {
  Shell::Arguments command{"/usr/sbin/krb5kdc", "-n"};
  command.insert(command.end(), options.begin(), options.end());
  kdc_ = shell().start(command);
  kdc_->wait_for_err("commencing operation");
}

Shell interposed(const Shell& shell, const TemporaryFolder& folder) {
  return shell.with("GSS_MECH_CONFIG", folder.path("gss-interposer.conf"));
}

std::unique_ptr<Process> start_gss_server(const Shell& shell, std::uint16_t port,
                                          const std::string& service) {
  auto server = shell.start({"gss-server", "-port", cat(port), "-verbose", "-once", service});
  server->wait_for_err("starting...");
  return server;
}

std::string kerberos_exchange(const Shell& client, const Shell& server, std::uint16_t port,
                              const std::string& service) {
  const auto process = start_gss_server(server, port, service);
  const Outcome called =
      client.run({"gss-client", "-port", cat(port), "-krb5", "127.0.0.1", service, "hello"});
  const Outcome served = process->wait();
  return served.out + served.err + called.out + called.err;
}

}  // namespace sesame::test
