#include "libbase/crypto/enveloped_data.hpp"

#include <openssl/cms.h>
#include <openssl/ec.h>
#include <openssl/rsa.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// OpenSSL's defaults are the padding of PKCS #1 v1.5, and SHA-1.
bool choose_key_encryption(EVP_PKEY_CTX* context, bool is_rsa) {
  if (!is_rsa) return EVP_PKEY_CTX_set_ecdh_kdf_md(context, EVP_sha256()) == 1;
  return EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_OAEP_PADDING) == 1 &&
         EVP_PKEY_CTX_set_rsa_oaep_md(context, EVP_sha256()) == 1 &&
         EVP_PKEY_CTX_set_rsa_mgf1_md(context, EVP_sha256()) == 1;
}

}  // namespace

Result<Bytes> encrypt_cms(const std::vector<Certificate>& recipients, ByteView content) {
  if (content.size() > kMaxEnvelopedSize)
    return fail(cause::limit_exceeded, "at most ", kMaxEnvelopedSize, " bytes can be encrypted");
  const ErrorScope scope;
  const unsigned flags = CMS_BINARY | CMS_PARTIAL | CMS_KEY_PARAM;
  const auto cms = hold<CMS_ContentInfo_free>(CMS_encrypt(nullptr, nullptr, EVP_aes_256_gcm(), flags));
  require(cms != nullptr, "starting to encrypt");
  for (const Certificate& certificate : recipients) {
    TRY_ASSIGN(key, certificate.public_key());
    CMS_RecipientInfo* recipient = CMS_add1_recipient_cert(cms.get(), certificate.get(), flags);
    require(recipient != nullptr &&
                choose_key_encryption(CMS_RecipientInfo_get0_pkey_ctx(recipient), key.is_rsa()),
            "adding a recipient");
  }
  require(CMS_final(cms.get(), reading_from(content).get(), nullptr, flags) == 1, "encrypting");
  return encoding_of(cms.get(), i2d_CMS_ContentInfo);
}

Result<Secret> decrypt_cms(const PrivateKey& key, ByteView message) {
  const ErrorScope scope;
  const unsigned char* in = message.data();
  const auto cms = hold<CMS_ContentInfo_free>(d2i_CMS_ContentInfo(nullptr, &in, int_size(message)));
  if (!cms || in != message.data() + message.size() ||
      OBJ_obj2nid(CMS_get0_type(cms.get())) != NID_id_smime_ct_authEnvelopedData) {
    return fail(cause::malformed, "it is damaged, or is not CMS AuthEnvelopedData");
  }
  // Without CMS_DEBUG_DECRYPT, a wrong RSA key yields a random content key, and so looks like damage. The
  // first call only sets that flag.
  const unsigned flags = CMS_BINARY | CMS_DEBUG_DECRYPT;
  if (CMS_decrypt(cms.get(), nullptr, nullptr, nullptr, nullptr, flags) != 1)
    return fail(cause::malformed, "it is damaged: it has no content");
  if (CMS_decrypt_set1_pkey(cms.get(), key.public_key().get(), nullptr) != 1)
    return fail(cause::forbidden, "it was not encrypted to this key, or its part for this key is damaged");
  const auto out = own(BIO_new(BIO_s_secmem()));
  if (CMS_decrypt(cms.get(), nullptr, nullptr, nullptr, out.get(), flags) != 1)
    return fail(cause::bad_integrity, "it is damaged: the key is right, but the contents have been changed");
  return Secret::copy_of(written_to(*out));
}

}  // namespace sesame::crypto
