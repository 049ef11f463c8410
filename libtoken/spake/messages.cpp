#include "libtoken/spake/messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(spake::Support);
SESAME_DER_DEFINE(spake::SecondFactor);
SESAME_DER_DEFINE(spake::Challenge);
SESAME_DER_DEFINE(spake::Response);
SESAME_DER_DEFINE(spake::Message);
