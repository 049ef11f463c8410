// A trust bundle is the public file that one domain gives to another in order to be trusted by it.
#pragma once

#include "libtoken/rpc/pac_messages.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Returns the SHA-256 of the authority's certificate, as `openssl x509 -fingerprint -sha256` shows it.
std::string fingerprint_of(const rpc::Bundle& bundle);

// Returns whether the bundle has this fingerprint, ignoring colons, spaces and letter case.
bool has_fingerprint(const rpc::Bundle& bundle, std::string_view fingerprint);

// Reads and checks a file that `export_bundle` wrote.
Result<rpc::Bundle> read_bundle(const std::string& path);

// The parts of an exported bundle that its recipient should verify.
struct ExportedBundle {
  store::Names pas;  // The addresses of the PAS.
  std::string fingerprint;
};

// Writes this domain's bundle. `addresses` are where other domains reach the PAS. If there are none, the
// addresses that our own clients use are written.
Result<ExportedBundle> export_bundle(AdminSession& session, const std::string& path,
                                     const std::vector<std::string>& addresses);

}  // namespace sesame::admin
