#include "libbase/crypto/public_key_info.hpp"

#include <openssl/x509.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

Bytes encode_public_key(const PublicKey& key) {
  return encoding_of<EVP_PKEY>(key.get(), i2d_PUBKEY);
}

Result<PublicKey> decode_public_key(ByteView der) {
  Handle<EVP_PKEY> key = decoding_of(der, d2i_PUBKEY);
  if (!key) return fail(cause::malformed, "the public key is not a SubjectPublicKeyInfo");
  return PublicKey::adopt(std::move(key));
}

}  // namespace sesame::crypto
