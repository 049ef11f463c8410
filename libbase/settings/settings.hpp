// All of sesame.toml, as the daemons and the administration tools read it. The file holds no secret.
#pragma once

#include "libbase/settings/client_settings.hpp"

namespace sesame {

// The client's settings, and those that only servers need. docs/configuration.md describes each key. Paths
// here are already resolved against the file's folder.
struct Settings : ClientSettings {
  // The account with which a program binds to a directory.
  struct LdapUser {
    std::string dn;
    std::string password_file;
  };

  // How to connect to a set of LDAP servers.
  struct Ldap {
    std::vector<std::string> urls;
    // The servers' certificates are checked against the authorities in this file.
    std::string authority;
    Seconds timeout{1};
  };

  // The [store.ldap] table says where the store is in a directory, and who reads and writes it.
  struct LdapStore : Ldap {
    std::string base;
    LdapUser reader;
    LdapUser writer;
    // A daemon reads its copy of the store only if a server has confirmed the copy within this time.
    Seconds max_staleness{3};
  };

  // The kinds of database that can hold the store.
  enum class StoreKind : std::uint8_t { sqlite, ldap };

  // The [store] table says where the store and its master keys are.
  struct Store {
    std::string database;
    std::string password_master_key;
    std::string service_master_key;
    StoreKind kind = StoreKind::sqlite;
    LdapStore ldap;
  };

  // The [directory] table says where users' groups and roles come from, besides domain.toml. With no URLs
  // there is no directory.
  struct Directory : Ldap {
    LdapUser reader;
    std::string user_base;
    std::string user_class = "person";
    std::string user_attribute = "uid";
    std::string group_base;
    std::string role_base;
    // Each of these attributes is one way in which the directory puts a user in a group.
    std::vector<std::string> membership{"member"};
    bool ignore_case = false;
    bool allow_unlisted_users = false;
    Seconds cache_lifetime{60};
    std::int64_t cache_size = 10'000;
    std::int64_t page_size = 500;
    // A reference to another server is followed only to one of these, or to one of `urls`.
    std::vector<std::string> referred_urls;
    // The parts of the tree with these names are passed over when a server refers to them.
    std::vector<std::string> ignored_references;
    // Whether each user of the directory gets an account, which is removed when she is deleted.
    bool manage_accounts = false;
    // Only the users who match this LDAP filter get an account. It is empty if all do.
    std::string account_filter;
    // The accounts are compared with the directory this often.
    Seconds sync_interval{30};
    // One comparison shuts out no more accounts than this without an administrator's word.
    std::int64_t max_departures = 20;
  };

  // The [rotation] table says how often keys are replaced.
  struct Rotation {
    // An interval of zero means that keys are never replaced on a schedule.
    Seconds interval = std::chrono::days(90);
    // This much time passes between preparing a key and activating it.
    Seconds notice = std::chrono::days(1);
  };

  // The keys that the tables of the AS, the KDS, the PAS and the administration server share.
  struct Daemon {
    std::vector<Endpoint> listen;
    std::string audit_log;
    std::vector<Endpoint> metrics_listen;
  };

  // The [passwords] table holds the rules for new passwords.
  struct Passwords {
    std::int64_t min_length = 8;
    std::int64_t min_classes = 1;
    std::int64_t history = 1;
    // A lifetime of zero means that passwords do not expire.
    Seconds lifetime{};
  };

  // The [lockout] table says when wrong passwords lock an account, and for how long.
  struct Lockout {
    // Zero means that there is no limit.
    std::int64_t attempts = 10;
    Seconds duration = std::chrono::minutes(10);
  };

  // The [as] table configures the authentication server.
  struct As : Daemon {
    std::vector<Endpoint> password_listen;
    std::string signing_key;
    std::string certificate;
    bool allow_anonymous = true;
  };

  // The [kds] table configures the key distribution server.
  struct Kds : Daemon {
    std::string signing_key;
    std::string certificate;
    // The KDS serves as a KDC proxy (MS-KKDCP) at these addresses, over HTTPS.
    std::vector<Endpoint> proxy_listen;
    // These files hold the proxy's private key and its certificate chain.
    std::string proxy_key;
    std::string proxy_certificate;
  };

  // The [pas] table configures the privilege attribute server.
  struct Pas : Daemon {
    std::vector<Endpoint> tls_listen;
    std::string keytab;
    std::string signing_key;
    std::string certificate;
    Seconds pac_lifetime = std::chrono::hours(10);
    bool allow_forwarded_tickets = false;
    std::vector<std::string> attribute_readers;
  };

  // The [admind] table configures the administration server.
  struct Admind : Daemon {
    // This program is told of each request for a temporary role, and of each decision. It may be empty.
    std::string notify;
    bool allow_service_passwords = false;
  };

  Store store;
  Directory directory;
  Rotation rotation;
  Passwords passwords;
  Lockout lockout;
  As as;
  Kds kds;
  Pas pas;
  Admind admind;

  // Reads and checks the file. A failure lists every mistake, each with its line.
  static Result<Settings> load(const std::string& path);
};

// Fails with `bad_name` unless the realm is written like a domain name, in either case.
Result<> check_realm_name(std::string_view realm);

// Fails with `bad_name` unless the host is written like a domain name, in lower case.
Result<> check_host_name(std::string_view host);

}  // namespace sesame
