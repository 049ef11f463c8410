#include "tools/sesame/inspected_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(user::NegTokenInit);
SESAME_DER_DEFINE(user::NegTokenResp);
SESAME_DER_DEFINE(user::SafeBody);
SESAME_DER_DEFINE(user::SafeMessage);
