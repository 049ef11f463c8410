// Converts statuses, buffers and sets between the C interface and C++. Any pointer may be null.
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

// Reports the exception that is being handled, as a lack of memory or else as an internal error. Call it only
// in a `catch` block.
OM_uint32 report_exception(OM_uint32* minor, der::Oid mechanism) noexcept;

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
    return report_exception(minor, mechanism);
  }
}

// Runs the body of an entry point that does not know its mechanism.
template <class Body>
OM_uint32 enter(OM_uint32* minor, Body body) noexcept {
  return enter(minor, der::Oid(), std::move(body));
}

// Sets an output argument, unless the caller passed null for it.
template <class T, class Value>
void put(T* optional_output, Value value) {
  if (optional_output != nullptr) *optional_output = static_cast<T>(value);
}

// Returns the major status for a required handle that is null. `routine_error` says which kind of handle it
// is.
inline OM_uint32 missing(OM_uint32* minor, OM_uint32 routine_error) {
  put(minor, 0);
  return GSS_S_CALL_INACCESSIBLE_READ | routine_error;
}

// Returns a view of the buffer, which is empty if the buffer is null.
ByteView bytes_in(gss_const_buffer_t buffer);

// Returns a view of the identifier, which is empty if it is null.
der::Oid oid_in(gss_const_OID oid);

// Returns a view of the set's first identifier, which is empty if there is none.
der::Oid first_oid_in(gss_const_OID_set set);

// Returns the value of `key` in a credential store, if the key is there.
std::optional<ByteView> value_in(gss_const_key_value_set_t store, std::string_view key);

// Returns the C form of an identifier. It borrows the bytes.
gss_OID_desc as_gss_oid(der::Oid oid);

// Allocates a buffer with malloc, for the caller to free. A size of zero gives a null buffer.
MutableBytes allocate_bytes(std::size_t size);

// These three copy a value into memory from malloc, which the application releases. They skip a null output.
void put_bytes(gss_buffer_t output, ByteView bytes);
void put_oids(gss_OID_set* output, const std::vector<der::Oid>& oids);
void put_texts(gss_buffer_set_t* output, const std::vector<std::string>& texts);

// Returns a lifetime as GSS-API gives it: rounded up, never negative, and never GSS_C_INDEFINITE.
OM_uint32 seconds_until(Instant expiry);

// Returns the settings in the default file, which is read again when it changes. A thread checks for a change
// at most once a millisecond.
Result<std::shared_ptr<const ClientSettings>> current_settings();

// Returns the current settings, or the defaults with no realm on a host that has no such file.
Result<std::shared_ptr<const ClientSettings>> settings_if_any();

}  // namespace sesame::gss
