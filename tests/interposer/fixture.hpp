// A domain in which Alice has logged in, and whose host has both a keytab and a PVF.
#pragma once

#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {

// Returns the command that runs a function of program.py.
inline Shell::Arguments kerberos_program(Shell::Arguments arguments) {
  arguments.insert(arguments.begin(), {"/usr/bin/python3", in_source("tests/interposer/program.py")});
  return arguments;
}

// "host" has a key in the keytab, and "web" is served by the PVF.
class Interposer : public ::testing::Test {
 protected:
  static constexpr std::string_view kAlice = "alice@EXAMPLE.TEST";

  Interposer() { domain.shell().must_run({"sesamectl", "keytab", kHost, keytab}); }

  // Returns what the program prints under the interposer.
  std::string output_of(const Shell& shell, const Shell::Arguments& arguments) const {
    return interposed(shell, domain.folder()).must_run(kerberos_program(arguments));
  }

  // Expects the program to print `expected` under the interposer, as it does with MIT's mechanism alone.
  void expect_as_mit(const Shell& shell, const Shell::Arguments& arguments,
                     const std::string& expected) const {
    EXPECT_EQ(shell.with("GSS_MECH_CONFIG", "/dev/null").must_run(kerberos_program(arguments)), expected);
    EXPECT_EQ(output_of(shell, arguments), expected);
  }

  Domain domain{{.policy = R"(
    users.alice = { groups = ["staff"], may_delegate_to = ["web/app.example.test", "host/app.example.test"] }
    users.bob = { groups = ["guests"] }
    services."host/app.example.test" = {}
    services."ledger/app.example.test" = { pvf = "app.example.test" }
    [services."web/app.example.test"]
    pvf = "app.example.test"
    impersonates = ["guests"]
    impersonate_targets = ["host/app.example.test"])"}};
  std::string keytab = domain.folder().path("host.keytab");
  Shell alice = domain.kinit("alice").with("KRB5_KTNAME", keytab);
};

}  // namespace sesame::test
