// Where the KDC proxy's key and certificate are.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::host {

// The files with which the KDS serves HTTPS.
struct ProxyFiles {
  std::string key;
  std::string certificate;

  // The settings name no files, so the domain's authority issues the certificate, and `maintain` renews it.
  bool are_issued_by_domain = false;
};

// Returns the files, or nothing if this host serves no proxy.
inline std::optional<ProxyFiles> proxy_files(const Settings& settings) {
  const Settings::Kds& kds = settings.kds;
  if (kds.proxy_listen.empty()) return std::nullopt;
  if (!kds.proxy_key.empty()) return ProxyFiles{kds.proxy_key, kds.proxy_certificate};
  const std::string folder = folder_of(settings.path);
  return ProxyFiles{path_in(folder, "keys/proxy.key"), path_in(folder, "proxy.pem"), true};
}

}  // namespace sesame::host
