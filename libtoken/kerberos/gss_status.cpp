#include "libtoken/kerberos/gss_status.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"

namespace sesame::krb {
namespace {

// MIT's mechanism numbers the RFC's two lists in order, each from the start of one of its tables of errors.
constexpr std::uint32_t kMitGeneric = 0x861b6d00;
constexpr std::uint32_t kMitKerberos = 0x025ea100;

constexpr auto kGssStatusRows = std::to_array<GssStatusRow>({
    {GssStatus::bad_service_name, "GSS_KRB5_S_G_BAD_SERVICE_NAME", "the name is not service@host",
     kMitGeneric},
    {GssStatus::bad_string_uid, "GSS_KRB5_S_G_BAD_STRING_UID", "the user id is no number", kMitGeneric + 1},
    {GssStatus::no_user, "GSS_KRB5_S_G_NOUSER", "no user has the id", kMitGeneric + 2},
    {GssStatus::validate_failed, "GSS_KRB5_S_G_VALIDATE_FAILED", "a check has failed", kMitGeneric + 3},
    {GssStatus::buffer_alloc, "GSS_KRB5_S_G_BUFFER_ALLOC", "there is no memory for a buffer",
     kMitGeneric + 4},
    {GssStatus::bad_message_context, "GSS_KRB5_S_G_BAD_MSG_CTX", "the status has no further message",
     kMitGeneric + 5},
    {GssStatus::wrong_size, "GSS_KRB5_S_G_WRONG_SIZE", "a buffer does not fit", kMitGeneric + 6},
    {GssStatus::bad_usage, "GSS_KRB5_S_G_BAD_USAGE", "no credential has that usage", kMitGeneric + 7},
    {GssStatus::unknown_qop, "GSS_KRB5_S_G_UNKNOWN_QOP", "there is no such QOP", kMitGeneric + 8},
    {GssStatus::ccache_no_match, "GSS_KRB5_S_KG_CCACHE_NOMATCH", "the cache holds another's login",
     kMitKerberos},
    {GssStatus::keytab_no_match, "GSS_KRB5_S_KG_KEYTAB_NOMATCH", "there is no key for the service",
     kMitKerberos + 1},
    {GssStatus::tgt_missing, "GSS_KRB5_S_KG_TGT_MISSING", "there is no login", kMitKerberos + 2},
    {GssStatus::no_subkey, "GSS_KRB5_S_KG_NO_SUBKEY", "the initiator sent no subkey", kMitKerberos + 3},
    {GssStatus::context_established, "GSS_KRB5_S_KG_CONTEXT_ESTABLISHED", "the handshake is over",
     kMitKerberos + 4},
    {GssStatus::bad_sign_type, "GSS_KRB5_S_KG_BAD_SIGN_TYPE", "the token is protected in an unknown way",
     kMitKerberos + 5},
    {GssStatus::bad_length, "GSS_KRB5_S_KG_BAD_LENGTH", "a length in the token is wrong", kMitKerberos + 6},
    {GssStatus::context_incomplete, "GSS_KRB5_S_KG_CTX_INCOMPLETE", "the handshake has not finished",
     kMitKerberos + 7},
});

// Each of these causes always has the same status.
constexpr auto kGssStatusOfCause = std::to_array<std::pair<Cause, GssStatus>>({
    {cause::bad_integrity, GssStatus::validate_failed},
    {cause::reflected, GssStatus::validate_failed},
    {cause::not_served_here, GssStatus::keytab_no_match},
    {cause::bad_key_block, GssStatus::keytab_no_match},  // None of the PVF's keys opens the ticket.
    {cause::wrong_key_version, GssStatus::keytab_no_match},
    {cause::context_incomplete, GssStatus::context_incomplete},
});

}  // namespace

std::span<const GssStatusRow> gss_statuses() {
  return kGssStatusRows;
}

const GssStatusRow* gss_status_numbered(std::uint32_t code) {
  const auto* row = std::ranges::find(kGssStatusRows, GssStatus{code}, &GssStatusRow::status);
  return row == kGssStatusRows.end() ? nullptr : row;
}

const GssStatusRow* gss_status_of_mit(std::uint32_t code) {
  const auto* row = std::ranges::find(kGssStatusRows, code, &GssStatusRow::mit_code);
  return row == kGssStatusRows.end() ? nullptr : row;
}

Failure with_status(GssStatus status, Failure failure) {
  failure.value().detail = static_cast<std::uint32_t>(status);
  return failure;
}

std::optional<GssStatus> gss_status_for(const Error& error) {
  if (const GssStatusRow* given = gss_status_numbered(error.detail)) return given->status;
  const auto* row = std::ranges::find(kGssStatusOfCause, error.cause, &std::pair<Cause, GssStatus>::first);
  return row == kGssStatusOfCause.end() ? std::nullopt : std::optional(row->second);
}

}  // namespace sesame::krb
