// A realm made by MIT's own tools in a temporary folder, and MIT's sample GSS-API server.
#pragma once

#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

class MitRealm {
 public:
  MitRealm(const std::string& realm, std::uint16_t port);

  const TemporaryFolder& folder() const { return folder_; }
  const std::string& address() const { return address_; }

  // Each name has a credential cache of its own. A server's keys are in the folder's "keytab".
  Shell shell(std::string_view name = "nobody") const;

  // Lines for kadmin.local. One that fails ends the test.
  void administer(const std::string& commands) const;
  // With `kPassword`, and with random keys that go into the folder's keytab.
  static std::string add_user(std::string_view options_and_name);
  std::string add_service(std::string_view name, std::string_view keytab = "") const;

  void start(const Shell::Arguments& options = {});

 private:
  TemporaryFolder folder_;
  std::string address_;
  std::unique_ptr<Process> kdc_;
};

// With Sesame in the place of the system's Kerberos mechanism. `folder` is the domain's.
Shell interposed(const Shell& shell, const TemporaryFolder& folder);

// Accepts one caller.
std::unique_ptr<Process> start_gss_server(const Shell& shell, std::uint16_t port, const std::string& service);

// What that server prints when MIT's sample client has sent it a message over Kerberos. A refusal is in it
// too.
std::string kerberos_exchange(const Shell& client, const Shell& server, std::uint16_t port,
                              const std::string& service);

}  // namespace sesame::test
