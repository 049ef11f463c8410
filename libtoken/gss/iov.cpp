// The entry points that protect a message which lies in several buffers, or which has associated data. They
// work on a copy, and write to the caller's buffers only when nothing can be refused any more.
#include "libbase/causes/context.hpp"
#include "libtoken/gss/iov_buffers.hpp"
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {
namespace {

// Returns the context's IovContext, which offers only the default quality of protection.
Result<IovContext*> iov_context_of(SecurityContext& context, gss_qop_t qop = GSS_C_QOP_DEFAULT) {
  auto* found = dynamic_cast<IovContext*>(&context);
  if (found == nullptr) {
    return fail(cause::unsupported, "the mechanism ", context.mechanism().text(),
                " cannot cut its tokens into buffers, size them in advance or cover associated data");
  }
  if (qop != GSS_C_QOP_DEFAULT) {
    return fail(cause::bad_qop, "quality of protection ", qop, " is not available; only the default is");
  }
  return found;
}

Result<> require_buffer(const gss_iov_buffer_desc* buffer, std::string_view name) {
  if (buffer != nullptr) return {};
  return fail(cause::bad_usage, "the list has no ", name, " buffer");
}

// As under MIT, a list with no DATA buffer is only signed.
WrapForm form_for(const IovBuffers& buffers, int encrypt) {
  return {encrypt != 0 && !buffers.data.empty(), buffers.trailer != nullptr};
}

Result<WrapLayout> layout_for(const IovContext& context, const IovBuffers& buffers, int encrypt) {
  if (buffers.stream != nullptr) return fail(cause::bad_usage, "a STREAM buffer is only for unwrapping");
  TRY(require_buffer(buffers.header, "HEADER"));
  TRY_ASSIGN(size, buffers.data_size());
  return context.wrap_layout(size, form_for(buffers, encrypt));
}

// No mechanism uses the PADDING buffer.
Result<WrapLayout> wrap_buffers(IovContext& context, const IovBuffers& buffers, int encrypt) {
  TRY_ASSIGN(layout, layout_for(context, buffers, encrypt));
  TRY(check_room(*buffers.header, layout.header_size, "HEADER"));
  if (buffers.trailer != nullptr) TRY(check_room(*buffers.trailer, layout.trailer_size, "TRAILER"));
  TRY_ASSIGN(sign_only, buffers.sign_only());
  TRY_ASSIGN(message, gather(buffers.data));
  TRY_ASSIGN(token, context.wrap_iov(message.view(), sign_only, form_for(buffers, encrypt), current_time()));
  if (token.size() != layout.header_size + message.size() + layout.trailer_size) {
    return fail(cause::internal, "the wrap token is not of the size that was announced");
  }

  ByteCursor in(token);
  fill_output(*buffers.header, in.take(layout.header_size));
  const ByteView body = in.take(message.size());
  if (buffers.trailer != nullptr) fill_output(*buffers.trailer, in.rest());
  if (buffers.padding != nullptr) buffers.padding->buffer.length = 0;
  buffers.scatter(body, layout.is_encrypted);
  return layout;
}

Result<LocatedMessage> unwrap_buffers(IovContext& context, const IovBuffers& buffers) {
  TRY(require_buffer(buffers.header, "HEADER or STREAM"));
  if (buffers.padding != nullptr && buffers.padding->buffer.length != 0) {
    return fail(cause::malformed, "the PADDING buffer is not empty");
  }
  std::vector<gss_iov_buffer_t> sent{buffers.header};
  sent.insert(sent.end(), buffers.data.begin(), buffers.data.end());
  sent.push_back(buffers.trailer);
  TRY_ASSIGN(token, gather(sent));
  TRY_ASSIGN(room, buffers.data_size());
  TRY_ASSIGN(sign_only, buffers.sign_only());
  TRY_ASSIGN(unwrapped, context.unwrap_iov(token.view(), sign_only, room, current_time()));
  buffers.scatter(unwrapped.message.view(), unwrapped.was_encrypted);
  return unwrapped;
}

// The DATA buffer is given a copy of the message if it asks for one, and otherwise a part of the stream.
Result<LocatedMessage> unwrap_stream(IovContext& context, const IovBuffers& buffers) {
  if (buffers.data.size() != 1) return fail(cause::bad_usage, "a STREAM needs exactly one DATA buffer");
  TRY_ASSIGN(token, contents_of(*buffers.stream));
  TRY_ASSIGN(sign_only, buffers.sign_only());
  TRY_ASSIGN(unwrapped, context.unwrap_iov(token, sign_only, std::nullopt, current_time()));
  gss_iov_buffer_desc& output = *buffers.data.front();
  if (wants_allocation(output)) {
    fill_output(output, unwrapped.message.view());
  } else {
    output.buffer = {unwrapped.message.size(), token.subspan(unwrapped.offset).data()};
    buffers.scatter(unwrapped.message.view(), unwrapped.was_encrypted);
  }
  return unwrapped;
}

// Associated data is one SIGN_ONLY buffer in front of the message.
Result<std::vector<SignOnly>> as_sign_only(gss_const_buffer_t associated) {
  if (associated == GSS_C_NO_BUFFER || associated->length == 0) return std::vector<SignOnly>();
  TRY_ASSIGN(bytes, contents_of({GSS_IOV_BUFFER_TYPE_SIGN_ONLY, *associated}));
  return std::vector<SignOnly>{{0, bytes}};
}

}  // namespace
}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_wrap_iov_length(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t qop,
                              int* is_encrypted, gss_iov_buffer_desc* list, int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY_ASSIGN(wrapper, iov_context_of(context, qop_in_effect(handle, qop)));
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY_ASSIGN(layout, layout_for(*wrapper, buffers, encrypt));
    buffers.header->buffer = {layout.header_size, nullptr};
    if (buffers.trailer != nullptr) buffers.trailer->buffer = {layout.trailer_size, nullptr};
    if (buffers.padding != nullptr) buffers.padding->buffer = {0, nullptr};
    put(is_encrypted, layout.is_encrypted);
    return {};
  });
}

