// The interposer's entry points that describe, move and end contexts.
#include "libtoken/context/framing.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/interposer/context.hpp"
#include "libtoken/interposer/name.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::interposer {
namespace {

// The system's library begins an exported context with the identifier in the caller's handle. For ours that
// is the interposer's followed by Kerberos's, which on import means "pass over the interposer". With
// Kerberos's alone the token comes back to us, or to MIT's mechanism in a program that is not interposed. The
// handle is freed straight after the export.
void name_kerberos_in(gss_ctx_id_t wrapper) {
  if (wrapper == GSS_C_NO_CONTEXT) return;
  gss_OID oid = reinterpret_cast<gss_OID*>(wrapper)[1];
  const ByteView kerberos = der::Oid(krb::kMechanism).contents;
  if (!text_of(gss::oid_in(oid).contents).ends_with(text_of(kerberos))) return;
  std::ranges::copy(kerberos, static_cast<std::uint8_t*>(oid->elements));
  oid->length = static_cast<OM_uint32>(kerberos.size());
}

// Our exported contexts are framed as RFC 2743 §3.1 frames a first token, and MIT's are not.
Status import_context(gss_buffer_t token, Held<gss_ctx_id_t>& output) {
  if (unframe(gss::bytes_in(token), krb::kMechanism))
    return call(gss_import_sec_context, token, output.slot());
  if (!HostSetup().has_mit()) return {GSS_S_DEFECTIVE_TOKEN};
  Secret framed;
  framed.append_counted<std::uint32_t>(gss::oid_in(mechanism_of(Side::mit)).contents);
  framed.append(gss::bytes_in(token));
  gss_buffer_desc input = input_buffer(framed.view());
  output = Held<gss_ctx_id_t>(Side::mit);
  return call(SESAME_SYSTEM(gss_import_sec_context), &input, output.slot());
}

void destroy_context(gss_ctx_id_t* handle) {
  delete KerberosContext::behind(std::exchange(*handle, nullptr));
}

}  // namespace

SESAME_SPI OM_uint32 gssi_inquire_context(OM_uint32* minor, gss_ctx_id_t handle, gss_name_t* initiator,
                                          gss_name_t* target, OM_uint32* lifetime, gss_OID* mechanism,
                                          OM_uint32* flags, int* initiated_here, int* is_open) {
  return with_context(minor, handle, [&](Side side, gss_ctx_id_t inner) -> Status {
    Held<gss_name_t> from(side);
    Held<gss_name_t> to(side);
    int is_initiator = 0;
    SESAME_RETURN_IF_FAILED(
        call(SESAME_ON(side, gss_inquire_context), inner, initiator != nullptr ? from.slot() : nullptr,
             target != nullptr ? to.slot() : nullptr, lifetime, mechanism, flags, &is_initiator, is_open));
    gss::put(initiated_here, is_initiator);
    // A name from the PVF has attributes, which only our side can hold.
    SESAME_RETURN_IF_FAILED(
        KerberosName::put(initiator, std::move(from), side == Side::mit || is_initiator != 0));
    return KerberosName::put(target, std::move(to), true);
  });
}

SESAME_SPI OM_uint32 gssi_inquire_sec_context_by_oid(OM_uint32* minor, gss_ctx_id_t handle, gss_OID question,
                                                     gss_buffer_set_t* answer) {
  return SESAME_FORWARD(minor, handle, gss_inquire_sec_context_by_oid, question, answer);
}

SESAME_SPI OM_uint32 gssi_context_time(OM_uint32* minor, gss_ctx_id_t handle, OM_uint32* lifetime) {
  return SESAME_FORWARD(minor, handle, gss_context_time, lifetime);
}

SESAME_SPI OM_uint32 gssi_process_context_token(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token) {
  return SESAME_FORWARD(minor, handle, gss_process_context_token, token);
}

SESAME_SPI OM_uint32 gssi_delete_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_buffer_t output) {
  if (handle == nullptr || *handle == GSS_C_NO_CONTEXT) return gss::missing(minor, GSS_S_NO_CONTEXT);
  return respond(minor, [&]() -> Status {
    Held<gss_ctx_id_t>& inner = KerberosContext::behind(*handle)->inner;
    if (inner)
      SESAME_RETURN_IF_FAILED(call(SESAME_ON(inner.side(), gss_delete_sec_context), inner.slot(), output));
    destroy_context(handle);
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_export_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_buffer_t output) {
  if (handle == nullptr || *handle == GSS_C_NO_CONTEXT) return gss::missing(minor, GSS_S_NO_CONTEXT);
  if (output == GSS_C_NO_BUFFER) return GSS_S_CALL_INACCESSIBLE_WRITE;
  return respond(minor, [&]() -> Status {
    Held<gss_ctx_id_t>& inner = KerberosContext::behind(*handle)->inner;
    OutputBuffer exported;
    SESAME_RETURN_IF_FAILED(
        call(SESAME_ON(inner.side(), gss_export_sec_context), inner.slot(), exported.slot()));
    ByteCursor token(exported.view());
    // The system's library has put the mechanism's identifier in front of MIT's token, and will do so again.
    if (inner.side() == Side::mit) token.counted<std::uint32_t>();
    gss::put_bytes(output, token.rest());
    destroy_context(handle);
    name_kerberos_in(gss::wrapper_around(handle));
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_import_sec_context(OM_uint32* minor, gss_buffer_t token, gss_ctx_id_t* handle) {
  if (handle == nullptr) return GSS_S_CALL_INACCESSIBLE_WRITE;
  return respond(minor, [&]() -> Status {
    KerberosContext context;
    SESAME_RETURN_IF_FAILED(import_context(token, context.inner));
    gss::put_handle(handle, std::move(context));
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_import_sec_context_by_mech(OM_uint32* minor, gss_OID /*mechanism*/,
                                                     gss_buffer_t token, gss_ctx_id_t* handle) {
  return gssi_import_sec_context(minor, token, handle);
}

}  // namespace sesame::interposer
