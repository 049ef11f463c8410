// A real OpenLDAP server for one test, set up from the examples in config/.
#pragma once

#include <memory>

#include "libbase/settings/settings.hpp"
#include "tests/support/process.hpp"

namespace sesame::test {

// Every `old_part`, of which there must be one.
std::string replaced(std::string text, std::string_view old_part, std::string_view new_part);

// Writes NAME.key and NAME.pem, which is its own authority, for 127.0.0.1 and the cluster's two addresses.
void make_ldap_certificate(const TemporaryFolder& folder, const std::string& name = "server");

// A [store.ldap] section for these servers. It writes the passwords' files in `folder`.
std::string ldap_store_section(const TemporaryFolder& folder, const std::vector<std::string>& urls);

struct SlapdOptions {
  std::vector<std::string> urls;  // The first starts with "ldaps://".
  int id = 1;                     // The first server starts with the entries of config/directory.ldif,
  std::string more_entries;       // and these.
  std::string peer;               // The URL that it replicates from, if any.
  std::string size_limit = "unlimited";
  std::vector<std::string> prefix;  // What its commands are run through.
  std::string tls_priorities;       // GnuTLS's string for the versions and ciphers that it offers.
  bool has_syncprov = true;
  std::string more_configuration;  // Further entries of cn=config.
};

class Slapd {
 public:
  // `certificates` is where make_ldap_certificate wrote.
  Slapd(const TemporaryFolder& certificates, SlapdOptions options);

  void start();  // Returns once it answers.
  void kill() { process_.reset(); }
  Process& process() { return *process_; }
  const std::string& url() const { return options_.urls.front(); }
  std::string database_file() const { return folder_.path("data/data.mdb"); }

  // Runs ldapmodify or ldapsearch as the database's root.
  std::string as_root(std::vector<std::string> command, std::string_view input = "") const;

 private:
  Outcome client(std::vector<std::string> command, std::string_view input) const;

  TemporaryFolder folder_;
  std::string authority_;
  SlapdOptions options_;
  std::unique_ptr<Process> process_;
};

}  // namespace sesame::test
