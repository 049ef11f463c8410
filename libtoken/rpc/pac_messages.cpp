#include "libtoken/rpc/pac_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::Wanted);
SESAME_DER_DEFINE(rpc::PacForm);
SESAME_DER_DEFINE(rpc::PacRequest);
SESAME_DER_DEFINE(rpc::IssuedPac);
SESAME_DER_DEFINE(rpc::Holder);
SESAME_DER_DEFINE(rpc::Delegation);
SESAME_DER_DEFINE(rpc::BulletinRequest);
SESAME_DER_DEFINE(rpc::Bulletin);
SESAME_DER_DEFINE(rpc::SignedBulletin);
SESAME_DER_DEFINE(rpc::Bundle);
