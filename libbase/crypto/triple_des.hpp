// Decrypts Kerberos's des3-cbc-sha1-kd (RFC 3961 §6.3). It is only for reading a database that an old MIT
// realm has sealed under such a master key, so nothing here encrypts.
#pragma once

#include <optional>

#include "libbase/secret.hpp"

namespace sesame::crypto {

// A triple-DES key that is prepared for one usage.
class TripleDesOpener {
 public:
  // Returns nothing if the key is not 24 bytes long, or if OpenSSL does not offer what the type needs.
  static std::optional<TripleDesOpener> of(ByteView key, std::uint32_t usage);

  // Returns the plaintext with its padding, or nothing if the integrity check fails.
  std::optional<Secret> decrypt(ByteView ciphertext) const;

 private:
  TripleDesOpener(Secret encryption, Secret integrity)
      : encryption_(std::move(encryption)), integrity_(std::move(integrity)) {}

  Secret encryption_;
  Secret integrity_;
};

}  // namespace sesame::crypto
