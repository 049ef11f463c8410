#include "libtoken/kerberos/session_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(krb::ApReply);
SESAME_DER_DEFINE(krb::EncApReplyPart);
SESAME_DER_DEFINE(krb::PrivateMessage);
SESAME_DER_DEFINE(krb::EncPrivatePart);
SESAME_DER_DEFINE(krb::PasswordChange);
SESAME_DER_DEFINE(krb::CredentialMessage);
SESAME_DER_DEFINE(krb::CredentialInfo);
SESAME_DER_DEFINE(krb::EncCredentialPart);
