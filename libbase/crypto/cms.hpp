// These functions make and open CMS SignedData with its content inside and at most one signer (RFC 5652 §5).
#pragma once

#include <optional>

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Returns a DER SignedData that holds `content`, signed with SHA-256, the signer's certificate and any
// intermediates. `content_type` is a dotted identifier.
Bytes sign_cms(const PrivateKey& key, const Certificate& certificate, const char* content_type,
               ByteView content, std::span<const Certificate> intermediates = {});

// This is what `open_cms` finds in a message.
struct SignedContent {
  Bytes content;
  // The key of this certificate made the signature. An unsigned message has no signer. Whether to trust the
  // certificate is left to the caller.
  std::optional<Certificate>
      signer;  // Its key made the signature. Whether to trust it is left to the caller.
};

// Parses a SignedData whose content is of `content_type`, and verifies its signature if it has one. An
// unsigned message succeeds, so the caller must look at `signer`.
Result<SignedContent> open_cms(ByteView message, const char* content_type);

}  // namespace sesame::crypto
