// The operation that creates a domain in a folder of its own.
#pragma once

#include <optional>

#include "libbase/crypto/signature.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl init`.
struct InitOptions {
  std::string folder;
  std::string realm;
  std::optional<std::string> host;  // The default is this host's name.
  std::uint16_t port_base = 8800;
  std::vector<std::string> listen;         // These are IP addresses. The default is loopback.
  std::optional<std::string> foreign_kdc;  // The address of an existing KDC to use.
  std::optional<std::string> authority;    // A PEM file with an organisation's own authority.

  // The GSS-API plug-in's absolute path. By default it is the one that is installed beside this program.
  std::optional<std::string> plugin;

  // The RSA keys of the KDS and the PVF. By default new ones are generated, which is most of the work.
  std::optional<crypto::PrivateKey> kds_key;
  std::optional<crypto::PrivateKey> pvf_key;
};

// Creates the domain, and returns what its files say. It overwrites nothing, and leaves nothing behind if it
// fails.
Result<DomainPlan> init(const InitOptions& options, const AdminContext& context = {});

}  // namespace sesame::admin
