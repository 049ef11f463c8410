// Crossing between C and C++: statuses, buffers and sets. Any pointer may be null.
#pragma once

#pragma GCC visibility push(default)
extern "C" {  // MIT's header forgets this for the functions of RFC 5587.
#include <gssapi/gssapi.h>
#include <gssapi/gssapi_ext.h>
}
#pragma GCC visibility pop

#include <memory>

#include "libbase/der/oid.hpp"
#include "libbase/settings/client_settings.hpp"

// For the entry points that the system's headers do not declare.
#define SESAME_SPI extern "C" [[gnu::visibility("default")]]

namespace sesame::gss {

// Sets the minor status, keeps the error's sentence for `gss_display_status`, and returns the major status.
// The minor status is `chosen`, unless that is 0, and otherwise the cause's in the standard of `mechanism`.
OM_uint32 report(OM_uint32* minor, const Error& error, der::Oid mechanism = {}, std::uint32_t chosen = 0);
OM_uint32 report_exception(OM_uint32* minor) noexcept;

// Gives the last sentence that this thread reported under a minor status, for `mechanism` if there is one
// for it, or else the status's meaning.
OM_uint32 display_status(OM_uint32* minor, OM_uint32 status, int type, der::Oid mechanism, OM_uint32* more,
                         gss_buffer_t output, bool with_symbol);

// Runs the body of an entry point. It returns a Result, of nothing or of a major status that is not an error.
template <class Body>
OM_uint32 enter(OM_uint32* minor, der::Oid mechanism, Body body) noexcept {
  try {
    if (minor != nullptr) *minor = 0;
    const auto outcome = body();
    if (!outcome) return report(minor, outcome.error(), mechanism);
    if constexpr (std::is_same_v<decltype(body()), Result<>>) {
      return GSS_S_COMPLETE;
    } else {
      return *outcome;
    }
  } catch (...) {
    return report_exception(minor);
  }
}

template <class Body>
OM_uint32 enter(OM_uint32* minor, Body body) noexcept {
  return enter(minor, der::Oid(), std::move(body));
}

template <class T, class Value>
void put(T* optional_output, Value value) {
  if (optional_output != nullptr) *optional_output = static_cast<T>(value);
}

// The major status for a required handle that is null. `routine_error` says which kind it is.
inline OM_uint32 missing(OM_uint32* minor, OM_uint32 routine_error) {
  put(minor, 0);
  return GSS_S_CALL_INACCESSIBLE_READ | routine_error;
}

ByteView bytes_in(gss_const_buffer_t buffer);
der::Oid oid_in(gss_const_OID oid);
der::Oid first_oid_in(gss_const_OID_set set);
std::optional<ByteView> value_in(gss_const_key_value_set_t store, std::string_view key);
gss_OID_desc as_gss_oid(der::Oid oid);

// Each allocates with malloc, for the caller to release. A null output is passed over.
// For the caller to free. Null if it is empty.
MutableBytes allocate_bytes(std::size_t size);

void put_bytes(gss_buffer_t output, ByteView bytes);
void put_oids(gss_OID_set* output, const std::vector<der::Oid>& oids);
void put_texts(gss_buffer_set_t* output, const std::vector<std::string>& texts);

OM_uint32 seconds_until(Instant expiry);

// SESAME_CONFIG's settings, read again when the file changes. A thread looks at most once a millisecond.
Result<std::shared_ptr<const ClientSettings>> current_settings();

// The same, or the defaults and no realm on a host that has no such file.
Result<std::shared_ptr<const ClientSettings>> settings_if_any();

}  // namespace sesame::gss
