// Identifies an ECMA-235 minor status, even after the system's library has renumbered it.
#include "libtoken/ecma/status.hpp"

#include "libtoken/companion/plug_in.hpp"

using namespace sesame;
using namespace sesame::companion;

OM_uint32 gss_ecma_minor_status(OM_uint32 minor_status) {
  gss_buffer_desc shown = GSS_C_EMPTY_BUFFER;
  OM_uint32 more = 0;
  if (!call(gss_display_status, minor_status, GSS_C_MECH_CODE, GSS_C_NO_OID, &more, &shown)) return 0;

  // The plug-in's message for a minor status ends with the status's symbol, in parentheses.
  std::string_view text = text_of(bytes_in(shown));
  OM_uint32 found = 0;
  if (text.ends_with(')')) text.remove_suffix(1);
  for (std::uint32_t code = ecma::kFirstMinorStatus; const auto status = ecma::minor_status(code); ++code) {
    if (text.ends_with(status->symbol)) found = code;
  }
  std::ignore = call(gss_release_buffer, &shown);
  return found;
}

const char* gss_ecma_status_symbol(OM_uint32 minor_status) {
  const auto status = ecma::minor_status(gss_ecma_minor_status(minor_status));
  return status ? status->symbol.data() : nullptr;
}
