#include "libtoken/context/security_context.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"

namespace sesame {
namespace {

Result<> check_default_qop(Qop qop) {
  if (qop == 0) return {};
  return fail(cause::bad_qop, "quality of protection ", qop, " is not available; only the default is");
}

}  // namespace

Result<Bytes> SecurityContext::get_mic_with(Qop qop, ByteView message, Instant now) {
  TRY(check_default_qop(qop));
  return get_mic(message, now);
}

Result<Bytes> SecurityContext::wrap_with(Qop qop, ByteView message, bool encrypt, Instant now) {
  TRY(check_default_qop(qop));
  return wrap(message, encrypt, now);
}

Result<> SecurityContext::wrap_into(const OutputAllocator& allocator, Qop qop, ByteView message, bool encrypt,
                                    Instant now) {
  TRY_ASSIGN(token, wrap_with(qop, message, encrypt, now));
  copy_bytes(token, allocator(token.size()));
  return {};
}

Result<Unwrapped> SecurityContext::unwrap_into(const OutputAllocator& allocator, ByteView token,
                                               Instant now) {
  TRY_ASSIGN(unwrapped, unwrap(token, now));
  const Secret message = std::exchange(unwrapped.message, {});
  copy_bytes(message.view(), allocator(message.size()));
  return unwrapped;
}

Result<std::size_t> SecurityContext::wrap_overhead_with(Qop qop, bool encrypt) const {
  TRY(check_default_qop(qop));
  return wrap_overhead(encrypt);
}

Result<Secret> SecurityContext::pseudo_random(bool /*from_full_key*/, ByteView /*input*/,
                                              std::size_t /*size*/) const {
  return fail(cause::unsupported, "the mechanism ", mechanism().text(), " defines no pseudo-random function");
}

Result<> check_usable(const ContextFacts& facts, Instant now) {
  if (!facts.is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  if (now >= facts.expires) {
    return fail(cause::context_expired, "the context expired at ", format_time(facts.expires));
  }
  return {};
}

}  // namespace sesame

SESAME_DER_DEFINE(NameAttribute);
SESAME_DER_DEFINE(SessionHandle);
SESAME_DER_DEFINE(ContextFacts);
