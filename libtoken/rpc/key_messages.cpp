#include "libtoken/rpc/key_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::Location);
SESAME_DER_DEFINE(rpc::KeyRequest);
SESAME_DER_DEFINE(rpc::KeyInformation);
SESAME_DER_DEFINE(rpc::SealingKey);
SESAME_DER_DEFINE(rpc::ProcessRequest);
SESAME_DER_DEFINE(rpc::ProcessedKey);
