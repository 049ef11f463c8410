// Starts OpenSSH, PostgreSQL and Apache for a test: with a keytab, or with none behind the interposer.
#pragma once

#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <map>

#include "libtoken/client/stream.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {

// The path of a program of the newest PostgreSQL server. Debian keeps each version in a folder of its own.
inline std::string postgres_program(std::string_view name) {
  std::map<int, std::filesystem::path> versions;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator("/usr/lib/postgresql", absent)) {
    const std::filesystem::path& folder = entry.path();
    if (exists(folder / "bin/postgres")) versions[std::stoi(folder.filename())] = folder;
  }
  if (versions.empty()) throw std::runtime_error("PostgreSQL is missing; install the package postgresql");
  return versions.rbegin()->second / "bin" / name;
}

#ifdef SESAME_EARLY_START
inline constexpr std::string_view kEarlyStart = SESAME_EARLY_START;
#else
inline constexpr std::string_view kEarlyStart;
#endif

// These servers refuse to run as root, or then need more of the system. PostgreSQL's account has a shell, for
// ssh.
inline std::string servers_account() {
  const std::string own = must_run({"id", "-un"});
  return geteuid() == 0 ? "postgres" : own.substr(0, own.size() - 1);
}

class StockServer : public ::testing::TestWithParam<bool> {
 protected:
  static bool is_behind_pvf() { return GetParam(); }

  // The user has the name of the account that the server runs as.
  void declare(const std::string& service, std::string_view more_for_it = "") {
    domain.apply(cat(
        "users.'", user, "' = { groups = ['staff', 'finance'], may_delegate_to = ['", service,
        "'] }\nusers.bob = { groups = ['staff'] }\n", "[services.'", service, "']\n",
        is_behind_pvf() ? cat("pvf = \"app.example.test\"\nrun_as = \"", user, "\"\n", more_for_it) : ""));
    client = domain.kinit(user);
    std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
    if (!is_behind_pvf()) domain.shell().must_run({"sesamectl", "keytab", service, work.path("keytab")});
    load_mechanisms(is_behind_pvf() ? domain.folder().read("gss-interposer.conf") : "");
  }

  // The build folder may be closed to the server's account, so it gets a copy of the plug-in.
  void load_mechanisms(std::string listing) const {
    const std::string plugin = std::filesystem::canonical(built("lib/libsesame_gss.so"));
    std::filesystem::copy(plugin, work.path("plugin.so"), std::filesystem::copy_options::skip_existing);
    while (contains(listing, plugin))
      listing.replace(listing.find(plugin), plugin.size(), work.path("plugin.so"));
    work.write("mechanisms", listing);
  }

  // CMakeLists.txt says why these programs need one more library under AddressSanitizer.
  Shell::Arguments started_early(Shell::Arguments command) const {
    if (!kEarlyStart.empty()) {
      std::filesystem::copy(kEarlyStart, work.path("early.so"), std::filesystem::copy_options::skip_existing);
      command.insert(command.begin(),
                     {"sh", "-c", R"(LD_PRELOAD=$LD_PRELOAD:$0 exec "$@")", work.path("early.so")});
    }
    return command;
  }

  Shell::Arguments as_server(Shell::Arguments command) const {
    command.insert(command.begin(), {"env", "-C", work.path()});
    if (geteuid() != 0) return command;
    must_run({"chown", "-R", user, work.path()});
    command.insert(command.begin(),
                   {"setpriv", "--reuid", user, "--regid", user, "--clear-groups", "--pdeathsig", "KILL"});
    return command;
  }

  void start(const Shell::Arguments& command) {
    server = domain.shell()
                 .with("KRB5_KTNAME", work.path("keytab"))
                 .with("KRB5RCACHEDIR", work.path())
                 .with("GSS_MECH_CONFIG", work.path("mechanisms"))
                 .start(as_server(command));
    const auto listens = [&] {
      return client::Stream::connect({"127.0.0.1", port}, client::deadline_in(Seconds(5))).has_value();
    };
    if (!eventually([&] { return !server->is_running() || listens(); }) || !server->is_running()) {
      throw std::runtime_error(server->err());
    }
  }

