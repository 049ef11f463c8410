#include "libbase/crypto/cms.hpp"

// clang-format off: cms.h declares its PEM functions only after pem.h.
#include <openssl/cms.h>
#include <openssl/pem.h>
// clang-format on

#include "libbase/causes/login.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// The content type beside the content is not signed, so the signed attribute must say the same (RFC 5652
// §11.1).
Result<Certificate> check_signature(CMS_ContentInfo& cms, const ASN1_OBJECT& type) {
  const unsigned flags = CMS_BINARY | CMS_NO_SIGNER_CERT_VERIFY;
  if (CMS_verify(&cms, nullptr, nullptr, nullptr, nullptr, flags) != 1) {
    return fail(cause::bad_signature, "the signature is wrong, or its certificate is missing");
  }
  CMS_SignerInfo* info = sk_CMS_SignerInfo_value(CMS_get0_SignerInfos(&cms), 0);
  const auto* signed_type = static_cast<const ASN1_OBJECT*>(
      CMS_signed_get0_data_by_OBJ(info, OBJ_nid2obj(NID_pkcs9_contentType), -3, V_ASN1_OBJECT));
  if (signed_type == nullptr || OBJ_cmp(signed_type, &type) != 0) {
    return fail(cause::bad_signature, "the signature was made for content of another type");
  }
  X509* signer = nullptr;
  CMS_SignerInfo_get0_algs(info, nullptr, &signer, nullptr, nullptr);
  return Certificate(share(signer));
}

}  // namespace

Bytes sign_cms(const PrivateKey& key, const Certificate& certificate, const char* content_type,
               ByteView content, std::span<const Certificate> intermediates) {
  const unsigned flags = CMS_BINARY | CMS_NOSMIMECAP | CMS_PARTIAL;
  const auto type = hold<ASN1_OBJECT_free>(OBJ_txt2obj(content_type, 1));
  const auto cms = hold<CMS_ContentInfo_free>(CMS_sign(nullptr, nullptr, nullptr, nullptr, flags));
  const auto out = own(BIO_new(BIO_s_mem()));
  for (const Certificate& each : intermediates)
    require(cms && CMS_add1_cert(cms.get(), each.get()) == 1, "adding a certificate to a message");
  require(type && cms && CMS_set1_eContentType(cms.get(), type.get()) == 1 &&
              CMS_add1_signer(cms.get(), certificate.get(), key.public_key().get(), EVP_sha256(), flags) !=
                  nullptr &&
              CMS_final(cms.get(), reading_from(content).get(), nullptr, flags) == 1 &&
              i2d_CMS_bio(out.get(), cms.get()) == 1,
          "signing a message");
  return to_bytes(written_to(*out));
}

Result<SignedContent> open_cms(ByteView message, const char* content_type) {
  const ErrorScope scope;
  const auto type = hold<ASN1_OBJECT_free>(OBJ_txt2obj(content_type, 1));
  require(type != nullptr, "reading an identifier");
  const unsigned char* in = message.data();
  const auto cms = hold<CMS_ContentInfo_free>(d2i_CMS_ContentInfo(nullptr, &in, int_size(message)));
  if (!cms || OBJ_obj2nid(CMS_get0_type(cms.get())) != NID_pkcs7_signed ||
      OBJ_cmp(CMS_get0_eContentType(cms.get()), type.get()) != 0 || *CMS_get0_content(cms.get()) == nullptr) {
    return fail(cause::malformed, "it is not CMS SignedData with content of type ", content_type);
  }
  const ASN1_OCTET_STRING* content = *CMS_get0_content(cms.get());
  SignedContent opened{
      to_bytes({ASN1_STRING_get0_data(content), static_cast<std::size_t>(ASN1_STRING_length(content))})};
  const int signers = sk_CMS_SignerInfo_num(CMS_get0_SignerInfos(cms.get()));
  if (signers > 1) return fail(cause::malformed, "the message has more than one signer");
  if (signers == 1) {
    TRY_ASSIGN(signer, check_signature(*cms, *type));
    opened.signer = std::move(signer);
  }
  return opened;
}

}  // namespace sesame::crypto
