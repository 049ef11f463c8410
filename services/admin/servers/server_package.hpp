// The file that carries everything that a new server needs, secrets included.
#pragma once

#include "services/admin/servers/slapd_config.hpp"

namespace sesame::admin {

// One file of the domain's folder.
struct PackagedFile {
  std::string name;  // Its path within the folder.
  bool is_secret = false;
  ByteView contents;

  static constexpr auto schema() {
    using der::Field;
    using T = PackagedFile;
    return der::sequence("PackagedFile", Field<0, &T::name>{"name"}, Field<1, &T::is_secret>{"secret"},
                         Field<2, &T::contents>{"contents"});
  }
};

// Format 1 of the file that `add_server` writes.
struct ServerPackage {
  std::int32_t version = 1;
  std::string host;
  std::vector<PackagedFile> files;  // One of them is sesame.toml.
  std::string suffix;
  std::string replicator;
  std::int64_t server_id = 0;
  std::vector<LdifLine> slapd_config;  // It lacks what is each host's own.
  std::string slapd_data;              // These three paths are as the existing server has them.
  std::string slapd_certificate;
  std::string slapd_key;

  static constexpr auto schema() {
    using der::Field;
    using T = ServerPackage;
    return der::sequence("ServerPackage", Field<0, &T::version>{"version"}, Field<1, &T::host>{"host"},
                         Field<2, &T::files>{"files"}, Field<3, &T::suffix>{"suffix"},
                         Field<4, &T::replicator>{"replicator"}, Field<5, &T::server_id>{"serverId"},
                         Field<6, &T::slapd_config>{"slapdConfig"}, Field<7, &T::slapd_data>{"slapdData"},
                         Field<8, &T::slapd_certificate>{"slapdCertificate"},
                         Field<9, &T::slapd_key>{"slapdKey"});
  }
};

}  // namespace sesame::admin