OM_uint32 gss_wrap_iov(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t qop, int* was_encrypted,
                       gss_iov_buffer_desc* list, int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(wrapper, iov_context_of(context, qop_in_effect(handle, qop)));
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY_ASSIGN(layout, wrap_buffers(*wrapper, buffers, encrypt));
    put(was_encrypted, layout.is_encrypted);
    return {};
  });
}

OM_uint32 gss_unwrap_iov(OM_uint32* minor, gss_ctx_id_t handle, int* was_encrypted, gss_qop_t* qop,
                         gss_iov_buffer_desc* list, int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<OM_uint32> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(wrapper, iov_context_of(context));
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY_ASSIGN(unwrapped, (buffers.stream != nullptr ? unwrap_stream : unwrap_buffers)(*wrapper, buffers));
    put(was_encrypted, unwrapped.was_encrypted);
    put(qop, GSS_C_QOP_DEFAULT);
    return supplementary_status(unwrapped.arrival);
  });
}

// The system's library could derive these two from the calls above. But its gss_unwrap_aead would drop a
// message that has only a supplementary status, such as the one after a gap.
OM_uint32 gss_wrap_aead(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t qop,
                        gss_buffer_t associated, gss_buffer_t message, int* was_encrypted,
                        gss_buffer_t output) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(wrapper, iov_context_of(context, qop_in_effect(handle, qop)));
    TRY_ASSIGN(sign_only, as_sign_only(associated));
    TRY_ASSIGN(layout, wrapper->wrap_layout(bytes_in(message).size(), {encrypt != 0}));
    TRY_ASSIGN(token, wrapper->wrap_iov(bytes_in(message), sign_only, {encrypt != 0}, current_time()));
    put(was_encrypted, layout.is_encrypted);
    put_bytes(output, token);
    return {};
  });
}

OM_uint32 gss_unwrap_aead(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token, gss_buffer_t associated,
                          gss_buffer_t output, int* was_encrypted, gss_qop_t* qop) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<OM_uint32> {
    // The system's library does not clear this output, as it does for gss_unwrap.
    put_bytes(output, {});
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(wrapper, iov_context_of(context));
    TRY_ASSIGN(sign_only, as_sign_only(associated));
    TRY_ASSIGN(unwrapped, wrapper->unwrap_iov(bytes_in(token), sign_only, std::nullopt, current_time()));
    put(was_encrypted, unwrapped.was_encrypted);
    put(qop, GSS_C_QOP_DEFAULT);
    put_bytes(output, unwrapped.message.view());
    return supplementary_status(unwrapped.arrival);
  });
}

OM_uint32 gss_get_mic_iov_length(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t qop,
                                 gss_iov_buffer_desc* list, int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY_ASSIGN(wrapper, iov_context_of(context, qop_in_effect(handle, qop)));
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY(require_buffer(buffers.mic_token, "MIC_TOKEN"));
    TRY_ASSIGN(size, wrapper->mic_size());
    buffers.mic_token->buffer = {size, nullptr};
    return {};
  });
}

// The token is the ordinary one for the buffers end to end, so any mechanism can make it. Only to check the
// caller's room for it beforehand takes an IovContext.
OM_uint32 gss_get_mic_iov(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t qop, gss_iov_buffer_desc* list,
                          int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY(require_buffer(buffers.mic_token, "MIC_TOKEN"));
    if (!wants_allocation(*buffers.mic_token)) {
      TRY_ASSIGN(wrapper, iov_context_of(context, qop_in_effect(handle, qop)));
      TRY_ASSIGN(size, wrapper->mic_size());
      TRY(check_room(*buffers.mic_token, size, "MIC_TOKEN"));
    }
    TRY_ASSIGN(message, gather(buffers.covered));
    TRY_ASSIGN(token, context.get_mic_with(qop_in_effect(handle, qop), message.view(), current_time()));
    TRY(check_room(*buffers.mic_token, token.size(), "MIC_TOKEN"));
    fill_output(*buffers.mic_token, token);
    return {};
  });
}

OM_uint32 gss_verify_mic_iov(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t* qop, gss_iov_buffer_desc* list,
                             int count) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<OM_uint32> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(buffers, IovBuffers::sort(list, count));
    TRY(require_buffer(buffers.mic_token, "MIC_TOKEN"));
    TRY_ASSIGN(token, contents_of(*buffers.mic_token));
    TRY_ASSIGN(message, gather(buffers.covered));
    TRY_ASSIGN(arrival, context.verify_mic(message.view(), token, current_time()));
    put(qop, context.take_details().qop);
    return supplementary_status(arrival);
  });
}
