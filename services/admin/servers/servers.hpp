// The operations that add a server to a domain whose store is in LDAP. Either can be run again after it was
// interrupted.
#pragma once

#include "services/admin/domain/templates.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl server add`.
struct AddServerOptions {
  std::string host;
  std::string address;              // The new server's IP address.
  std::optional<std::string> file;  // The package to write. Without it, this server only lists the new one.
  std::optional<std::string> ldap_url;    // The new server's slapd, by default "ldaps://HOST".
  std::optional<std::string> server;      // This server's name or address, as the new one reaches it.
  std::optional<std::string> slapd;       // This server's slapd, by default "ldapi:///".
  std::optional<std::string> replicator;  // Whom the slapds bind to each other as.
};

// What `add_server` did.
struct AddedServer {
  std::string ldap_url;
  store::Names changed;   // These files of this server now list the new one.
  store::Names left_out;  // The settings name these public files outside the domain's folder.
};

// Makes this server's slapd, sesame.toml and krb5.conf list the new server, and writes its package.
Result<AddedServer> add_server(AdminSession& session, const AddServerOptions& options);

// The choices of `sesamectl server install`. What is not set is as on the server that wrote the package.
struct InstallServerOptions {
  std::string file;
  std::string folder;
  std::optional<std::string> slapd_config;  // By default "/etc/ldap/slapd.d".
  std::optional<std::string> slapd_data;
  std::optional<std::string> slapd_certificate;
  std::optional<std::string> slapd_key;
  std::optional<std::string> slapd_user;  // By default "openldap" for root, and otherwise the caller.
};

// What `install_server` made.
struct InstalledServer {
  Site site;
  std::string ldap_url;
  std::string slapd_config;
};

// Fills the domain's folder on the new server, and gives its slapd a configuration and a whole copy of the
// store. It starts nothing, and overwrites nothing.
Result<InstalledServer> install_server(const InstallServerOptions& options);

}  // namespace sesame::admin
