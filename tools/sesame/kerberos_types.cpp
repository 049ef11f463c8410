#include "tools/sesame/kerberos_types.hpp"

#include "libtoken/kerberos/encryption.hpp"

namespace sesame::user {
namespace {

struct NamedType {
  std::int32_t number;
  std::string_view name;
};

// The names are those that `klist -e` prints, where it knows the type. The negative types are Microsoft's.
constexpr auto kOtherEncryptionTypes = std::to_array<NamedType>({
    {0, "null"},
    {1, "des-cbc-crc"},
    {2, "des-cbc-md4"},
    {3, "des-cbc-md5"},
    {4, "des-cbc-raw"},
    {5, "des3-cbc-md5"},
    {6, "des3-cbc-raw"},
    {7, "old-des3-cbc-sha1"},
    {8, "des-hmac-sha1"},
    {9, "dsaWithSHA1-CmsOID"},
    {10, "md5WithRSAEncryption-CmsOID"},
    {11, "sha1WithRSAEncryption-CmsOID"},
    {12, "rc2CBC-EnvOID"},
    {13, "rsaEncryption-EnvOID"},
    {14, "rsaES-OAEP-EnvOID"},
    {15, "des-ede3-cbc-EnvOID"},
    {16, "des3-cbc-sha1"},
    {23, "arcfour-hmac"},
    {24, "arcfour-hmac-exp"},
    {25, "camellia128-cts-cmac"},
    {26, "camellia256-cts-cmac"},
    {-128, "arcfour-md4"},
    {-133, "arcfour-hmac-old"},
    {-135, "arcfour-hmac-old-exp"},
});

constexpr auto kChecksumTypes = std::to_array<NamedType>({
    {1, "crc32"},
    {2, "rsa-md4"},
    {3, "rsa-md4-des"},
    {4, "des-mac"},
    {5, "des-mac-k"},
    {6, "rsa-md4-des-k"},
    {7, "rsa-md5"},
    {8, "rsa-md5-des"},
    {9, "rsa-md5-des3"},
    {10, "sha1"},
    {12, "hmac-sha1-des3-kd"},
    {13, "hmac-sha1-des3"},
    {14, "sha1"},
    {15, "hmac-sha1-96-aes128"},
    {16, "hmac-sha1-96-aes256"},
    {17, "cmac-camellia128"},
    {18, "cmac-camellia256"},
    {19, "hmac-sha256-128-aes128"},
    {20, "hmac-sha384-192-aes256"},
    {-137, "md5-hmac-rc4"},
    {-138, "hmac-md5-rc4"},
});

}  // namespace

std::string encryption_type_name(std::int32_t number) {
  const auto* found = std::ranges::find(kOtherEncryptionTypes, number, &NamedType::number);
  return found == kOtherEncryptionTypes.end() ? krb::enctype_name(number) : std::string(found->name);
}

std::string checksum_type_name(std::int32_t number) {
  const auto* found = std::ranges::find(kChecksumTypes, number, &NamedType::number);
  return found == kChecksumTypes.end() ? cat("type ", number) : std::string(found->name);
}

}  // namespace sesame::user
