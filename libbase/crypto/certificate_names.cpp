#include "libbase/crypto/certificate_names.hpp"

#include <openssl/x509v3.h>

#include <array>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// Returns the text of each subject alternative name for which `pick` returns a string.
std::vector<std::string> picked_names(const Certificate& certificate,
                                      const ASN1_STRING* (*pick)(const GENERAL_NAME&)) {
  const ErrorScope scope;
  const auto names = hold<GENERAL_NAMES_free>(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> found;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const ASN1_STRING* value = pick(*sk_GENERAL_NAME_value(names.get(), i));
    if (value == nullptr) continue;
    const auto size = static_cast<std::size_t>(ASN1_STRING_length(value));
    found.emplace_back(text_of({ASN1_STRING_get0_data(value), size}));
  }
  return found;
}

}  // namespace

std::vector<std::string> email_addresses(const Certificate& certificate) {
  return picked_names(certificate, [](const GENERAL_NAME& name) -> const ASN1_STRING* {
    return name.type == GEN_EMAIL ? name.d.rfc822Name : nullptr;
  });
}

std::vector<std::string> user_principal_names(const Certificate& certificate) {
  return picked_names(certificate, [](const GENERAL_NAME& name) -> const ASN1_STRING* {
    if (name.type != GEN_OTHERNAME || OBJ_obj2nid(name.d.otherName->type_id) != NID_ms_upn) return nullptr;
    const ASN1_TYPE* value = name.d.otherName->value;
    return ASN1_TYPE_get(value) == V_ASN1_UTF8STRING ? value->value.utf8string : nullptr;
  });
}

Sha256 issuer_id(const Certificate& authority) {
  return sha256(
      {authority.subject_name(), encoding_of(X509_get_X509_PUBKEY(authority.get()), i2d_X509_PUBKEY)});
}

bool is_dotted_identifier(const std::string& text) {
  const ErrorScope scope;
  const auto parsed = hold<ASN1_OBJECT_free>(OBJ_txt2obj(text.c_str(), /*no_name=*/1));
  std::array<char, 128> written{};
  return parsed && OBJ_obj2txt(written.data(), written.size(), parsed.get(), /*no_name=*/1) > 0 &&
         text == written.data();
}

}  // namespace sesame::crypto
