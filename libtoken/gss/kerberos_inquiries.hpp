// The inquiries about a Kerberos context that MIT's gss_krb5_* functions make through
// gss_inquire_sec_context_by_oid.
#pragma once

#include "libtoken/gss/handles.hpp"

namespace sesame::gss {

// MIT's `gss_krb5_free_lucid_sec_context`, which arrives as an operation of gssspi_mech_invoke.
inline constexpr der::OidConstant kFreeLucidContext{1, 2, {840, 113554, 1, 2, 2, 5, 7}};

// Answers the question if it is one of these and the context is one of Kerberos, and says whether it was.
Result<bool> answer_kerberos_inquiry(const Context& context, der::Oid question, gss_buffer_set_t* answer);

// Wipes and frees a lucid context. Ours and MIT's are allocated alike, so either side can free the other's.
Result<> free_lucid_context(void* lucid);

}  // namespace sesame::gss
