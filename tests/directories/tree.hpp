// An organisation's tree in OpenLDAP, and the settings that read it.
#pragma once

#include "services/store/directory.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

using store::Names;

// The DN of the one user that every tree has. Her `uid` is "Alice", and she has the `gidNumber` 500.
inline constexpr const char* kAliceInTree = "uid=Alice,ou=people,o=sesame";

// Returns the LDIF of a unit, of a groupOfNames and of a reference. Each name is relative to o=sesame.
std::string unit_entry(std::string_view name);
std::string group_entry(std::string_view name, std::string_view member = kAliceInTree);
std::string reference_entry(std::string_view name, std::string_view url);

// Starts servers with the units people and roles, alice, and whatever else a test gives them.
class Tree : public ::testing::Test {
 protected:
  Tree() { make_ldap_certificate(folder); }

  // Starts a server. `alice` is further lines of her entry. With no URL in `options`, it gets a free port.
  std::unique_ptr<Slapd> serve(std::string_view entries, std::string_view alice = "",
                               SlapdOptions options = {});

  // Starts the server that the settings name, with the unit groups too.
  void start(std::string_view entries, std::string_view alice = "", SlapdOptions options = {});

  // Returns the [directory] section, with more lines. Those replace any that have the same key.
  std::string section(const Names& lines = {}) const;

  // These look alice up with those settings: all that is found, her groups alone, and through the command.
  Result<store::Memberships> look_up(const Names& lines = {}) const;
  Names groups(const Names& lines = {}) const { return must(look_up(lines)).groups; }
  Outcome show(const Names& lines = {}) const;

  TemporaryFolder folder;
  Ports ports;
  std::unique_ptr<Slapd> slapd;

 private:
  std::string write_settings(const Names& lines) const;
};

}  // namespace sesame::test
