#include "libtoken/kerberos/pkinit_messages.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

SESAME_DER_DEFINE(krb::PkinitRequest);
SESAME_DER_DEFINE(krb::TrustedCertifier);
SESAME_DER_DEFINE(krb::UnsignedContent);
SESAME_DER_DEFINE(krb::PkAuthenticator);
SESAME_DER_DEFINE(krb::PublicKeyInfo);
SESAME_DER_DEFINE(krb::AuthPack);
SESAME_DER_DEFINE(krb::KdcDhKeyInfo);
SESAME_DER_DEFINE(krb::DhReply);
SESAME_DER_DEFINE(krb::TypedDatum);

namespace sesame::krb {

Result<Key> octetstring_to_key(ByteView shared, std::int32_t enctype) {
  const auto* type = find_enctype(enctype);
  if (type == nullptr) {
    return fail(cause::no_common_enctype, "only AES encryption types are supported",
                withheld_enctypes_note());
  }
  // Two SHA-1 digests fill the longest key.
  constexpr std::size_t kDigestSize = 20;
  Secret stream(2 * kDigestSize);
  for (std::uint8_t counter = 0; counter < 2; ++counter) {
    crypto::digest(crypto::Hash::sha1, {{&counter, 1}, shared},
                   stream.span().subspan(counter * kDigestSize, kDigestSize));
  }
  return Key::of({enctype, stream.view().first(type->key_size)});
}

}  // namespace sesame::krb