  void TearDown() override {
    if (!server) return;
    server->signal(stop_signal);
    const Outcome outcome = server->wait();
    EXPECT_EQ(domain.audit(Daemon::pvf).empty(), !is_behind_pvf());
    if (HasFailure()) ADD_FAILURE() << "the server said:\n" << outcome.out << outcome.err;
  }

  // The page, or the HTTP status of a refusal.
  std::string fetch(const Shell& caller, const std::string& method = "--negotiate",
                    const std::string& login = ":") const {
    const std::string site = cat("app.example.test:", port);
    return caller
        .run(started_early({"curl", "-q", "--silent", "--fail", "--noproxy", "*", "--resolve",
                            site + ":127.0.0.1", method, "--user", login, "--write-out", "%{http_code}",
                            cat("http://", site, "/page")}))
        .out;
  }

  void start_apache(std::string_view more) {
    std::string settings;
    for (const char* name : {"mpm_prefork", "authn_core", "authz_core", "authz_user", "auth_gssapi"}) {
      settings += cat("LoadModule ", name, "_module /usr/lib/apache2/modules/mod_", name, ".so\n");
    }
    work.write("page", "the page ");
    // A single Apache process cleans up inside its handler of SIGTERM, and hangs if that interrupts `free`.
    stop_signal = SIGKILL;
    start({"/usr/sbin/apache2", "-X", "-d", work.path(), "-f",
           work.write("httpd.conf", cat(settings, "Listen 127.0.0.1:", port, R"(
             ServerName app.example.test
             DocumentRoot .
             DefaultRuntimeDir .
             PidFile pid
             ErrorLog "|/bin/cat"
             <Location />
               AuthType GSSAPI
               AuthName pages
               )",
                                        more, "\n</Location>\n"))});
  }

  void start_sshd(std::string_view more) {
    must_run({"ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", work.path("host-key")});
    start(
        {"env", "-u", "LD_PRELOAD", "/usr/sbin/sshd", "-D", "-e", "-f",
         work.write("sshd_config", cat("ListenAddress 127.0.0.1:", port, "\nHostKey ", work.path("host-key"),
                                       "\nPidFile none\nGSSAPIStrictAcceptorCheck no\n", more))});
  }

  // It does not forward the login unless `forwarding` is "-K".
  Shell::Arguments ssh_command(const std::string& host, const std::string& remote,
                               const char* forwarding = "-k") const {
    Shell::Arguments command{"ssh",     "-F", "none", forwarding, "-p",
                             cat(port), "-l", user,   "-o",       "GSSAPIServerIdentity=" + host};
    for (const char* option : {"BatchMode=yes", "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null",
                               "KexAlgorithms=curve25519-sha256", "GSSAPIAuthentication=yes"}) {
      command.insert(command.end(), {"-o", option});
    }
    command.insert(command.end(), {"127.0.0.1", remote});
    return command;
  }

  void start_postgres(std::string_view rules) {
    must_run(as_server({"env", "-u", "LD_PRELOAD", postgres_program("initdb"), "--no-sync", "--no-locale",
                        "--auth=reject", "--username", user, "data"}));
    work.write("data/pg_hba.conf", rules);
    start(started_early({postgres_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", cat(port), "-k",
                         "", "-F", "-c", "krb_server_keyfile=" + work.path("keytab")}));
    server->wait_for_err("ready to accept connections");
  }

  std::string user = servers_account();
  Domain domain{{.policy = ""}};
  std::uint16_t port = domain.spare_port();
  TemporaryFolder work;
  Shell client;
  std::unique_ptr<Process> server;
  int stop_signal = SIGTERM;
};

// Returns those of the `wanted` setups in which this build can run sshd. Its sandbox kills AddressSanitizer's
// runtime, so it cannot load a plug-in that was built with that.
inline std::vector<bool> setups_of_sshd(std::vector<bool> wanted) {
#ifdef SESAME_HAS_ADDRESS_SANITIZER
  std::erase(wanted, true);
#endif
  return wanted;
}

inline std::string name_of_setup(const ::testing::TestParamInfo<bool>& setup) {
  return setup.param ? "BehindThePvf" : "WithAKeytab";
}

}  // namespace sesame::test
