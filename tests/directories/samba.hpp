// Samba's domain controller for one test, which stands in for Active Directory.
#pragma once

#include "tests/finding/private_network.hpp"

namespace sesame::test {

// Serves dc=ad,dc=test over LDAP alone. It starts with the empty units ou=people, ou=groups and ou=roles.
class SambaDc {
 public:
  // Samba's ports are fixed, so it runs in the test's own network. This returns once it answers.
  explicit SambaDc(const PrivateNetwork& network);

  // Returns a [directory] section for it, whose reader is an ordinary user. More keys may be appended.
  std::string section() const;

  // Runs ldapmodify, ldapsearch or the like as the domain's administrator. A failure ends the test.
  std::string as_administrator(std::vector<std::string> command, std::string_view input = "") const;

  // Applies LDIF, in which a record without a `changetype` is added.
  void change(std::string_view ldif) const { as_administrator({"ldapmodify", "-a"}, ldif); }

  // Returns the LDIF of an enabled user in ou=people. `more` is further lines of it.
  static std::string user(std::string_view name, std::string_view more = "");

  // Stops the server.
  void kill() { process_.reset(); }

 private:
  Outcome client(std::vector<std::string> command, std::string_view input) const;

  TemporaryFolder folder_;
  std::unique_ptr<Process> process_;
};

}  // namespace sesame::test
