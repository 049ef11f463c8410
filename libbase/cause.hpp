// Why something failed. Each protocol maps these to its own codes in one table.
#pragma once

#include <cstdint>
#include <string_view>

// A cause's name is its `reason` in audit lines and travels in refusals between our programs: never rename
// one.
#define SESAME_CAUSES(X)    \
  /* Anywhere */            \
  X(internal)               \
  X(malformed)              \
  X(unsupported)            \
  X(limit_exceeded)         \
  X(bad_settings)           \
  X(bad_name)               \
  X(io_failure)             \
  X(not_found)              \
  X(already_exists)         \
  X(unreachable)            \
  X(bad_integrity)          \
  X(forbidden)              \
  X(refused_by_peer)        \
  X(clock_ahead)            \
  X(clock_behind)           \
  X(legacy_algorithm)       \
  X(directory_failure)      \
  /* Logins and tickets */  \
  X(no_credentials)         \
  X(credentials_expired)    \
  X(wrong_realm)            \
  X(unknown_client)         \
  X(unknown_service)        \
  X(client_disabled)        \
  X(service_disabled)       \
  X(account_replaced)       \
  X(login_revoked)          \
  X(no_password)            \
  X(not_a_service)          \
  X(preauth_required)       \
  X(preauth_unsupported)    \
  X(wrong_password)         \
  X(no_common_enctype)      \
  X(bad_option)             \
  X(cannot_postdate)        \
  X(never_valid)            \
  X(reply_too_big)          \
  X(request_too_long)       \
  X(wrong_ticket)           \
  X(wrong_key_version)      \
  X(ticket_expired)         \
  X(ticket_not_yet_valid)   \
  X(name_mismatch)          \
  X(weak_checksum)          \
  X(request_modified)       \
  X(anonymous_ticket)       \
  X(forwarded_ticket)       \
  X(client_expired)         \
  X(service_expired)        \
  X(password_expired)       \
  X(locked_out)             \
  X(weak_password)          \
  X(not_initial)            \
  X(server_mismatch)        \
  X(untrusted_path)         \
  X(referral_loop)          \
  X(bad_armor)              \
  X(unknown_armor_option)   \
  X(bad_certificate)        \
  X(wrong_certificate)      \
  X(certificate_expired)    \
  X(certificate_revoked)    \
  X(untrusted_domain)       \
  X(bad_signature)          \
  X(weak_group)             \
  X(unknown_token)          \
  X(no_evidence)            \
  /* PACs */                \
  X(role_not_held)          \
  X(not_granted)            \
  X(no_pac)                 \
  X(untrusted_signer)       \
  X(pac_syntax)             \
  X(pac_attributes)         \
  X(pac_protection)         \
  X(pac_restricted)         \
  X(pac_expired)            \
  X(pac_not_yet_valid)      \
  X(pac_outside_period)     \
  X(pac_wrong_target)       \
  X(pac_wrong_presenter)    \
  X(pac_revoked)            \
  X(not_delegable)          \
  X(bad_chain)              \
  X(delegate_only)          \
  /* Security contexts */   \
  X(wrong_mechanism)        \
  X(no_common_algorithm)    \
  X(bad_negotiation)        \
  X(bad_key_scheme)         \
  X(bad_key_block)          \
  X(bad_dialogue_keys)      \
  X(bad_aef_seal)           \
  X(bad_context_flags)      \
  X(not_served_here)        \
  X(not_callers_service)    \
  X(wrong_channel_bindings) \
  X(replay)                 \
  X(wrong_association)      \
  X(reflected)              \
  X(bad_delete_token)       \
  X(context_incomplete)     \
  X(context_deleted)        \
  X(context_expired)        \
  X(bad_qop)                \
  X(bad_usage)

namespace sesame {

enum class Cause : std::uint8_t {
#define SESAME_ENUMERATOR(name) name,
  SESAME_CAUSES(SESAME_ENUMERATOR)
#undef SESAME_ENUMERATOR
};

std::string_view name_of(Cause cause);

// A name that this release does not know is `refused_by_peer`.
Cause cause_named(std::string_view name);

}  // namespace sesame
