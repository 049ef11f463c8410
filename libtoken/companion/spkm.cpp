// The support function of RFC 2025 §6, and its minor statuses.
#include <cstdlib>

#include "libtoken/companion/plug_in.hpp"
#include "libtoken/spkm/context_query.hpp"
#include "libtoken/spkm/outline.hpp"
#include "libtoken/spkm/status.hpp"

#pragma GCC visibility push(default)
#include "libtoken/companion/include/sesame/gssapi_spkm.h"
#pragma GCC visibility pop

namespace sesame::companion {
namespace {

constexpr der::OidConstant kDistinguishedName{1, 3, {6, 1, 4, 1, 1466, 115, 121, 1, 12}};

// Copies an identifier with malloc, as the caller releases it with gss_release_oid, which calls free.
// NOLINTBEGIN(*-no-malloc)
gss_OID allocated(der::Oid oid) {
  auto* copy = static_cast<gss_OID>(std::malloc(sizeof(gss_OID_desc)));
  auto* contents = static_cast<std::uint8_t*>(std::malloc(oid.contents.size()));
  if (copy == nullptr || contents == nullptr) {
    std::free(copy);
    std::free(contents);
    throw std::bad_alloc();
  }
  std::ranges::copy(oid.contents, contents);
  *copy = as_gss_oid({{contents, oid.contents.size()}});
  return copy;
}
// NOLINTEND(*-no-malloc)

gss_ctx_id_t context_for(der::Oid mechanism, ByteView token) {
  gss_OID_desc which = as_gss_oid(mechanism);
  gss_OID_desc operation = as_gss_oid(spkm::kFindContext);
  spkm::ContextQuery query{token};
  gss_buffer_desc value{sizeof query, &query};
  return call(gssspi_mech_invoke, &which, &operation, &value) ? static_cast<gss_ctx_id_t>(query.handle)
                                                              : GSS_C_NO_CONTEXT;
}

}  // namespace
}  // namespace sesame::companion

using namespace sesame;
using namespace sesame::companion;

gss_OID GSS_SPKM_1_MECHANISM = &constant<spkm::kSpkm1>;
gss_OID GSS_SPKM_2_MECHANISM = &constant<spkm::kSpkm2>;
gss_OID GSS_SPKM_NT_DISTINGUISHED_NAME = &constant<kDistinguishedName>;

OM_uint32 SPKM_Parse_token(OM_uint32* minor_status, gss_buffer_t input_token, gss_OID* mech_type,
                           OM_uint32* token_type, gss_ctx_id_t* context_handle) {
  if (mech_type != nullptr) *mech_type = GSS_C_NO_OID;
  if (token_type != nullptr) *token_type = 0;
  if (context_handle != nullptr) *context_handle = GSS_C_NO_CONTEXT;
  return enter(minor_status, [&]() -> Outcome<> {
    if (input_token == GSS_C_NO_BUFFER) return refuse(GSS_S_CALL_INACCESSIBLE_READ);
    const auto outline = spkm::outline_of(bytes_in(*input_token));
    if (!outline) return refuse(GSS_S_FAILURE);
    if (mech_type != nullptr) *mech_type = allocated(outline->mechanism);
    if (token_type != nullptr) *token_type = outline->type();
    if (!spkm::is_spkm(outline->mechanism)) return {};
    if (!outline->context_id) return refuse(GSS_S_DEFECTIVE_TOKEN);
    if (outline->kind == spkm::TokenKind::req) return {};
    gss_ctx_id_t found = context_for(outline->mechanism, bytes_in(*input_token));
    if (found == GSS_C_NO_CONTEXT) return refuse(GSS_S_NO_CONTEXT);
    if (context_handle != nullptr) *context_handle = found;
    return {};
  });
}

OM_uint32 SPKM_Register_context(OM_uint32* minor_status, gss_ctx_id_t context_handle) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (context_handle == GSS_C_NO_CONTEXT) return refuse(GSS_S_NO_CONTEXT);
    gss_OID_desc option = as_gss_oid(spkm::kRegisterContext);
    gss_ctx_id_t own = context_handle;
    gss_buffer_desc value{sizeof(void*), static_cast<void*>(&own)};
    return call(gss_set_sec_context_option, &context_handle, &option, &value);
  });
}

OM_uint32 SPKM_Minor_status(OM_uint32 minor_status) {
  // The system's library does not renumber a minor status that comes with GSS_S_COMPLETE.
  if (spkm::minor_status(minor_status)) return minor_status;
  gss_buffer_desc shown = GSS_C_EMPTY_BUFFER;
  OM_uint32 more = 0;
  if (!call(gss_display_status, minor_status, GSS_C_MECH_CODE, GSS_C_NO_OID, &more, &shown)) return 0;
  // The plug-in's message for a minor status ends with the status's symbol, in parentheses.
  std::string_view text = text_of(bytes_in(shown));
  if (text.ends_with(')')) text.remove_suffix(1);
  OM_uint32 found = 0;
  for (const spkm::MinorStatus& each : spkm::minor_statuses()) {
    if (text.ends_with(each.symbol)) found = static_cast<OM_uint32>(each.status);
  }
  std::ignore = call(gss_release_buffer, &shown);
  return found;
}
