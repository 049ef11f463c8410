// CMS SignedData with its content inside and at most one signer (RFC 5652 §5).
#pragma once

#include <optional>

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Content types are dotted identifiers.
Bytes sign_cms(const PrivateKey& key, const Certificate& certificate, const char* content_type,
               ByteView content);

struct SignedContent {
  Bytes content;
  std::optional<Certificate>
      signer;  // Its key made the signature. Whether to trust it is left to the caller.
};

Result<SignedContent> open_cms(ByteView message, const char* content_type);

}  // namespace sesame::crypto
