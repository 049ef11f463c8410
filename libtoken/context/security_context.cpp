#include "libtoken/context/security_context.hpp"

#include "libbase/der/define.hpp"

namespace sesame {

Result<> check_usable(const ContextFacts& facts, Instant now) {
  if (!facts.is_open) return fail(Cause::context_incomplete, "the handshake has not finished");
  if (now >= facts.expires) {
    return fail(Cause::context_expired, "the context expired at ", format_time(facts.expires));
  }
  return {};
}

}  // namespace sesame

SESAME_DER_DEFINE(NameAttribute);
SESAME_DER_DEFINE(ContextFacts);
