#include "libtoken/kerberos/messages.hpp"

#include "libbase/der/define.hpp"

namespace sesame::krb {

// Bits past the 32nd are unassigned and ignored. Some peers send fewer, as DER would.
bool KerberosFlags::read_word(der::Reader& in, std::uint32_t& word) {
  ByteView contents;
  if (!in.take(der::kBitString, contents)) return false;
  if (contents.empty() || contents[0] > 7) return in.refuse("it is not a bit string");
  std::array<std::uint8_t, sizeof word> octets{};
  copy_bytes(contents.subspan(1, std::min(contents.size() - 1, octets.size())), octets);
  word = ByteCursor(octets).big_endian<std::uint32_t>();
  return true;
}

void KerberosFlags::write_word(der::Writer& out, std::uint32_t word) {
  std::array<std::uint8_t, sizeof word> octets{};
  store_big_endian(word, octets);
  der::BitString::write(out, octets);
}

bool SignedOrUnsigned::read(der::Reader& in, std::int64_t& value) {
  if (!der::Integer::read(in, value)) return false;
  return (value >= INT32_MIN && value <= UINT32_MAX) || in.refuse("it does not fit 32 bits");
}

bool SignedOrUnsigned::read(der::Reader& in, std::uint32_t& value) {
  std::int64_t wide = 0;
  if (!read(in, wide)) return false;
  value = static_cast<std::uint32_t>(wide);
  return true;
}

const PaData* find_padata(const MethodData& list, std::int32_t type) {
  const auto found = std::ranges::find(list, type, &PaData::type);
  return found == list.end() ? nullptr : &*found;
}

const PaData* find_padata(const std::optional<MethodData>& list, std::int32_t type) {
  return list ? find_padata(*list, type) : nullptr;
}

}  // namespace sesame::krb

SESAME_DER_DEFINE(krb::PrincipalName);
SESAME_DER_DEFINE(krb::CertifiedName);
SESAME_DER_DEFINE(krb::HostAddress);
SESAME_DER_DEFINE(krb::AuthorizationEntry);
SESAME_DER_DEFINE(krb::PaData);
SESAME_DER_DEFINE(krb::EncryptedData);
SESAME_DER_DEFINE(krb::EncryptionKey);
SESAME_DER_DEFINE(krb::Checksum);
SESAME_DER_DEFINE(krb::Ticket);
SESAME_DER_DEFINE(krb::TransitedEncoding);
SESAME_DER_DEFINE(krb::EncTicketPart);
SESAME_DER_DEFINE(krb::KdcRequestBody);
SESAME_DER_DEFINE(krb::KdcRequest);
SESAME_DER_DEFINE(krb::KdcReply);
SESAME_DER_DEFINE(krb::LastRequest);
SESAME_DER_DEFINE(krb::EncKdcReplyPart);
SESAME_DER_DEFINE(krb::ApRequest);
SESAME_DER_DEFINE(krb::Authenticator);
SESAME_DER_DEFINE(krb::KrbError);
SESAME_DER_DEFINE(krb::EncryptedTimestamp);
SESAME_DER_DEFINE(krb::EnctypeInfo);
