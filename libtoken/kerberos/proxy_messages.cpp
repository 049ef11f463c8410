#include "libtoken/kerberos/proxy_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(krb::ProxyMessage);

namespace sesame::krb {

Bytes encode_proxied(const Proxied& proxied) {
  Bytes framed;
  append_big_endian(framed, static_cast<std::uint32_t>(proxied.message.size()));
  append(framed, proxied.message);
  return der::encode(ProxyMessage{.framed = framed, .realm = proxied.realm});
}

Result<Proxied> decode_proxied(ByteView body) {
  TRY_ASSIGN(outer, der::decode<ProxyMessage>(body));
  ByteCursor in(outer.framed);
  const ByteView message = in.counted<std::uint32_t>();
  if (in.overran() || !in.rest().empty())
    return fail(cause::malformed, "the proxied message is not as long as it says");
  return Proxied{message, outer.realm};
}

bool is_password_request(ByteView message) {
  constexpr std::uint16_t kChangeVersion = 0x0001;
  constexpr std::uint16_t kSetVersion = 0xff80;
  ByteCursor in(message);
  const auto length = in.big_endian<std::uint16_t>();
  const auto version = in.big_endian<std::uint16_t>();
  return length == message.size() && (version == kChangeVersion || version == kSetVersion);
}

}  // namespace sesame::krb
