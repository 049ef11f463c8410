#include "libtoken/kerberos/errors.hpp"

namespace sesame::krb {
namespace {

struct Row {
  Cause cause;
  std::int32_t code;
  std::string_view meaning;
};

constexpr std::int32_t kGeneric = 60;
constexpr std::size_t kLongestText = 400;

// Where causes share a code, the first is what a client takes the code to mean.
constexpr std::array kRows{
    Row{Cause::client_expired, 1, "the account has expired"},
    Row{Cause::service_expired, 2, "the service's account has expired"},
    Row{Cause::unknown_client, 6, "the user is unknown"},
    Row{Cause::unknown_service, 7, "the service is unknown"},
    Row{Cause::no_password, 9, "the account has no password"},
    Row{Cause::cannot_postdate, 10, "tickets cannot be postdated"},
    Row{Cause::never_valid, 11, "the ticket would end before it starts"},
    Row{Cause::forbidden, 12, "policy forbids it"},
    Row{Cause::anonymous_ticket, 12, ""},
    Row{Cause::not_initial, 12, ""},
    Row{Cause::bad_option, 13, "an option cannot be granted"},
    Row{Cause::no_common_enctype, 14, "there is no encryption type in common"},
    Row{Cause::preauth_unsupported, 16, "the pre-authentication is not supported"},
    Row{Cause::client_disabled, 18, "the account is disabled"},
    Row{Cause::locked_out, 18, ""},
    Row{Cause::service_disabled, 19, "the service is disabled"},
    Row{Cause::account_replaced, 20, "the login has been revoked"},
    Row{Cause::login_revoked, 20, ""},
    Row{Cause::password_expired, 23, "the password has expired; change it with `kpasswd`"},
    Row{Cause::wrong_password, 24, "the password is wrong"},
    Row{Cause::bad_armor, 24, ""},
    Row{Cause::preauth_required, 25, "pre-authentication is required"},
    Row{Cause::server_mismatch, 26, "the second ticket is not the service's"},
    Row{Cause::not_a_service, 27, "the name is not a service's"},
    Row{Cause::untrusted_path, 28, "the path between the realms is not trusted"},
    Row{Cause::unreachable, 29, "a server is not available"},
    Row{Cause::bad_integrity, 31, "the ticket or authenticator cannot be decrypted"},
    Row{Cause::bad_key_block, 31, ""},
    Row{Cause::ticket_expired, 32, "the ticket has expired"},
    Row{Cause::ticket_not_yet_valid, 33, "the ticket is not yet valid"},
    Row{Cause::replay, 34, "the request is a replay"},
    Row{Cause::wrong_ticket, 35, "the ticket is for another service"},
    Row{Cause::not_served_here, 35, ""},
    Row{Cause::not_callers_service, 35, ""},
    Row{Cause::name_mismatch, 36, "the ticket and the authenticator name different clients"},
    Row{Cause::clock_ahead, 37, "the clocks are too far apart"},
    Row{Cause::clock_behind, 37, ""},
    Row{Cause::unknown_token, 40, "the token is of an unknown type"},
    Row{Cause::request_modified, 41, "the request was altered"},
    Row{Cause::wrong_key_version, 44, "the key version is not available"},
    Row{Cause::weak_checksum, 50, "the checksum is of an unfit type"},
    Row{Cause::reply_too_big, 52, "the reply is too big for UDP"},
    Row{Cause::request_too_long, 61, "the request is too long"},
    Row{Cause::bad_signature, 64, "the signature is wrong"},
    Row{Cause::weak_group, 65, "the Diffie-Hellman group is not accepted"},
    Row{Cause::wrong_realm, 68, "the realm is not this server's"},
    Row{Cause::bad_certificate, 70, "the certificate is not trusted"},
    Row{Cause::wrong_certificate, 75, "the certificate is not the account's"},
    Row{Cause::unknown_armor_option, 93, "a critical FAST option is not known"},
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
  if (has_sentence) message = printable(error.text->substr(0, kLongestText));
  return {is_known ? row->cause : Cause::refused_by_peer, std::move(message)};
}

}  // namespace sesame::krb
