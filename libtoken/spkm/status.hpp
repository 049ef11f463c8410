// The minor statuses of RFC 2025 §5.1.
#pragma once

#include <optional>
#include <span>

#include "libbase/result.hpp"

namespace sesame::spkm {

// The numbers of the statuses. The RFC fixes the two top bits and leaves the rest open.
enum class Status : std::uint32_t {
  validate_failed = 0xc0202501,
  buffer_alloc = 0xc0202502,
  bad_msg_ctx = 0xc0202503,
  wrong_size = 0xc0202504,
  bad_usage = 0xc0202505,
  unavail_qop = 0xc0202506,

  memory_alloc = 0x80202501,

  context_established = 0x00202501,
  bad_int_alg_type = 0x00202502,
  bad_conf_alg_type = 0x00202503,
  bad_key_estb_alg_type = 0x00202504,
  ctx_incomplete = 0x00202505,
  bad_int_alg_set = 0x00202506,
  bad_conf_alg_set = 0x00202507,
  bad_key_estb_alg_set = 0x00202508,
  no_pvno_in_common = 0x00202509,
  invalid_token_data = 0x0020250a,
  invalid_token_format = 0x0020250b,
  context_deleted = 0x0020250c,
  bad_delete_token_recd = 0x0020250d,
  context_estb_abort = 0x0020250e,
};

// A status, with the RFC's symbol for it and its meaning.
struct MinorStatus {
  Status status;
  std::string_view symbol;
  std::string_view meaning;
};

// Returns all of the statuses.
std::span<const MinorStatus> minor_statuses();

// Returns the status with that number, if there is one.
std::optional<MinorStatus> minor_status(std::uint32_t code);

// Returns the status for a failure whose CallDetails give none.
Status status_for(Cause cause);

}  // namespace sesame::spkm
