// `sesame verify-mic`: checking a signed MIC of SPKM as a third party.
#pragma once

#include <optional>

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// The signed file is held in memory, and may be this many bytes long.
inline constexpr std::size_t kMaxSignedMessageSize = std::size_t{1} << 30U;

// The choices of `sesame verify-mic`. All are paths but `at`, the time at which the certificates must be
// valid.
struct MicOptions {
  std::string message;
  std::string mic;
  std::string signer;
  std::optional<std::string> anchors;
  std::optional<std::string> crls;
  std::optional<std::string> at;
};

// Verifies the MIC and its signer's certificates, with no security context.
Result<Report> verify_mic(const MicOptions& options);

}  // namespace sesame::user
