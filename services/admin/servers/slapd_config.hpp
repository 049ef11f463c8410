// Reading and changing the configuration of this server's slapd, and deriving another's from it.
#pragma once

#include "libbase/der/codec.hpp"
#include "services/ldap/connection.hpp"

namespace sesame::admin {

// One value of an attribute of an LDAP entry.
struct LdifLine {
  std::string attribute;  // It is in lower case. "dn" starts an entry.
  Bytes value;

  static constexpr auto schema() {
    using T = LdifLine;
    return der::sequence("LdifLine", der::Field<0, &T::attribute>{"attribute"},
                         der::Field<1, &T::value>{"value"});
  }
};

// Appends an entry's lines.
void append_entry(std::vector<LdifLine>& lines, const ldap::Entry& entry);

// Returns the lines as LDIF (RFC 2849), with every value in base 64.
Secret to_ldif(const std::vector<LdifLine>& lines);

// Whom the slapds of a domain bind to each other as, and what they copy.
struct Replication {
  std::string suffix;
  Settings::LdapUser user;
  std::string authority;  // The file that a peer's certificate is checked against.

  // The password is in "keys/ldap-replicator.password". `dn` is by default "cn=replicator" under the suffix.
  static Replication of(const Settings& settings, const std::string& suffix,
                        const std::optional<std::string>& dn);

  // Returns the value of olcSyncrepl for one peer, which holds the password.
  Result<std::string> syncrepl(std::uint64_t rid, const std::string& provider) const;
};

// What a slapd's configuration has that is its host's own.
struct SlapdSite {
  std::int64_t server_id = 0;
  std::string data_folder;
  std::string certificate;
  std::string key;
  std::vector<std::string> syncrepls;
};

// Returns a configuration from `LocalSlapd::shared_config`, completed for one host.
std::vector<LdifLine> complete_config(const std::vector<LdifLine>& shared, const SlapdSite& site);

// A connection to cn=config of the slapd on this host.
class LocalSlapd {
 public:
  // Connects to an ldapi URL as this process's user, and finds the database that holds the store.
  static Result<LocalSlapd> open(const std::string& url, const Settings::LdapStore& store);

  // Returns the suffix of the store's database.
  const std::string& suffix() const { return suffix_; }

  // Returns this slapd's own values, without its olcSyncrepl.
  SlapdSite site() const;

  // Returns the configuration without the values of `SlapdSite`, and without other databases than the
  // store's.
  std::vector<LdifLine> shared_config() const;

  // Makes the slapd copy the changes of the one at `provider`, unless it does.
  Result<> replicate_from(const std::string& provider, const Replication& replication);

  // Takes over a connection. Callers use `open`.
  explicit LocalSlapd(ldap::Connection connection) : connection_(std::move(connection)) {}

 private:
  Result<> find_database(const std::string& base);

  ldap::Connection connection_;
  std::vector<ldap::Entry> entries_;  // The first is cn=config itself.
  ldap::Entry database_;
  std::string suffix_;
};

}  // namespace sesame::admin
