#include "libtoken/context/security_context.hpp"

#include "libbase/der/define.hpp"

namespace sesame {

Result<Secret> SecurityContext::pseudo_random(bool /*from_full_key*/, ByteView /*input*/,
                                              std::size_t /*size*/) const {
  return fail(Cause::unsupported, "the mechanism ", mechanism().text(), " defines no pseudo-random function");
}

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
