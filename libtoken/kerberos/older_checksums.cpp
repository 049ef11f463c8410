#include "libtoken/kerberos/older_checksums.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/availability.hpp"
#include "libbase/crypto/digest.hpp"

namespace sesame::krb {
namespace {

constexpr std::int32_t kHmacMd5Checksum = -138;
constexpr std::size_t kMd5Size = 16;

struct PlainHash {
  std::int32_t checksum_type;
  crypto::Hash hash;
  std::size_t size;
};

constexpr std::array kPlainHashes{PlainHash{7, crypto::Hash::md5, kMd5Size},
                                  PlainHash{14, crypto::Hash::sha1, 20}};

Failure checksum_mismatch() {
  return fail(cause::request_modified, "the message does not match its checksum");
}

// RFC 4757 §4
bool is_hmac_md5(const Key& key, Usage usage, ByteView message, ByteView checksum) {
  constexpr std::array<std::uint8_t, 1> kTerminator{};
  Secret signing_key(kMd5Size);
  crypto::Hmac(crypto::Hash::md5, key.bytes())
      .compute({bytes_of("signaturekey"), kTerminator}, signing_key.span());
  Bytes number;
  append_little_endian(number, static_cast<std::uint32_t>(usage));
  std::array<std::uint8_t, kMd5Size> hash{};
  crypto::digest(crypto::Hash::md5, {number, message}, hash);
  return crypto::Hmac(crypto::Hash::md5, signing_key.view()).verify({hash}, checksum, kMd5Size);
}

}  // namespace

Result<> verify_keyed_checksum(const Key& key, Usage usage, ByteView message, const Checksum& checksum) {
  if (checksum.type != kHmacMd5Checksum) return verify_checksum(key, usage, message, checksum);
  TRY(crypto::check_available(crypto::OptionalAlgorithm::md5).within("the checksum is HMAC-MD5"));
  if (!is_hmac_md5(key, usage, message, checksum.value)) return checksum_mismatch();
  return {};
}

Result<> verify_checksum_of_nothing(const Key& key, Usage usage, const Checksum& checksum) {
  const auto* plain = std::ranges::find(kPlainHashes, checksum.type, &PlainHash::checksum_type);
  if (plain == kPlainHashes.end()) return verify_keyed_checksum(key, usage, {}, checksum);
  if (plain->hash == crypto::Hash::md5)
    TRY(crypto::check_available(crypto::OptionalAlgorithm::md5).within("the checksum is MD5"));
  Bytes expected(plain->size);
  crypto::digest(plain->hash, {ByteView()}, expected);
  if (!same_bytes(expected, checksum.value)) return checksum_mismatch();
  return {};
}

}  // namespace sesame::krb
