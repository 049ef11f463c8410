// These functions encrypt to certificates, as CMS AuthEnvelopedData with AES-256-GCM (RFC 5083 and 5084).
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// OpenSSL's buffers in memory hold a little more than this.
inline constexpr std::size_t kMaxEnvelopedSize = 1'500'000'000;

// Returns DER that the private key of any one recipient opens. An RSA key gets RSA-OAEP, and a P-256 key gets
// ECDH, both with SHA-256. Whether to trust the certificates is left to the caller.
Result<Bytes> encrypt_cms(const std::vector<Certificate>& recipients, ByteView content);

// Returns the content. It fails with `forbidden` if the key is no recipient's, with `bad_integrity` if the
// content was changed, and with `malformed` for anything but AuthEnvelopedData. As those can be told apart,
// it must not be offered to a peer.
Result<Secret> decrypt_cms(const PrivateKey& key, ByteView message);

}  // namespace sesame::crypto
