#include "libtoken/kerberos/errors.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"

namespace sesame::krb {
namespace {

struct Row {
  Cause cause;
  std::int32_t code;
  std::string_view meaning;
};

constexpr std::int32_t kGeneric = 60;
constexpr std::size_t kMaxTextSize = 400;

// Where several causes share an error code, a client maps the code to the first of them.
constexpr std::array kRows{
    Row{cause::client_expired, 1, "the account has expired"},
    Row{cause::service_expired, 2, "the service's account has expired"},
    Row{cause::unknown_client, 6, "the user is unknown"},
    Row{cause::unknown_service, 7, "the service is unknown"},
    Row{cause::no_password, 9, "the account has no password"},
    Row{cause::cannot_postdate, 10, "tickets cannot be postdated"},
    Row{cause::never_valid, 11, "the ticket would end before it starts"},
    Row{cause::forbidden, 12, "policy forbids it"},
    Row{cause::anonymous_ticket, 12, ""},
    Row{cause::not_initial, 12, ""},
    Row{cause::not_admitted, 12, ""},
    Row{cause::outside_scope, 12, ""},
    Row{cause::role_not_held, 12, ""},
    Row{cause::not_granted, 12, ""},
    Row{cause::not_delegable, 12, ""},
    Row{cause::pac_wrong_target, 12, ""},
    Row{cause::pac_restricted, 12, ""},
    Row{cause::method_not_allowed, 12, ""},
    Row{cause::bad_option, 13, "an option cannot be granted"},
    Row{cause::no_common_enctype, 14, "there is no encryption type in common"},
    Row{cause::preauth_unsupported, 16, "the pre-authentication is not supported"},
    Row{cause::client_disabled, 18, "the account is disabled"},
    Row{cause::locked_out, 18, ""},
    Row{cause::service_disabled, 19, "the service is disabled"},
    Row{cause::account_replaced, 20, "the login has been revoked"},
    Row{cause::login_revoked, 20, ""},
    Row{cause::password_expired, 23, "the password has expired; change it with `kpasswd`"},
    Row{cause::wrong_password, 24, "the password is wrong"},
    Row{cause::bad_armor, 24, ""},
    Row{cause::bad_cookie, 24, ""},
    Row{cause::preauth_required, 25, "pre-authentication is required"},
    Row{cause::server_mismatch, 26, "the second ticket is not the service's"},
    Row{cause::not_a_service, 27, "the name is not a service's"},
    Row{cause::untrusted_path, 28, "the path between the realms is not trusted"},
    Row{cause::unreachable, 29, "a server is not available"},
    Row{cause::bad_integrity, 31, "the ticket or authenticator cannot be decrypted"},
    Row{cause::bad_key_block, 31, ""},
    Row{cause::ticket_expired, 32, "the ticket has expired"},
    Row{cause::ticket_not_yet_valid, 33, "the ticket is not yet valid"},
    Row{cause::replay, 34, "the request is a replay"},
    Row{cause::wrong_ticket, 35, "the ticket is for another service"},
    Row{cause::not_served_here, 35, ""},
    Row{cause::not_callers_service, 35, ""},
    Row{cause::name_mismatch, 36, "the ticket and the authenticator name different clients"},
    Row{cause::clock_ahead, 37, "the clocks are too far apart"},
    Row{cause::clock_behind, 37, ""},
    Row{cause::unknown_token, 40, "the token is of an unknown type"},
    Row{cause::request_modified, 41, "the request was altered"},
    Row{cause::wrong_key_version, 44, "the key version is not available"},
    Row{cause::weak_checksum, 50, "the checksum is of an unfit type"},
    Row{cause::reply_too_big, 52, "the reply is too big for UDP"},
    Row{cause::request_too_long, 61, "the request is too long"},
    Row{cause::bad_signature, 64, "the signature is wrong"},
    Row{cause::weak_group, 65, "the Diffie-Hellman group is not accepted"},
    Row{cause::wrong_realm, 68, "the realm is not this server's"},
    Row{cause::bad_certificate, 70, "the certificate is not trusted"},
    Row{cause::certificate_revoked, 72, "the certificate has been revoked"},
    Row{cause::revocation_unknown, 73, "whether the certificate has been revoked is not known"},
    Row{cause::wrong_certificate, 75, "the certificate is not the account's"},
    Row{cause::bad_certificate, 77, "the certificate is not for logging in"},
    Row{cause::preauth_expired, 90, "the login took too long"},
    Row{cause::more_preauth_required, 91, "pre-authentication needs another step"},
    Row{cause::unknown_armor_option, 93, "a critical FAST option is not known"},
};

}  // namespace

std::int32_t error_code(Cause cause) {
  const auto* row = std::ranges::find(kRows, cause, &Row::cause);
  return row == kRows.end() ? kGeneric : row->code;
}

Error error_in(const KrbError& error) {
  const auto* row = std::ranges::find(kRows, error.code, &Row::code);
  const bool is_known = row != kRows.end();
  // MIT's KDC sends labels such as "PREAUTH_FAILED" and not sentences.
  const bool has_sentence = error.text && error.text->find(' ') != std::string_view::npos;
  std::string message = is_known ? std::string(row->meaning) : cat("Kerberos error ", error.code);
  if (error.text && !has_sentence && !is_known) message += cat(" ", quote(*error.text));
  if (has_sentence) message = printable(error.text->substr(0, kMaxTextSize));
  return {is_known ? row->cause : cause::refused_by_peer, std::move(message)};
}

}  // namespace sesame::krb
