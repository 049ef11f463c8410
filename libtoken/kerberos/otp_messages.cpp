#include "libtoken/kerberos/otp_messages.hpp"

SESAME_DER_DEFINE(krb::OtpTokenInfo);
SESAME_DER_DEFINE(krb::OtpChallenge);
SESAME_DER_DEFINE(krb::OtpRequest);
SESAME_DER_DEFINE(krb::OtpNonce);

namespace sesame::krb {

bool otp_form::Flags::read(der::Reader& in, der::Flags<OtpFlag>& flags) {
  ByteView contents;
  if (!in.take(der::primitive_context(0), contents)) return false;
  if (contents.empty() || contents[0] > 7) return in.refuse("it is not a bit string");
  std::array<std::uint8_t, sizeof flags.word> octets{};
  copy_bytes(contents.subspan(1, std::min(contents.size() - 1, octets.size())), octets);
  flags.word = ByteCursor(octets).big_endian<std::uint32_t>();
  return true;
}

void otp_form::Flags::write(der::Writer& out, der::Flags<OtpFlag> flags) {
  // The first octet, which counts the unused bits, is zero.
  out.prepend_number(der::primitive_context(0), flags.word, 1 + sizeof flags.word);
}

Secret answer_otp_challenge(const OtpChallenge& challenge, const OtpTokenInfo& token, const Key& armor_key,
                            ByteView code, ByteView pin) {
  OtpRequest request{.encrypted = seal(armor_key, Usage::otp_request, OtpNonce{challenge.nonce}),
                     .value = code,
                     .format = token.format,
                     .token_id = token.token_id,
                     .algorithm = token.algorithm,
                     .vendor = token.vendor};
  Secret joined(pin.size() + code.size());
  if (token.flags.has(OtpFlag::separate_pin_required)) {
    request.pin = pin;
  } else if (token.flags.has(OtpFlag::collect_pin)) {
    copy_bytes(pin, joined.span().first(pin.size()));
    copy_bytes(code, joined.span().last(code.size()));
    request.value = joined.view();
  }
  return der::encode<Secret>(request);
}

}  // namespace sesame::krb
