// A network of the test's own, with a DNS server and a domain that serves a KDC proxy.
#pragma once

#include "tests/support/domain.hpp"

namespace sesame::test {

// The proxy listens at this address. A client that connects to it has it as its own too, while the daemons
// reach each other from 127.0.0.1.
inline constexpr const char* kOutsideAddress = "192.0.2.1";
inline constexpr const char* kProxyUrl = "https://gate.example.test/KdcProxy";

// Moves this process, for good, into new user, network and mount namespaces. No packet can leave them, and
// their resolver is 127.0.0.1, with the search domain corp.test.
class PrivateNetwork {
 public:
  PrivateNetwork();

  // Starts BIND with these lines of a zone file, and the addresses of the hosts app and gate in example.test.
  void serve_dns(std::string_view records);

  // Returns the DNS server's log, which has each query that has come before this call.
  std::string queries();

 private:
  TemporaryFolder folder_;
  std::unique_ptr<Process> named_;
  int markers_ = 0;
};

// A running domain with a proxy, and a laptop that has only the files that a test gives it.
class ProxiedDomain : public ::testing::Test {
 protected:
  ProxiedDomain();

  // Writes the laptop's files, and returns its shell. The arguments are more lines of sesame.toml, of
  // krb5.conf's [libdefaults], and of the realm's section there.
  Shell laptop(std::string_view toml, std::string_view defaults = "", std::string_view realm = "") const;

  // Returns what the library reads from the files of that shell.
  static ClientSettings settings_of(const Shell& shell);

  // Logs alice in with `sesame login`, and has her open an ECMA context with an application of the domain.
  void expect_ecma_context(const Shell& shell);

  // Returns the daemon's last audit line of that event.
  Fields last_audited(Daemon daemon, std::string_view event) const;

  PrivateNetwork network;
  Domain domain{{.starts = false}};
  TemporaryFolder laptop_folder;
  std::string anchors = cat("http_anchors = FILE:", domain.settings().authority, "\n");
};

}  // namespace sesame::test
