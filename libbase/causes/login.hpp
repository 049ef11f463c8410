// This header lists the causes of failure in logins, tickets and certificates. See libbase/cause.hpp.
#pragma once

#include "libbase/cause.hpp"

// Applies the macro X to the name of each cause in this area.
#define SESAME_LOGIN_CAUSES(X) \
  X(no_credentials)            \
  X(credentials_expired)       \
  X(wrong_realm)               \
  X(unknown_client)            \
  X(unknown_service)           \
  X(client_disabled)           \
  X(service_disabled)          \
  X(account_replaced)          \
  X(login_revoked)             \
  X(no_password)               \
  X(not_a_service)             \
  X(preauth_required)          \
  X(preauth_unsupported)       \
  X(wrong_password)            \
  X(no_common_enctype)         \
  X(bad_option)                \
  X(cannot_postdate)           \
  X(never_valid)               \
  X(reply_too_big)             \
  X(request_too_long)          \
  X(wrong_ticket)              \
  X(wrong_key_version)         \
  X(ticket_expired)            \
  X(ticket_not_yet_valid)      \
  X(name_mismatch)             \
  X(weak_checksum)             \
  X(request_modified)          \
  X(anonymous_ticket)          \
  X(forwarded_ticket)          \
  X(client_expired)            \
  X(service_expired)           \
  X(password_expired)          \
  X(locked_out)                \
  X(weak_password)             \
  X(not_initial)               \
  X(server_mismatch)           \
  X(untrusted_path)            \
  X(referral_loop)             \
  X(bad_armor)                 \
  X(unknown_armor_option)      \
  X(bad_certificate)           \
  X(wrong_certificate)         \
  X(certificate_expired)       \
  X(certificate_revoked)       \
  X(untrusted_domain)          \
  X(bad_signature)             \
  X(weak_group)                \
  X(unknown_token)             \
  X(no_evidence)               \
  X(more_preauth_required)     \
  X(preauth_expired)           \
  X(bad_cookie)                \
  X(method_not_allowed)        \
  X(revocation_unknown)

namespace sesame::cause {
SESAME_LOGIN_CAUSES(SESAME_DEFINE_CAUSE)
}  // namespace sesame::cause
