// The result of renewing a certificate.
#pragma once

#include <cstdint>
#include <string>

namespace sesame::admin {

// One certificate that was issued, renewed or fetched.
struct CertificateRenewal {
  // What was done with the new certificate.
  enum class Kind : std::uint8_t {
    pvf_published,       // The store has a new certificate for the PVF on the host `holder`.
    daemon_written,      // A daemon's certificate was written to `path`.
    daemon_fetched,      // A service host fetched its PVF's certificate into `path`.
    enrolled_written,    // The certificate of the account `holder` was replaced in `path`.
    enrolled_published,  // The store has a new certificate for the account `holder`, which has to fetch it.
  };

  Kind kind;
  std::string holder;
  std::string path;
};

}  // namespace sesame::admin
