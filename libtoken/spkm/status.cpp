#include "libtoken/spkm/status.hpp"

#include <algorithm>
#include <array>

#include "libbase/causes/context.hpp"

namespace sesame::spkm {
namespace {

constexpr auto kMinorStatuses = std::to_array<MinorStatus>({
    {Status::validate_failed, "GSS_S_G_VALIDATE_FAILED", "validation error"},
    {Status::buffer_alloc, "GSS_S_G_BUFFER_ALLOC", "a buffer could not be allocated"},
    {Status::bad_msg_ctx, "GSS_S_G_BAD_MSG_CTX", "the message context is invalid"},
    {Status::wrong_size, "GSS_S_G_WRONG_SIZE", "the buffer is the wrong size"},
    {Status::bad_usage, "GSS_S_G_BAD_USAGE", "the credential usage is unknown"},
    {Status::unavail_qop, "GSS_S_G_UNAVAIL_QOP", "the quality of protection is unavailable"},
    {Status::memory_alloc, "GSS_S_G_MEMORY_ALLOC", "memory could not be allocated"},
    {Status::context_established, "GSS_SPKM_S_SG_CONTEXT_ESTABLISHED", "the context is already established"},
    {Status::bad_int_alg_type, "GSS_SPKM_S_SG_BAD_INT_ALG_TYPE", "unknown integrity algorithm"},
    {Status::bad_conf_alg_type, "GSS_SPKM_S_SG_BAD_CONF_ALG_TYPE", "unknown confidentiality algorithm"},
    {Status::bad_key_estb_alg_type, "GSS_SPKM_S_SG_BAD_KEY_ESTB_ALG_TYPE",
     "unknown key establishment algorithm"},
    {Status::ctx_incomplete, "GSS_SPKM_S_SG_CTX_INCOMPLETE", "the context is incomplete"},
    {Status::bad_int_alg_set, "GSS_SPKM_S_SG_BAD_INT_ALG_SET", "no integrity algorithm in common"},
    {Status::bad_conf_alg_set, "GSS_SPKM_S_SG_BAD_CONF_ALG_SET", "no confidentiality algorithm in common"},
    {Status::bad_key_estb_alg_set, "GSS_SPKM_S_SG_BAD_KEY_ESTB_ALG_SET",
     "no key establishment algorithm in common"},
    {Status::no_pvno_in_common, "GSS_SPKM_S_SG_NO_PVNO_IN_COMMON", "no protocol version in common"},
    {Status::invalid_token_data, "GSS_SPKM_S_SG_INVALID_TOKEN_DATA", "the data cannot be put in a token"},
    {Status::invalid_token_format, "GSS_SPKM_S_SG_INVALID_TOKEN_FORMAT", "the token cannot be decoded"},
    {Status::context_deleted, "GSS_SPKM_S_SG_CONTEXT_DELETED",
     "the context was deleted at the peer's request"},
    {Status::bad_delete_token_recd, "GSS_SPKM_S_SG_BAD_DELETE_TOKEN_RECD",
     "invalid delete token; the context remains"},
    {Status::context_estb_abort, "GSS_SPKM_S_SG_CONTEXT_ESTB_ABORT",
     "the handshake failed, and the context is deleted"},
});

constexpr auto kStatusesOfCauses = std::to_array<std::pair<Cause, Status>>({
    {cause::malformed, Status::invalid_token_format},
    {cause::wrong_mechanism, Status::invalid_token_format},
    {cause::limit_exceeded, Status::invalid_token_data},
    {cause::context_incomplete, Status::ctx_incomplete},
    {cause::context_deleted, Status::context_deleted},
    {cause::bad_qop, Status::unavail_qop},
    {cause::bad_usage, Status::bad_usage},
});

}  // namespace

std::span<const MinorStatus> minor_statuses() {
  return kMinorStatuses;
}

std::optional<MinorStatus> minor_status(std::uint32_t code) {
  const auto* row = std::ranges::find(kMinorStatuses, static_cast<Status>(code), &MinorStatus::status);
  return row == kMinorStatuses.end() ? std::nullopt : std::optional(*row);
}

Status status_for(Cause cause) {
  const auto* row = std::ranges::find(kStatusesOfCauses, cause, &std::pair<Cause, Status>::first);
  return row == kStatusesOfCauses.end() ? Status::validate_failed : row->second;
}

}  // namespace sesame::spkm
