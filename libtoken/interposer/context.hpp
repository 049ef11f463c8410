// The object behind the interposer's gss_ctx_id_t.
#pragma once

#include "libtoken/interposer/sides.hpp"

namespace sesame::interposer {

// A context stays on the side that made it.
struct KerberosContext {
  Held<gss_ctx_id_t> inner;
  // An initiator keeps her target's name on that side, for the later steps of the handshake.
  Held<gss_name_t> target;
  // If this is not empty, an acceptor's context on our side must end up with a key of one of these types.
  std::vector<std::int32_t> allowed_enctypes;

  // Returns the object behind a handle.
  static KerberosContext* behind(gss_ctx_id_t handle) { return reinterpret_cast<KerberosContext*>(handle); }
};

// Runs `body` with a context's side and its handle on that side.
template <class Body>
OM_uint32 with_context(OM_uint32* minor, gss_ctx_id_t handle, Body body) noexcept {
  return respond(minor, [&]() -> Status {
    const KerberosContext* context = KerberosContext::behind(handle);
    if (context == nullptr || !context->inner) return {GSS_S_NO_CONTEXT};
    return body(context->inner.side(), context->inner.get());
  });
}

// Passes a call on to the side that has the context, which is the function's first argument after `minor`.
#define SESAME_FORWARD(minor, handle, function, ...)                                      \
  ::sesame::interposer::with_context(                                                     \
      minor, handle, [&](::sesame::interposer::Side side, gss_ctx_id_t inner) {           \
        return ::sesame::interposer::call(SESAME_ON(side, function), inner, __VA_ARGS__); \
      })

}  // namespace sesame::interposer
