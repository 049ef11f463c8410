// The operations that add, install, list and remove PVFs on hosts other than the servers.
#pragma once

#include "services/admin/certificates/authority.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Everything that a new service host needs, secrets included. It is format 1 of the file that `add_host`
// writes.
struct HostPackage {
  std::int32_t version = 1;
  std::string realm;
  std::string host;
  store::Names kds;  // This list and the next three hold addresses.
  store::Names pas;
  store::Names pas_tls;
  store::Names passwords;
  bool foreign_kdc = false;
  bool allow_legacy_algorithms = false;
  ByteView authority;  // This field and the next two are PEM.
  ByteView key;
  // The administration servers' addresses follow the PEM block as text, which the first release passes over.
  ByteView certificate;
  ByteView keytab;  // It is empty beside a foreign KDC.

  static constexpr auto schema() {
    using der::Field;
    using T = HostPackage;
    return der::sequence("HostPackage", Field<0, &T::version>{"version"}, Field<1, &T::realm>{"realm"},
                         Field<2, &T::host>{"host"}, Field<3, &T::kds>{"kds"}, Field<4, &T::pas>{"pas"},
                         Field<5, &T::pas_tls>{"pasTls"}, Field<6, &T::passwords>{"passwords"},
                         Field<7, &T::foreign_kdc>{"foreignKdc"},
                         Field<8, &T::allow_legacy_algorithms>{"allowLegacyAlgorithms"},
                         Field<9, &T::authority>{"authority"}, Field<10, &T::key>{"key"},
                         Field<11, &T::certificate>{"certificate"}, Field<12, &T::keytab>{"keytab"});
  }
};

// The choices of `sesamectl host add`.
struct HostOptions {
  std::string host;
  std::string file;                   // The package to write, which must not exist.
  std::optional<std::string> server;  // This server's name or address, as the new host reaches it.
  bool replace = false;               // Give an existing PVF new keys, and revoke its old ones.
};

// Returns the addresses as text. A loopback or wildcard address is of no use on another host, so it is
// replaced with `server`.
store::Names addresses_for_other_hosts(std::vector<Endpoint> endpoints,
                                       const std::optional<std::string>& server);

// Creates a PVF's account, keys and certificate. It ends those of any earlier PVF on the host.
Result<> create_pvf(Registrar& registrar, const std::string& host, const crypto::PublicKey& key);

// Encodes the package of a stored PVF. `key` is its private key as PEM, or empty if the host has that.
Result<Secret> package_of_pvf(Registrar& registrar, const HostOptions& options, ByteView key);

// Returns what the text files of a package's host say, when they are in `folder`.
Result<HostPlan> plan_for(const HostPackage& package, const std::string& folder);

// Writes a package's public certificates and its keytab where the settings name them.
Result<> write_credentials(const HostPackage& package, const Settings& settings);

// Returns the hosts whose PVFs have a published certificate.
Result<store::Names> pvf_hosts(store::Store& store, const std::string& realm);

// Creates a PVF's account, keys and certificate, and writes its package. Returns the addresses at which the
// new host will look for the PAS.
Result<store::Names> add_host(AdminSession& session, const HostOptions& options);

// What `install_host` made.
struct InstalledHost {
  HostPlan plan;
  std::optional<Error> crl_failure;  // Why the first CRL could not be fetched, if it could not.
};

// Fills a folder on the new host from its package.
Result<InstalledHost> install_host(const std::string& file, const std::string& folder,
                                   const AdminContext& context = {});

// Returns `pvf_hosts` for the session's domain.
Result<store::Names> list_hosts(AdminSession& session);

// Removes a PVF's account and revokes its certificates. It fails while the PVF serves an application.
Result<> remove_host(AdminSession& session, const std::string& host);

}  // namespace sesame::admin
