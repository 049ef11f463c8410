// `sesamectl host`: PVFs on hosts other than the servers.
#pragma once

#include "libbase/report.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// All that a new service host needs. It is format 1 of the file of `sesamectl host add`, and holds secrets.
struct HostPackage {
  std::int32_t version = 1;
  std::string realm;
  std::string host;
  store::Names kds;  // These four are addresses.
  store::Names pas;
  store::Names pas_tls;
  store::Names passwords;
  bool foreign_kdc = false;
  bool allow_legacy_algorithms = false;
  ByteView authority;  // These three are PEM.
  ByteView key;
  ByteView certificate;
  ByteView keytab;  // Empty beside a foreign KDC.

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

struct HostOptions {
  std::string host;
  std::string file;
  std::optional<std::string> server;  // This server's name or address, as the new host reaches it.
  bool replace = false;
};

Result<store::Names> pvf_hosts(store::Store& store, const std::string& realm);

Result<Report> add_host(const Settings& settings, const HostOptions& options);
Result<Report> install_host(const std::string& file, const std::string& folder);
Result<Report> list_hosts(const Settings& settings);
Result<Report> remove_host(const Settings& settings, const std::string& host);

}  // namespace sesame::admin
