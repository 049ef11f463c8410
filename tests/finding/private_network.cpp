#include "tests/finding/private_network.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include "libbase/crypto/random.hpp"

namespace sesame::test {
namespace {

void must_succeed(int status, std::string_view what) {
  if (status != 0) must(Result<>(system_failure(what)));
}

void write_to_proc(const std::string& name, const std::string& text) {
  must(write_all(must(open_file("/proc/self/" + name, O_WRONLY)), bytes_of(text)));
}

}  // namespace

PrivateNetwork::PrivateNetwork() {
  const std::string user_map = cat("0 ", getuid(), " 1");
  const std::string group_map = cat("0 ", getgid(), " 1");
  must_succeed(unshare(CLONE_NEWUSER | CLONE_NEWNET | CLONE_NEWNS), "cannot make namespaces");
  write_to_proc("uid_map", user_map);
  write_to_proc("setgroups", "deny");
  write_to_proc("gid_map", group_map);
  must_succeed(mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "cannot make the mounts private");

  // Nothing can be mounted on a file that has been removed, so these last for the later tests of this
  // process.
  static const TemporaryFolder kFiles;
  for (const auto& [name, text] : {std::pair("resolv.conf", "nameserver 127.0.0.1\nsearch corp.test\n"),
                                   {"nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n"}}) {
    const std::string own = kFiles.write(cat(name, ".", to_hex(crypto::random_bytes(4))), text, kPublicFile);
    must_succeed(mount(own.c_str(), cat("/etc/", name).c_str(), nullptr, MS_BIND, nullptr), name);
  }
  unsetenv("RES_OPTIONS");  // NOLINT(concurrency-mt-unsafe): only a process with one thread gets this far.
  must_run({"ip", "-batch", "-"}, cat("link set lo up\naddress add ", kOutsideAddress, "/32 dev lo\n"));
}

void PrivateNetwork::serve_dns(std::string_view records) {
  named_.reset();
  folder_.write("records", records);
  folder_.write("zone", cat("$TTL 300\n. IN SOA ns.test. root.test. 1 1h 1h 1d 1m\n. IN NS ns.test.\n",
                            "ns.test. IN A 127.0.0.1\napp.example.test. IN A 127.0.0.1\n",
                            "gate.example.test. IN A ", kOutsideAddress, "\n$INCLUDE records\n"));
  const std::string config = folder_.write("named.conf", cat("options { directory \"", folder_.path(), R"(";
      listen-on { 127.0.0.1; }; listen-on-v6 { none; }; pid-file none; session-keyfile none;
      recursion no; notify no; dnssec-validation no; querylog yes; };
    controls { };
    zone "." { type primary; file "zone"; };
  )"));
  named_ =
      std::make_unique<Process>(std::vector<std::string>{"/usr/sbin/named", "-g", "-n", "1", "-c", config});
  named_->wait_for_err(" running\n");
  EXPECT_CONTAINS(named_->err(), "zone ./IN: loaded serial 1");
}

std::string PrivateNetwork::queries() {
  const std::string marker = cat("marker", ++markers_, ".test");
  run({"getent", "ahostsv4", marker + "."});
  named_->wait_for_err(marker);
  return named_->err();
}

ProxiedDomain::ProxiedDomain() {
  domain.edit("sesame.toml", "[servers]\n", cat("[servers]\nproxies = ['", kProxyUrl, "']\n"));
  domain.edit("sesame.toml", "[kds]\n", cat("[kds]\nproxy_listen = ['", kOutsideAddress, ":443']\n"));
  domain.shell().must_run({"sesamectl", "maintain"});
  domain.set_password("alice");
  for (const Daemon daemon : kDaemons) domain.start(daemon);
}

Shell ProxiedDomain::laptop(std::string_view toml, std::string_view defaults, std::string_view realm) const {
  const std::string settings =
      cat("realm = 'EXAMPLE.TEST'\nauthority = '", domain.settings().authority, "'\n", toml);
  const std::string conf =
      cat("[libdefaults]\ndefault_realm = EXAMPLE.TEST\ndns_canonicalize_hostname = false\n", defaults,
          "\n[realms]\nEXAMPLE.TEST = {\n", realm, "\n}\n");
  // Each text has a name of its own, as a process takes a second to notice that a krb5.conf has changed.
  return domain.shell("laptop")
      .with("SESAME_CONFIG", laptop_folder.write("sesame.toml", settings))
      .with("KRB5_CONFIG", laptop_folder.write(cat(std::hash<std::string>()(conf), ".conf"), conf))
      .with("SESAME_TRACE", laptop_folder.write("trace", ""))
      .with("KRB5_TRACE", laptop_folder.path("trace"));
}

ClientSettings ProxiedDomain::settings_of(const Shell& shell) {
  shell.enter();
  return must(load_client_settings(ClientSettings::default_path()));
}

void ProxiedDomain::expect_ecma_context(const Shell& shell) {
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
  server->wait_for_err("serving");
  shell.must_run({"sesame", "login", "alice"}, kPassword);
  // The PVF may not have heard from the PAS yet.
  Outcome called;
  EXPECT_TRUE(eventually([&] {
    called = shell.run({"sesame", "connect", kWeb, "--port", port});
    return called.status == 0;
  })) << called.err;
  EXPECT_CONTAINS(called.out, "1.3.12.0.235.4.3.5");
  server->wait_for_out("finance");
}

Fields ProxiedDomain::last_audited(Daemon daemon, std::string_view event) const {
  Fields last;
  for (Fields& line : domain.audit(daemon)) {
    if (line["event"] == event && !line["client"].starts_with("pvf/")) last = line;
  }
  return last;
}

}  // namespace sesame::test
