#include "libtoken/rpc/service_query.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::ServiceQuery);
