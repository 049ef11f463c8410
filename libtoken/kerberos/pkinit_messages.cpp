#include "libtoken/kerberos/pkinit_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(krb::PkinitRequest);
SESAME_DER_DEFINE(krb::UnsignedContent);
SESAME_DER_DEFINE(krb::PkAuthenticator);
SESAME_DER_DEFINE(krb::PublicKeyInfo);
SESAME_DER_DEFINE(krb::AuthPack);
SESAME_DER_DEFINE(krb::KdcDhKeyInfo);
SESAME_DER_DEFINE(krb::DhReply);
SESAME_DER_DEFINE(krb::TypedDatum);
