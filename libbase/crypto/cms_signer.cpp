#include "libbase/crypto/cms_signer.hpp"

#include <openssl/cms.h>
#include <openssl/pem.h>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {

Result<CmsSigner> CmsSigner::pair_up(std::shared_ptr<EVP_PKEY> key, std::vector<Certificate> chain) {
  const ErrorScope scope;
  const auto leaf = std::ranges::find_if(
      chain, [&](const Certificate& each) { return X509_check_private_key(each.get(), key.get()) == 1; });
  if (leaf == chain.end())
    return fail(cause::bad_settings, "none of the certificates is for the private key");
  std::rotate(chain.begin(), leaf, leaf + 1);
  return CmsSigner(std::move(key), std::move(chain));
}

Result<CmsSigner> CmsSigner::load(const std::string& key_path, const std::string& chain_path) {
  TRY_ASSIGN(chain, Certificate::load_all(chain_path));
  TRY_ASSIGN(pem, read_key_file(key_path));
  const ErrorScope scope;
  Handle<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(reading_pem(pem.view()).get(), nullptr, no_passphrase, nullptr));
  if (!key) return fail(cause::malformed, quote(key_path), " holds no unencrypted private key in PEM form");
  return pair_up(std::move(key), std::move(chain)).within(quote(chain_path));
}

Result<Bytes> CmsSigner::sign(const char* content_type, ByteView content) const {
  const ErrorScope scope;
  const unsigned flags = CMS_BINARY | CMS_NOSMIMECAP | CMS_PARTIAL;
  const auto type = hold<ASN1_OBJECT_free>(OBJ_txt2obj(content_type, 1));
  const auto cms = hold<CMS_ContentInfo_free>(CMS_sign(nullptr, nullptr, nullptr, nullptr, flags));
  require(type && cms && CMS_set1_eContentType(cms.get(), type.get()) == 1, "starting a signed message");
  const bool has_signer =
      CMS_add1_signer(cms.get(), chain_.front().get(), key_.get(), EVP_sha256(), flags) != nullptr;
  // RFC 4556 §3.2.1 leaves roots out. OpenSSL refuses only a certificate that the message has already.
  for (const Certificate& each : std::span(chain_).subspan(1)) {
    if (!each.is_self_signed()) CMS_add1_cert(cms.get(), each.get());
  }
  if (!has_signer || CMS_final(cms.get(), reading_from(content).get(), nullptr, flags) != 1) {
    return fail(cause::bad_signature, "the certificate's key cannot sign with SHA-256");
  }
  return encoding_of(cms.get(), i2d_CMS_ContentInfo);
}

}  // namespace sesame::crypto
