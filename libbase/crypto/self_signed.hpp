// This header makes a certificate that its users trust directly. authority.cpp defines the function.
#pragma once

#include "libbase/crypto/authority.hpp"

namespace sesame::crypto {

// Returns a leaf certificate for `key` that is signed by `key`. The name is a DER KRB5PrincipalName.
Certificate self_signed(const PrivateKey& key, ByteView kerberos_name, const CertificateSpec& terms);

}  // namespace sesame::crypto
