#include "libtoken/ecma/status.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/ecma/dialogue.hpp"

namespace sesame::ecma {
namespace {

constexpr std::int32_t kUnspecified = 18;
// This is ECMA-235's meaning of 19. In SESAME V5 it means that a QOP is unavailable.
constexpr std::int32_t kInvalidFormat = 19;

struct Row {
  std::string_view symbol;
  std::int32_t argument;  // The ErrorArgument that reports it.
  std::string_view meaning;
  std::vector<Cause> causes;
};

// A minor status code is derived from its row's position, so the order must never change. The last row stands
// for every cause that has no row of its own.
const std::vector<Row>& rows() {
  static const std::vector<Row> kRows{
      {"GSS_ECMA_S_G_VALIDATE_FAILED",
       kUnspecified,
       "a seal does not match",
       {cause::bad_integrity, cause::reflected}},
      {"GSS_ECMA_S_G_BUFFER_ALLOC", kUnspecified, "a buffer could not be allocated", {}},
      {"GSS_ECMA_S_G_BAD_MSG_CTX", kUnspecified, "the message context is not valid", {}},
      {"GSS_ECMA_S_G_WRONG_SIZE",
       kUnspecified,
       "a size is out of bounds",
       {cause::limit_exceeded, cause::request_too_long}},
      {"GSS_ECMA_S_G_BAD_USAGE",
       kUnspecified,
       "a credential or context is not fit for this use",
       {cause::bad_usage}},
      {"GSS_ECMA_S_G_UNAVAIL_QOP",
       kUnspecified,
       "only the default quality of protection exists",
       {cause::bad_qop}},
      {"GSS_ECMA_S_G_MEMORY_ALLOC", kUnspecified, "memory could not be allocated", {}},
      {"GSS_ECMA_S_SG_SA_INCOMPLETE",
       kUnspecified,
       "the handshake has not finished",
       {cause::context_incomplete}},
      {"GSS_ECMA_S_SG_INVALID_TOKEN_DATA",
       kUnspecified,
       "the data cannot be put into a token",
       {cause::bad_name}},
      {"GSS_ECMA_S_SG_INVALID_TOKEN_FORMAT",
       kInvalidFormat,
       "the token cannot be decoded",
       {cause::malformed, cause::wrong_mechanism}},
      {"GSS_ECMA_S_SG_SA_DELETED",
       kUnspecified,
       "the peer has deleted the context",
       {cause::context_deleted}},
      {"GSS_ECMA_S_SG_BAD_DELETE_TOKEN_RECD",
       kUnspecified,
       "the delete token is not valid",
       {cause::bad_delete_token}},
      {"GSS_ECMA_S_SG_INVALID_SAID", 1, "the association's identifier is in use", {}},
      {"GSS_ECMA_S_SG_INVALID_TARGET_AEF_PROT",
       kUnspecified,
       "the inner seal does not match",
       {cause::bad_aef_seal}},
      {"GSS_ECMA_S_SG_TOKEN_TIME_NOT_YET_VALID",
       kUnspecified,
       "the token is dated in the future",
       {cause::clock_ahead}},
      {"GSS_ECMA_S_SG_TOKEN_TOO_OLD", kUnspecified, "the token is too old", {cause::clock_behind}},
      {"GSS_ECMA_S_SG_BAD_CONTEXT_FLAGS",
       kUnspecified,
       "the context flags are not valid",
       {cause::bad_context_flags}},
      {"GSS_ECMA_S_SG_INVALID_CHANNEL_BINDINGS",
       kUnspecified,
       "the channel bindings differ",
       {cause::wrong_channel_bindings}},
      {"GSS_ECMA_S_SG_BAD_KD_SCHEME",
       16,
       "the key distribution scheme is not supported",
       {cause::bad_key_scheme}},
      {"GSS_ECMA_S_SG_INVALID_TARGET_ID",
       kUnspecified,
       "the target is not known",
       {cause::not_served_here, cause::unknown_service, cause::service_disabled, cause::not_a_service}},
      {"GSS_ECMA_S_SG_SERVER_SA_ALREADY_ESTABLISHED", 1, "the token is a replay", {cause::replay}},
      {"GSS_ECMA_S_SG_INCOMP_CERT_SYNTAX",
       2,
       "the certificate is of an unknown kind or version",
       {cause::pac_syntax}},
      {"GSS_ECMA_S_SG_BAD_CERT_ATTRIBUTES",
       3,
       "the PAC is not valid at this target or from this login",
       {cause::pac_attributes, cause::pac_wrong_target, cause::pac_wrong_presenter, cause::bad_chain}},
      {"GSS_ECMA_S_SG_INVAL_TIME_FOR_ATTRIB",
       4,
       "the PAC is not valid at this time",
       {cause::pac_outside_period}},
      {"GSS_ECMA_S_SG_PAC_RESTRICTIONS_PROB",
       5,
       "the PAC has a restriction that is not understood",
       {cause::pac_restricted}},
      {"GSS_ECMA_S_SG_ISSUER_PROBLEM",
       6,
       "the PAC's signer is not trusted",
       {cause::untrusted_signer, cause::untrusted_domain}},
      {"GSS_ECMA_S_SG_CERT_TIME_TOO_EARLY",
       7,
       "the PAC or ticket is not yet valid",
       {cause::pac_not_yet_valid, cause::ticket_not_yet_valid}},
      {"GSS_ECMA_S_SG_CERT_TIME_EXPIRED",
       8,
       "the PAC or ticket has expired",
       {cause::pac_expired, cause::ticket_expired, cause::credentials_expired, cause::context_expired}},
      {"GSS_ECMA_S_SG_INVALID_CERT_PROT", 9, "the PAC is not properly protected", {cause::pac_protection}},
      {"GSS_ECMA_S_SG_REVOKED_CERT",
       10,
       "the PAC or login has been revoked",
       {cause::pac_revoked, cause::login_revoked, cause::client_disabled, cause::account_replaced,
        cause::certificate_revoked}},
      {"GSS_ECMA_S_SG_KEY_CONSTR_NOT_SUPP",
       11,
       "there is no encryption type in common",
       {cause::no_common_enctype}},
      {"GSS_ECMA_S_SG_INIT_KD_SERVER_UNKNOWN",
       12,
       "the domain is not known",
       {cause::wrong_realm, cause::untrusted_path}},
      {"GSS_ECMA_S_SG_INIT_UNKNOWN",
       13,
       "the initiator is not known",
       {cause::unknown_client, cause::no_credentials, cause::wrong_password, cause::no_password,
        cause::anonymous_ticket}},
      {"GSS_ECMA_S_SG_INSUFF_AUTHORISATION",
       kUnspecified,
       "the caller may not do this",
       {cause::no_pac, cause::not_callers_service, cause::forbidden, cause::forwarded_ticket,
        cause::not_delegable, cause::delegate_only}},
      {"GSS_ECMA_S_SG_ALG_PROBLEM_IN_DIALOGUE_KEY_BLOCK",
       14,
       "the dialogue key block is not acceptable",
       {cause::bad_dialogue_keys, cause::legacy_algorithm}},
      {"GSS_ECMA_S_SG_NO_BASIC_KEY_FOR_DIALOGUE_KEY_BLOCK", 15, "there is no basic key", {}},
      {"GSS_ECMA_S_SG_KEY_DISTRIB_PROB",
       16,
       "the key block cannot be opened",
       {cause::bad_key_block, cause::wrong_ticket, cause::wrong_key_version}},
      {"GSS_ECMA_S_SG_INVALID_USER_CERT_IN_KEY_BLOCK",
       17,
       "the key block's certificate is not valid",
       {cause::bad_certificate, cause::wrong_certificate, cause::certificate_expired, cause::bad_signature}},
      {"GSS_ECMA_S_SG_OPERATION_NOT_SUPP",
       kUnspecified,
       "the operation is not supported",
       {cause::unsupported}},
      {"GSS_ECMA_S_SG_SEC_ASSOC_ID_FAILURE",
       kUnspecified,
       "the token is for another association",
       {cause::wrong_association}},
      {"GSS_ECMA_S_SG_UNACCEPTABLE_ACT_REQ",
       kUnspecified,
       "the PAS will not grant what was asked",
       {cause::role_not_held, cause::not_granted}},
      {"GSS_ECMA_S_SG_UNSPECIFIED", kUnspecified, "no reason is given", {}},
  };
  return kRows;
}

const Row& row_of(Cause cause) {
  const auto found =
      std::ranges::find_if(rows(), [&](const Row& row) { return std::ranges::count(row.causes, cause) > 0; });
  return found == rows().end() ? rows().back() : *found;
}

// Where rows share an argument, the last is the one that §4.4 names.
const Row& row_of(std::int32_t argument) {
  const auto found =
      std::find_if(rows().rbegin(), rows().rend(), [&](const Row& row) { return row.argument == argument; });
  return found == rows().rend() ? rows().back() : *found;
}

MinorStatus status_of(const Row& row) {
  return {kFirstMinorStatus + static_cast<std::uint32_t>(&row - rows().data()), row.symbol, row.meaning};
}

}  // namespace

MinorStatus minor_status(Cause cause) {
  return status_of(row_of(cause));
}

std::optional<MinorStatus> minor_status(std::uint32_t code) {
  if (code < kFirstMinorStatus || code - kFirstMinorStatus >= rows().size()) return std::nullopt;
  return status_of(rows()[code - kFirstMinorStatus]);
}

Bytes error_token(Cause cause, const Mechanism& mechanism) {
  const Dialect& dialect = *mechanism.dialect;
  const std::int32_t argument = row_of(cause).argument;
  return frame(mechanism.oid,
               ErrorToken{dialect.error_token_type,
                          argument == kInvalidFormat ? dialect.invalid_format_error : argument});
}

std::optional<Error> refusal_in(ByteView token, const Mechanism& mechanism) {
  const auto error = decode_token<ErrorToken>(token, mechanism);
  if (!error || !(same_bytes(error->token_type, kErrorTokenType) ||
                  same_bytes(error->token_type, kOtherErrorTokenType))) {
    return std::nullopt;
  }
  const std::int32_t argument = error->argument == kInvalidFormat ? kUnspecified : error->argument;
  const Row& row =
      row_of(error->argument == mechanism.dialect->invalid_format_error ? kInvalidFormat : argument);
  return Error{row.causes.empty() ? cause::refused_by_peer : row.causes.front(),
               cat("the target refused: ", row.meaning, "; its PVF's audit log has the details")};
}

}  // namespace sesame::ecma
