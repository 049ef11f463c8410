// The AS puts revocations that a restore has lost back into the store, as the PAS may not write to it.
#pragma once

#include "services/as/login_context.hpp"

namespace sesame::as {

// Answers `return_revocations`. Only a batch that a PAS has signed for that purpose is taken.
runtime::awaitable<runtime::Answer> store_returned_revocations(const LoginContext& context, ByteView body);

}  // namespace sesame::as
