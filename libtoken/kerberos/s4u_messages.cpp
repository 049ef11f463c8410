#include "libtoken/kerberos/s4u_messages.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(krb::ForUser);
SESAME_DER_DEFINE(krb::S4uUserId);
SESAME_DER_DEFINE(krb::S4uX509User);

namespace sesame::krb {
namespace {

constexpr std::int32_t kHmacMd5Checksum = -138;
constexpr std::size_t kMd5Size = 16;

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

Bytes checksummed_part(const ForUser& request) {
  Bytes part;
  append_little_endian(part, static_cast<std::uint32_t>(request.user.type));
  for (const std::string_view component : request.user.components) append(part, bytes_of(component));
  append(part, bytes_of(request.realm));
  append(part, bytes_of(request.package));
  return part;
}

Result<> verify_for_user(const ForUser& request, const Key& session_key) {
  const Bytes part = checksummed_part(request);
  if (request.checksum.type != kHmacMd5Checksum)
    return verify_checksum(session_key, Usage::for_user, part, request.checksum);
  if (is_hmac_md5(session_key, Usage::for_user, part, request.checksum.value)) return {};
  return fail(cause::request_modified, "the checksum of the user's name is wrong");
}

}  // namespace sesame::krb
