#include "libtoken/kerberos/fast_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(krb::FastArmor);
SESAME_DER_DEFINE(krb::ArmoredRequest);
SESAME_DER_DEFINE(krb::FastRequest);
SESAME_DER_DEFINE(krb::ArmoredReply);
SESAME_DER_DEFINE(krb::FastFinished);
SESAME_DER_DEFINE(krb::FastResponse);
