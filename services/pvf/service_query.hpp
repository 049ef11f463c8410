// Tells an application which service it may act as, so that acquiring a credential can fail early.
#pragma once

#include "services/pvf/pas_sync.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// Answers an rpc::ServiceQuery. The answer grants nothing, so it is not audited.
Result<Secret> answer_service_query(ByteView body, const runtime::Peer& caller, PolicySource& policy,
                                    Instant now);

}  // namespace sesame::pvf
