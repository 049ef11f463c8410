// Starting a context of SPKM-1 or SPKM-2 (RFC 2025 §3.1).
#pragma once

#include "libtoken/context/security_context.hpp"
#include "libtoken/spkm/local_config.hpp"
#include "libtoken/spkm/name.hpp"

namespace sesame::spkm {

// A context lasts no longer than this, nor than either end's certificates.
inline constexpr Seconds kMaxLifetime = std::chrono::hours(24);

// What an initiator asks for in a new context.
struct InitiateOptions {
  Name target;
  std::uint32_t flags = 0;
  Seconds lifetime = kMaxLifetime;
  Bindings bindings;
};

// Makes an initiator's context and its SPKM-REQ.
Result<Handshake> initiate(der::Oid mechanism, std::shared_ptr<const LocalConfig> config,
                           const InitiateOptions& requested);

// Refuses a fingerprint that it has been given before, until that one's time to be forgotten.
using ReplayMemory = std::function<Result<>(ByteView fingerprint, Instant forget_at, Instant now)>;

// Makes an acceptor's context, which waits for its first token.
Result<std::unique_ptr<SecurityContext>> await_initiator(der::Oid mechanism,
                                                         std::shared_ptr<const LocalConfig> config,
                                                         const Bindings& bindings, ReplayMemory replays);

// Returns the failure that tells the user which variable must name her identity.
Failure no_identity(Role role);

// Returns this end's name. It fails unless there is an identity that can be used now, and that matches
// `wanted` if that is given.
Result<Name> own_name(const LocalConfig& config, Role role, const std::optional<Name>& wanted = {});

}  // namespace sesame::spkm
