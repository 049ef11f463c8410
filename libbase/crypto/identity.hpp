// A private key with the certificates that say whose it is.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

struct Identity {
  PrivateKey key;
  std::vector<Certificate> chain;  // The key's own certificate, then those of authorities.

  // The blocks may come in any order. A file with a key in it must be closed to other users.
  static Result<Identity> from_pem(ByteView pem);
  static Result<Identity> load(const std::string& path);
  static Result<Identity> load(const std::string& key_path, const std::string& chain_path);

  Secret to_pem() const;

  const Certificate& certificate() const { return chain.at(0); }
  std::span<const Certificate> intermediates() const { return std::span(chain).subspan(1); }
};

}  // namespace sesame::crypto
