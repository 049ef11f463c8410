// `sesamectl init`: a new domain in a folder of its own.
#pragma once

#include <optional>

#include "libbase/crypto/signature.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::admin {

struct InitOptions {
  std::string folder;
  std::string realm;
  std::optional<std::string> host;
  std::uint16_t port_base = 8800;
  std::vector<std::string> listen;
  std::optional<std::string> foreign_kdc;  // Its address.
  std::optional<std::string> authority;    // A PEM file with an organisation's own.

  // The GSS-API plug-in's absolute path. By default it is the one that is installed beside this program.
  std::optional<std::string> plugin;

  // The RSA keys of the KDS and the PVF. By default new ones are generated, which is most of the work.
  std::optional<crypto::PrivateKey> kds_key;
  std::optional<crypto::PrivateKey> pvf_key;
};

// Overwrites nothing, and leaves nothing behind if it fails.
Result<Report> init(const InitOptions& options);

}  // namespace sesame::admin
