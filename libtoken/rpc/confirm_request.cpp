#include "libtoken/rpc/confirm_request.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::ConfirmRequest);
