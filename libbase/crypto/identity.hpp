// This header pairs a private key with the certificates that say whose it is.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// An identity is what a party needs to prove who it is: its private key and its certificate chain.
struct Identity {
  PrivateKey key;
  std::vector<Certificate> chain;  // The key's own certificate is first, then those of authorities.

  // Parses a key and certificates, whose PEM blocks may come in any order. Fails if no certificate is for the
  // key.
  static Result<Identity> from_pem(ByteView pem);
  // These overloads read an identity from one file or from two. The file with the key in it must be closed to
  // other users.
  static Result<Identity> load(const std::string& path);
  static Result<Identity> load(const std::string& key_path, const std::string& chain_path);

  // Encodes the key, unencrypted, and then the chain.
  Secret to_pem() const;

  // Returns the key's own certificate.
  const Certificate& certificate() const { return chain.at(0); }
  // Returns the chain without the key's own certificate.
  std::span<const Certificate> intermediates() const { return std::span(chain).subspan(1); }
};

}  // namespace sesame::crypto
