// All of sesame.toml, as the daemons and the administration tools read it. The file holds no secret.
#pragma once

#include "libbase/settings/client_settings.hpp"

namespace sesame {

// The client's settings, and those that only servers need. docs/configuration.md describes each key. Paths
// here are already resolved against the file's folder.
struct Settings : ClientSettings {
  // Whom a program binds to a directory as.
  struct LdapUser {
    std::string dn;
    std::string password_file;
  };

  struct Ldap {
    std::vector<std::string> urls;
    std::string authority;  // What the servers' certificates are checked against.
    Seconds timeout{1};
  };

  struct LdapStore : Ldap {
    std::string base;
    LdapUser reader;
    LdapUser writer;
  };

  enum class StoreKind : std::uint8_t { sqlite, ldap };

  struct Store {
    std::string database;
    std::string password_master_key;
    std::string service_master_key;
    StoreKind kind = StoreKind::sqlite;
    LdapStore ldap;
  };

  // Where users' groups and roles come from, besides domain.toml. With no URLs there is none.
  struct Directory : Ldap {
    LdapUser reader;
    std::string user_base;
    std::string user_class = "person";
    std::string user_attribute = "uid";
    std::string group_base;
    std::string role_base;
    std::string membership = "member";
    bool ignore_case = false;
    bool allow_unlisted_users = false;
    Seconds cache_lifetime{60};
    std::int64_t cache_size = 10'000;
    std::int64_t page_size = 500;
  };

  struct Rotation {
    Seconds interval = std::chrono::days(90);  // Zero is never.
    Seconds notice = std::chrono::days(1);     // From preparing a key to activating it.
  };

  struct Daemon {
    std::vector<Endpoint> listen;
    std::string audit_log;
    std::vector<Endpoint> metrics_listen;
  };

  struct Passwords {
    std::int64_t min_length = 8;
    std::int64_t min_classes = 1;
    std::int64_t history = 1;
    Seconds lifetime{};  // Zero is for ever.
  };

  struct Lockout {
    std::int64_t attempts = 10;  // Zero is no limit.
    Seconds duration = std::chrono::minutes(10);
  };

  struct As : Daemon {
    std::vector<Endpoint> password_listen;
    std::string signing_key;
    std::string certificate;
    bool allow_anonymous = true;
  };

  struct Kds : Daemon {
    std::string signing_key;
    std::string certificate;
  };

  struct Pas : Daemon {
    std::vector<Endpoint> tls_listen;
    std::string keytab;
    std::string signing_key;
    std::string certificate;
    Seconds pac_lifetime = std::chrono::hours(10);
    bool allow_forwarded_tickets = false;
    std::vector<std::string> attribute_readers;
  };

  Store store;
  Directory directory;
  Rotation rotation;
  Passwords passwords;
  Lockout lockout;
  As as;
  Kds kds;
  Pas pas;

  // Reads and checks the file. A failure lists every mistake, each with its line.
  static Result<Settings> load(const std::string& path);
};

Result<> check_realm_name(std::string_view realm);
Result<> check_host_name(std::string_view host);

}  // namespace sesame
