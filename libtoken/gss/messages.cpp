// The entry points that protect messages (RFC 2743 §2.3).
#include <cstdlib>

#include "libbase/causes/context.hpp"
#include "libtoken/gss/iov_buffers.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::gss {
namespace {

// A buffer that is filled in place, and reaches the caller only if all goes well.
class PendingBuffer {
 public:
  PendingBuffer() = default;
  PendingBuffer(const PendingBuffer&) = delete;
  PendingBuffer& operator=(const PendingBuffer&) = delete;

  ~PendingBuffer() {
    wipe(bytes_);
    std::free(bytes_.data());  // NOLINT(*-no-malloc)
  }

  // Returns an allocator for this buffer, which may be called only once.
  OutputAllocator allocator() {
    return [this](std::size_t size) { return bytes_ = allocate_bytes(size); };
  }

  void acquire_into(gss_buffer_t output) {
    if (output != GSS_C_NO_BUFFER) *output = {bytes_.size(), std::exchange(bytes_, {}).data()};
  }

 private:
  MutableBytes bytes_;
};

}  // namespace
}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_get_mic(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t qop, gss_buffer_t message,
                      gss_buffer_t output) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(token, context.get_mic_with(qop_in_effect(handle, qop), bytes_in(message), current_time()));
    put_bytes(output, token);
    return {};
  });
}

OM_uint32 gss_verify_mic(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t message, gss_buffer_t token,
                         gss_qop_t* qop) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<OM_uint32> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(arrival, context.verify_mic(bytes_in(message), bytes_in(token), current_time()));
    put(qop, context.take_details().qop);
    return supplementary_status(arrival);
  });
}

OM_uint32 gss_wrap(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t qop, gss_buffer_t message,
                   int* was_encrypted, gss_buffer_t output) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    PendingBuffer token;
    TRY(context.wrap_into(token.allocator(), qop_in_effect(handle, qop), bytes_in(message), encrypt != 0,
                          current_time()));

    // Kerberos encrypts even in a context whose first token gave no flags.
    put(was_encrypted, encrypt != 0 && ((context.facts().flags & GSS_C_CONF_FLAG) != 0 ||
                                        context.mechanism() == krb::kMechanism));
    token.acquire_into(output);
    return {};
  });
}

OM_uint32 gss_unwrap(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token, gss_buffer_t output,
                     int* was_encrypted, gss_qop_t* qop) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<OM_uint32> {
    TRY(from_handle(handle)->check_session());
    PendingBuffer message;
    TRY_ASSIGN(unwrapped, context.unwrap_into(message.allocator(), bytes_in(token), current_time()));
    put(was_encrypted, unwrapped.was_encrypted);
    put(qop, context.take_details().qop);
    message.acquire_into(output);
    return supplementary_status(unwrapped.arrival);
  });
}

OM_uint32 gss_wrap_size_limit(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t qop,
                              OM_uint32 longest_token, OM_uint32* longest_message) {
  return enter_context(minor, handle, [&](const SecurityContext& context) -> Result<> {
    if (!context.facts().is_open) TRY(check_usable(context.facts(), current_time()));
    TRY_ASSIGN(overhead, context.wrap_overhead_with(qop_in_effect(handle, qop), encrypt != 0));
    put(longest_message, longest_token - std::min<std::size_t>(overhead, longest_token));
    return {};
  });
}

OM_uint32 gss_pseudo_random(OM_uint32* minor, gss_ctx_id_t handle, int key, gss_buffer_t input, ssize_t size,
                            gss_buffer_t output) {
  return enter_context(minor, handle, [&](const SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    if ((key != GSS_C_PRF_KEY_FULL && key != GSS_C_PRF_KEY_PARTIAL) || size < 0) {
      return fail(cause::bad_usage, "the choice of key or the length is not valid");
    }
    TRY_ASSIGN(bytes, context.pseudo_random(key == GSS_C_PRF_KEY_FULL, bytes_in(input),
                                            static_cast<std::size_t>(size)));
    put_bytes(output, bytes.view());
    return {};
  });
}
