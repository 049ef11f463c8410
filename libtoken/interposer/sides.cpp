#include "libtoken/interposer/sides.hpp"

#include <cstdlib>

#include "libbase/causes/login.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::interposer {

Status Status::of(const Error& error) {
  Status status;
  status.major = gss::report(&status.minor, error, krb::kMechanism);
  return status;
}

bool Status::lacks_credential() const {
  const OM_uint32 error = GSS_ROUTINE_ERROR(major);
  return error == GSS_S_NO_CRED || error == GSS_S_CREDENTIALS_EXPIRED;
}

std::optional<std::string> Status::text() const {
  // The system's library would hand back a number that it has only ever had from the interposer.
  thread_local bool is_asking_system = false;
  OutputBuffer sentence;
  OM_uint32 more = 0;
  Status shown{GSS_S_BAD_STATUS};
  if (ecma::minor_status(minor) || krb::gss_status_numbered(minor) != nullptr) {
    // The names of ECMA-235's statuses would mean nothing to a Kerberos program.
    shown.major =
        gss::display_status(nullptr, minor, GSS_C_MECH_CODE, krb::kMechanism, &more, sentence.slot(), false);
  } else if (!std::exchange(is_asking_system, true)) {
    shown = call(SESAME_SYSTEM(gss_display_status), minor, GSS_C_MECH_CODE, nullptr, &more, sentence.slot());
    is_asking_system = false;
  }
  if (shown.failed()) return std::nullopt;
  return std::string(text_of(sentence.view()));
}

Status Status::followed_by(std::string_view reason, std::optional<krb::GssStatus> described) const {
  const Error error{cause::no_credentials, cat(text().value_or("it failed"), "; and ", reason)};
  if (const krb::GssStatusRow* row = krb::gss_status_numbered(minor_for_caller());
      row != nullptr && !described)
    described = row->status;
  Status longer{major};
  gss::report(&longer.minor, error, krb::kMechanism, described ? static_cast<OM_uint32>(*described) : 0);
  return longer;
}

// The system's library would renumber MIT's code, having had it from MIT's mechanism already. MIT's sentence
// is kept under our number.
OM_uint32 Status::minor_for_caller() const {
  const krb::GssStatusRow* row = failed() ? krb::gss_status_of_mit(minor) : nullptr;
  if (row == nullptr) return minor;
  OM_uint32 ours = 0;
  gss::report(&ours, {cause::refused_by_peer, text().value_or(std::string(row->meaning))}, krb::kMechanism,
              static_cast<OM_uint32>(row->status));
  return ours;
}

gss_OID mechanism_of(Side side) {
  static gss_OID_desc kerberos = gss::as_gss_oid(krb::kMechanism);
  if (side == Side::own) return &kerberos;
  // It is never destroyed, as a program may use Kerberos while it exits.
  static const Bytes* const kJoined = new Bytes(to_bytes(
      bytes_of(cat(text_of(gss::interposer_oid().contents), text_of(gss::oid_in(&kerberos).contents)))));
  static gss_OID_desc joined = gss::as_gss_oid(der::Oid{*kJoined});
  return &joined;
}

gss_OID_set mechanisms_of(Side side) {
  static gss_OID_set_desc own{1, mechanism_of(Side::own)};
  if (side == Side::own) return &own;
  static gss_OID_set_desc mits{1, mechanism_of(Side::mit)};
  return &mits;
}

void release_on(Side side, gss_name_t name) {
  call(SESAME_ON(side, gss_release_name), &name);
}

void release_on(Side side, gss_cred_id_t credential) {
  call(SESAME_ON(side, gss_release_cred), &credential);
}

void release_on(Side side, gss_ctx_id_t context) {
  call(SESAME_ON(side, gss_delete_sec_context), &context, GSS_C_NO_BUFFER);
}

OutputBuffer::~OutputBuffer() {
  if (buffer_.value != nullptr) wipe({static_cast<std::uint8_t*>(buffer_.value), buffer_.length});
  std::free(buffer_.value);  // NOLINT(*-no-malloc): both sides allocate with malloc.
}

}  // namespace sesame::interposer
