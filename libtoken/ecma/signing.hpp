// Each profile's signatures and key transport (ECMA-235 table 6, classes 3 and 4).
#pragma once

#include "libpac/issue.hpp"
#include "libpac/verify.hpp"
#include "libtoken/ecma/mechanism.hpp"

namespace sesame::ecma {

// Returns what signs PACs with the key and the certificate in a PEM text.
Result<pac::Protector> protector_for(Signing signing, ByteView pem);
Result<pac::Protector> protector_for(Signing signing, const crypto::PrivateKey& key,
                                     const crypto::Certificate& certificate);

// Returns what verifies a certificate's signatures. Fails if the certificate's key cannot make such
// signatures.
Result<pac::Signer> signer_for(Signing signing, std::string realm, std::string name,
                               const crypto::Certificate& certificate);

// These two make and verify option 1's seals, under a key that the PAS shares with one PVF.
pac::Protector sealing_with(const Mechanism& mechanism, ByteView key);
pac::Signer sealer_like(pac::Signer signer, const Mechanism& mechanism, ByteView key);

// Encrypts a key under the recipient's public key.
Result<Bytes> encrypt_for(Signing signing, const crypto::Certificate& recipient, ByteView plaintext);

}  // namespace sesame::ecma
