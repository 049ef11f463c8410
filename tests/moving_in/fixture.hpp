// A domain, and an MIT realm of the same name.
#pragma once

#include "tests/kerberos/mit_realm.hpp"
#include "tests/operations/slapd.hpp"

namespace sesame::test {

class MovingIn : public ::testing::Test {
 protected:
  Outcome sesamectl(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().run(arguments);
  }

  // Runs a command that must succeed, and returns its output.
  std::string succeeding(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().must_run(arguments);
  }

  std::string import(Shell::Arguments options = {}) const {
    options.insert(options.begin(), {"import-mit", dump, "--stash", stash});
    return succeeding(options);
  }

  void kdb5_util(Shell::Arguments arguments, std::string_view input = "") const {
    arguments.insert(arguments.begin(), "/usr/sbin/kdb5_util");
    mit.shell().must_run(arguments, input);
  }

  void make_dump(const std::string& commands) const {
    mit.administer(commands);
    kdb5_util({"dump", dump});
  }

  void add_to_dump(const std::string& lines) const {
    mit.folder().write("dump", mit.folder().read("dump") + lines);
  }

  Outcome kinit(const std::string& name) const { return domain.shell().run({"kinit", name}, kPassword); }

  // Says what MIT's keytab makes of a ticket for the service, which `kinit`'s last login asks for.
  Outcome kvno(const std::string& service) const {
    return domain.shell().run({"kvno", "-k", keytab, service});
  }

  void move_to_ldap() {
    make_ldap_certificate(domain.folder());
    slapd = std::make_unique<Slapd>(domain.folder(),
                                    SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
    for (const Daemon daemon : {Daemon::pvf, Daemon::pas, Daemon::kds, Daemon::as}) domain.stop(daemon);
    domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                             ldap_store_section(domain.folder(), {slapd->url()}));
    succeeding({"store", "move", "ldap"});
    for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  }

  std::unique_ptr<Slapd> slapd;
  Domain domain{{.policy = ""}};
  MitRealm mit{"EXAMPLE.TEST", domain.spare_port()};
  std::string dump = mit.folder().path("dump");
  std::string stash = mit.folder().path("stash");
  std::string keytab = mit.folder().path("keytab");
};

// The parameter names the kind of store.
class MovingInEachStore : public MovingIn, public ::testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    if (GetParam() == "ldap") move_to_ldap();
  }
};

}  // namespace sesame::test
