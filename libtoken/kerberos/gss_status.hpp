// The minor statuses that RFC 4121 §5.1 recommends for the Kerberos mechanism.
#pragma once

#include <optional>
#include <span>

#include "libbase/result.hpp"

namespace sesame::krb {

// The RFC names the statuses and leaves their numbers open. Ours are in its order, and are installed in
// <sesame/gssapi_krb5_status.h>, so they must never change.
enum class GssStatus : std::uint32_t {
  bad_service_name = 412100,
  bad_string_uid,
  no_user,
  validate_failed,
  buffer_alloc,
  bad_message_context,
  wrong_size,
  bad_usage,
  unknown_qop,
  ccache_no_match,
  keytab_no_match,
  tgt_missing,
  no_subkey,
  context_established,
  bad_sign_type,
  bad_length,
  context_incomplete,
};

// A status, with the RFC's symbol for it, its meaning, and its number in MIT's mechanism.
struct GssStatusRow {
  GssStatus status;
  std::string_view symbol;
  std::string_view meaning;
  std::uint32_t mit_code;
};

// Returns all of the statuses, in order.
std::span<const GssStatusRow> gss_statuses();

// These two return the row that has the number, as ours or as MIT's, or else null.
const GssStatusRow* gss_status_numbered(std::uint32_t code);
const GssStatusRow* gss_status_of_mit(std::uint32_t code);

// Returns `failure` with `status` as its detail. One cause stands for
// several of the RFC's statuses, so only the place that fails can tell them apart.
Failure with_status(GssStatus status, Failure failure);

// Returns the status that describes an error, if any does.
std::optional<GssStatus> gss_status_for(const Error& error);

}  // namespace sesame::krb
