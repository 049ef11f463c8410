// Tells an application which service it may act as, so that acquiring a credential can fail early.
#pragma once

#include "services/pvf/policy_source.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// Answers an rpc::ServiceQuery. The answer grants nothing, so it is not audited.
runtime::awaitable<Result<Secret>> answer_service_query(const runtime::Request& request, ByteView body,
                                                        PolicySource& policy);

}  // namespace sesame::pvf
