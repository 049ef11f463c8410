// The minor statuses of RFC 2025 §5.1.
#pragma once

#include <optional>

#include "libbase/result.hpp"

namespace sesame::spkm {

// The RFC fixes the two top bits and leaves the rest open.
enum class Status : std::uint32_t {
  validate_failed = 0xc0202501,
  buffer_alloc,
  bad_msg_ctx,
  wrong_size,
  bad_usage,
  unavail_qop,

  memory_alloc = 0x80202501,

  context_established = 0x00202501,
  bad_int_alg_type,
  bad_conf_alg_type,
  bad_key_estb_alg_type,
  ctx_incomplete,
  bad_int_alg_set,
  bad_conf_alg_set,
  bad_key_estb_alg_set,
  no_pvno_in_common,
  invalid_token_data,
  invalid_token_format,
  context_deleted,
  bad_delete_token_recd,
  context_estb_abort,
};

struct MinorStatus {
  Status status;
  std::string_view symbol;
  std::string_view meaning;
};

std::optional<MinorStatus> minor_status(std::uint32_t code);

// For a failure about which the context's Remarks say no more.
Status status_for(Cause cause);

}  // namespace sesame::spkm
