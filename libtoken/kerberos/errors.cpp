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
    Row{Cause::unknown_client, 6, "the user is unknown"},
    Row{Cause::unknown_service, 7, "the service is unknown"},
    Row{Cause::no_password, 9, "the account has no password"},
    Row{Cause::cannot_postdate, 10, "tickets cannot be postdated"},
    Row{Cause::never_valid, 11, "the ticket would end before it starts"},
    Row{Cause::forbidden, 12, "policy forbids it"},
    Row{Cause::anonymous_ticket, 12, ""},
    Row{Cause::bad_option, 13, "an option cannot be granted"},
    Row{Cause::no_common_enctype, 14, "there is no encryption type in common"},
    Row{Cause::preauth_unsupported, 16, "the pre-authentication is not supported"},
    Row{Cause::client_disabled, 18, "the account is disabled"},
    Row{Cause::service_disabled, 19, "the service is disabled"},
    Row{Cause::account_replaced, 20, "the login has been revoked"},
    Row{Cause::wrong_password, 24, "the password is wrong"},
    Row{Cause::preauth_required, 25, "pre-authentication is required"},
    Row{Cause::not_a_service, 27, "the name is not a service's"},
    Row{Cause::unreachable, 29, "a server is not available"},
    Row{Cause::bad_integrity, 31, "the ticket or authenticator cannot be decrypted"},
    Row{Cause::ticket_expired, 32, "the ticket has expired"},
    Row{Cause::ticket_not_yet_valid, 33, "the ticket is not yet valid"},
    Row{Cause::replay, 34, "the request is a replay"},
    Row{Cause::wrong_ticket, 35, "the ticket is for another service"},
    Row{Cause::name_mismatch, 36, "the ticket and the authenticator name different clients"},
    Row{Cause::clock_ahead, 37, "the clocks are too far apart"},
    Row{Cause::clock_behind, 37, ""},
    Row{Cause::request_modified, 41, "the request was altered"},
    Row{Cause::wrong_key_version, 44, "the key version is not available"},
    Row{Cause::weak_checksum, 50, "the checksum is of an unfit type"},
    Row{Cause::reply_too_big, 52, "the reply is too big for UDP"},
    Row{Cause::request_too_long, 61, "the request is too long"},
    Row{Cause::wrong_realm, 68, "the realm is not this server's"},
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
  if (has_sentence) message = printable(error.text->substr(0, kLongestText));
  return {is_known ? row->cause : Cause::refused_by_peer, std::move(message)};
}

}  // namespace sesame::krb
