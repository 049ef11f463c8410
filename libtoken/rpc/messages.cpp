#include "libtoken/rpc/messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::Request);
SESAME_DER_DEFINE(rpc::Refusal);
SESAME_DER_DEFINE(rpc::Reply);
SESAME_DER_DEFINE(rpc::Relayed);
SESAME_DER_DEFINE(rpc::ServedApplication);
SESAME_DER_DEFINE(rpc::TrustedDomain);
SESAME_DER_DEFINE(rpc::ServedList);
SESAME_DER_DEFINE(rpc::ValidateRequest);
SESAME_DER_DEFINE(rpc::Proposed);
SESAME_DER_DEFINE(rpc::Acceptance);
SESAME_DER_DEFINE(rpc::Evidence);
SESAME_DER_DEFINE(rpc::AttributesRequest);
SESAME_DER_DEFINE(rpc::KerberosAcceptance);
