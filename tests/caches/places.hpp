// A collection of credential caches that only one test can reach.
#pragma once

#include "tests/support/shell.hpp"

namespace sesame::test {

// The kinds of collection. The last two are stand-ins for other KCM daemons than the installed one.
enum class Place : std::uint8_t { dir, keyring, legacy_keyring, sssd_kcm, memory, plain_kcm, extended_kcm };

// Names a test's instance after its place.
std::string name_of_place(const ::testing::TestParamInfo<Place>& info);

// Makes the collection, and starts its daemon if it has one. This process gets a new session keyring.
class PrivateCollection {
 public:
  explicit PrivateCollection(Place place);

  // Returns the value for KRB5CCNAME.
  const std::string& name() const { return name_; }
  // Returns the lines that krb5.conf needs under [libdefaults].
  std::string settings() const { return cat("kcm_socket = ", folder_.path("kcm"), "\n"); }
  const TemporaryFolder& folder() const { return folder_; }

 private:
  TemporaryFolder folder_;
  std::string name_;
  std::unique_ptr<Process> daemon_;
};

}  // namespace sesame::test
